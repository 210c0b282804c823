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

    @classmethod
    def of(cls, targets: Targets, slacks: int, *, least_fuel: bool) -> "Layout":
        vehicles, nodes = targets.fixed.shape
        burns, states = vehicles * nodes, 6 * vehicles * (nodes - 1)
        t = s = p = x = 3 * burns
        if least_fuel:
            s = t + burns
            p = s + 1 if targets.mean_shape.size else s
            x = p + len(targets.phases)
        xi = x + states
        z = xi + states if least_fuel else xi
        return cls(vehicles, nodes, t, s, p, x, xi, z, z + slacks)


@lru_cache(maxsize=64)
def band_order(layout: Layout) -> Integers:
    """Return each column's place in an order that follows time.

    First come t, s, p and z, which each touch one node alone. Then each node has the states of all
    vehicles, and their burns.
    """
    before_x = layout.x - layout.t
    first = before_x + layout.size - layout.z
    u, x = _order_by_node(layout.vehicles, layout.nodes)
    order = np.full(layout.size, ELIMINATED)
    order[layout.t : layout.x], order[layout.z :] = np.arange(before_x), np.arange(before_x, first)
    order[: layout.t], order[layout.x : layout.xi] = first + u, first + x
    return order


@lru_cache(maxsize=8)
def _order_by_node(vehicles: int, nodes: int) -> tuple[Integers, Integers]:
    """Return the places of u and of x, which do not change with the number of slacks."""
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
def put_state(
    writer: Writer,
    layout: Layout,
    vehicle: int,
    node: int,
    gradient: Array,
    burns_cm_s: Array,
    divisor: float,
    has_burnt: bool,
) -> float:
    """Write gradient / divisor · (change of a state at a node), and return its share of b.

    The state is after the node's burn or before it. The first state is given.
    """
    burn_term = 0.0
    if has_burnt:
        for i in range(3):
            slope = gradient[3 + i] / divisor
            put(writer, burn_column(layout, vehicle, node) + i, slope)
            burn_term += slope * burns_cm_s[vehicle, node, i]
    if node > 0:
        for i in range(6):
            put(writer, state_column(layout, vehicle, node) + i, gradient[i] / divisor)
    return burn_term
