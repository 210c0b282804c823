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

from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser.sparse_rows import Integers, Matrix, put
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel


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


@kernel
def put_departure(
    matrix: Matrix, layout: Layout, vehicle: int, node: int, gradient: Array, burns_cm_s: Array
) -> float:
    """Write gradient · (change of the state after a burn), and return its share of b."""
    present = 0.0
    for i in range(3):
        put(matrix, burn_column(layout, vehicle, node) + i, gradient[3 + i])
        present += gradient[3 + i] * burns_cm_s[vehicle, node, i]
    put_arrival(matrix, layout, vehicle, node, gradient)
    return present


@kernel
def put_arrival(matrix: Matrix, layout: Layout, vehicle: int, node: int, gradient: Array) -> None:
    """The same before a burn. The first state is given."""
    if node > 0:
        for i in range(6):
            put(matrix, state_column(layout, vehicle, node) + i, gradient[i])
