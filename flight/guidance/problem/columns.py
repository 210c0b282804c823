"""Where the subproblem's variables are.

In km and cm/s, they are in this order:

    u [vehicle, node, 3]   the burns
    t [vehicle, node]      bounds on their norms
    s                      ‖shaped offset‖ at the end, if there is a terminal shape
    p                      the cost of each phase bound
    x [vehicle, leg, 6]    the change of the state at the end of each leg
    ξ [vehicle, leg, 6]    the slack of each leg's continuity
    z                      the slack of each path inequality that has a row
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser.condensing import SLACK
from flight.guidance.optimiser.sparse_rows import Integers, Matrix, put
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel


class Layout(NamedTuple):
    """The first column of each block of variables after u, and the number of columns."""

    nodes: int
    t: int
    x: int
    xi: int
    z: int
    size: int
    slacks: Integers  # the column of each path row's z


@kernel
def extra_columns(phases: Array, shape: Array) -> int:
    """How many columns s and p have."""
    return len(phases) + len(shape) // 6


@kernel
def lay_out(vehicles: int, nodes: int, extras: int, row_inequality: Integers) -> Layout:
    burns, states = vehicles * nodes, 6 * vehicles * (nodes - 1)
    x = 4 * burns + extras
    z = size = x + 2 * states
    slacks = np.empty_like(row_inequality)
    for row in range(slacks.size):
        size += int(row == 0 or row_inequality[row] != row_inequality[row - 1])
        slacks[row] = size - 1
    return Layout(nodes, 3 * burns, x, x + states, z, size, slacks)


@inline_kernel
def burn_column(layout: Layout, vehicle: int, node: int) -> int:
    return 3 * (vehicle * layout.nodes + node)


@inline_kernel
def state_column(layout: Layout, vehicle: int, node: int) -> int:
    return layout.x + 6 * (vehicle * (layout.nodes - 1) + node - 1)


@inner_kernel
def put_departure(
    matrix: Matrix,
    layout: Layout,
    vehicle: int,
    node: int,
    gradient: Array,
    burns_cm_s: Array,
    divisor: float,
) -> float:
    """Write gradient / divisor · (change of the state after a burn), and return its share of b."""
    present = 0.0
    for i in range(3):
        put(matrix, burn_column(layout, vehicle, node) + i, gradient[3 + i] / divisor)
        present += gradient[3 + i] / divisor * burns_cm_s[vehicle, node, i]
    put_arrival(matrix, layout, vehicle, node, gradient, divisor)
    return present


@inner_kernel
def put_arrival(
    matrix: Matrix, layout: Layout, vehicle: int, node: int, gradient: Array, divisor: float
) -> None:
    """The same before a burn. The first state is given."""
    if node > 0:
        for i in range(6):
            put(matrix, state_column(layout, vehicle, node) + i, gradient[i] / divisor)


def band_order(vehicles: int, nodes: int, extras: int, size: int) -> Integers:
    """Each column's place in an order that follows time, for `condensing`.

    First come t, s, p and z, which each touch one node alone; then each node's x and u.
    """
    burns, states = vehicles * nodes, 6 * vehicles * (nodes - 1)
    alone = size - 3 * burns - 2 * states
    places = np.full(size, SLACK)
    places[3 * burns : 4 * burns + extras] = np.arange(burns + extras)
    places[4 * burns + extras + 2 * states :] = np.arange(burns + extras, alone)
    u, x = _by_node(vehicles, nodes)
    places[: u.size], places[4 * burns + extras :][:states] = alone + u, alone + x
    return places


@lru_cache(maxsize=8)
def _by_node(vehicles: int, nodes: int) -> tuple[Integers, Integers]:
    """The places of u and of x. A node has the states of all vehicles, and then their burns."""
    vehicle, node, i = np.ogrid[:vehicles, :nodes, :6]
    u = 9 * vehicles * node + 3 * vehicle + i[..., :3]
    x = 9 * vehicles * node[:, 1:] - 6 * vehicles + 6 * vehicle + i
    return u.ravel(), x.ravel()
