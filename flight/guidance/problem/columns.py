"""The variables of the convex subproblem, and their columns.

In km and cm/s, they are in this order:

    u [vehicle, node, 3]   the burns
    t [vehicle, node]      bounds on their norms
    s                      the norm of the shaped offset at the end, if there is a terminal shape
    p                      the cost of each phase bound
    x [vehicle, leg, 6]    the change of the state at the end of each leg
    ξ [vehicle, leg, 6]    the slack of each leg's dynamics
    z                      the slack of each path inequality that has a row

The least-energy subproblem has only u, x and z.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser.cone_program import ELIMINATED, Integers, Writer, put
from flight.guidance.problem.targets import Targets
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel


class Layout(NamedTuple):
    """The first column of each block of variables after u, and the number of columns."""

    vehicles: int
    nodes: int
    t: int
    s: int
    p: int
    x: int
    xi: int
    z: int
    size: int
    slacks: Integers  # the column of each path row's z

    @classmethod
    def of(cls, targets: Targets, row_inequality: Integers, *, least_fuel: bool) -> "Layout":
        vehicles, nodes = targets.fixed.shape
        burns, states = vehicles * nodes, 6 * vehicles * (nodes - 1)
        t = s = p = x = 3 * burns
        if least_fuel:
            s = t + burns
            p = s + 1 if targets.mean_shape.size else s
            x = p + len(targets.phases)
        xi = x + states
        z = xi + states if least_fuel else xi
        is_first = np.ones(row_inequality.size, np.int64)  # of its inequality's rows
        is_first[1:] = row_inequality[1:] != row_inequality[:-1]
        slacks = z - 1 + is_first.cumsum()
        size = int(slacks[-1]) + 1 if slacks.size else z
        return cls(vehicles, nodes, t, s, p, x, xi, z, size, slacks)

    def band_order(self) -> Integers:
        """Return each column's place in an order that follows time.

        First come t, s, p and z, which each touch one node alone; then each node's x and u.
        """
        before_x = self.x - self.t
        first = before_x + self.size - self.z
        u, x = _order_by_node(self.vehicles, self.nodes)
        order = np.full(self.size, ELIMINATED)
        order[self.t : self.x], order[self.z :] = np.arange(before_x), np.arange(before_x, first)
        order[: self.t], order[self.x : self.xi] = first + u, first + x
        return order


@lru_cache(maxsize=8)
def _order_by_node(vehicles: int, nodes: int) -> tuple[Integers, Integers]:
    """Return the places of u and of x. A node has the states of all vehicles, then their burns."""
    vehicle, node, i = np.ogrid[:vehicles, :nodes, :6]
    u = 9 * vehicles * node + 3 * vehicle + i[..., :3]
    x = 9 * vehicles * node[:, 1:] - 6 * vehicles + 6 * vehicle + i
    return u.ravel(), x.ravel()


@inline_kernel
def burn_column(layout: Layout, vehicle: int, node: int) -> int:
    return 3 * (vehicle * layout.nodes + node)


@inline_kernel
def state_column(layout: Layout, vehicle: int, node: int) -> int:
    return layout.x + 6 * (vehicle * (layout.nodes - 1) + node - 1)


@inner_kernel
def put_departure(
    writer: Writer,
    layout: Layout,
    vehicle: int,
    node: int,
    gradient: Array,
    burns_cm_s: Array,
    divisor: float,
) -> float:
    """Write gradient / divisor · (change of the state after a burn), and return its share of b."""
    burn_term = 0.0
    for i in range(3):
        put(writer, burn_column(layout, vehicle, node) + i, gradient[3 + i] / divisor)
        burn_term += gradient[3 + i] / divisor * burns_cm_s[vehicle, node, i]
    put_arrival(writer, layout, vehicle, node, gradient, divisor)
    return burn_term


@inner_kernel
def put_arrival(
    writer: Writer, layout: Layout, vehicle: int, node: int, gradient: Array, divisor: float
) -> None:
    """Write gradient / divisor · (change of the state before a burn). The first state is given."""
    if node > 0:
        for i in range(6):
            put(writer, state_column(layout, vehicle, node) + i, gradient[i] / divisor)
