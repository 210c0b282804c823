"""The convex subproblem of one SCvx* iteration, written as a cone program.

Its variables, in km and cm/s, are in this order:

    u [vehicle, node, 3]   the burns
    t [vehicle, node]      bounds on their norms
    x [vehicle, leg, 6]    the change of the state at the end of each leg
    ξ [vehicle, leg, 6]    the slack of each leg's continuity
    z                      the slack of each path inequality that has a row
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.clarabel_solver import ConeProgram
from flight.guidance.constraints.form import Rows
from flight.guidance.plan import SCALE, Plan
from flight.guidance.scvx import Penalty, Values
from flight.guidance.targets import ALONE, Targets
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

Integers = NDArray[np.int64]


class Linearisation(NamedTuple):
    plan: Plan
    transitions: Array  # [vehicle, leg, 6, 6] in km and cm/s
    gaps: Array  # [vehicle, leg, 6]: each node less the end of the leg before it
    rows: Rows


def build(about: Linearisation, targets: Targets, penalty: Penalty, radius: float) -> ConeProgram:
    plan, rows, balls = about.plan, about.rows, targets.balls
    vehicles, nodes = targets.fixed.shape
    slacked, slack_of_row = np.unique(rows.inequality, return_inverse=True)
    layout = Layout.of(vehicles, nodes)
    size = layout.z + slacked.size

    curvature, linear = np.zeros(size), np.zeros(size)
    linear[layout.t : layout.x] = 1.0
    linear[layout.xi : layout.z] = penalty.equality_multipliers
    linear[layout.z :] = penalty.inequality_multipliers[slacked]
    curvature[layout.xi :] = penalty.weight

    matrix = _Matrix.with_room_for(nodes * vehicles * 120 + rows.value.size * 20 + len(balls) * 16)
    _continuity(matrix, layout, about.transitions, about.gaps, plan.burns_cm_s)
    _fixed_burns(matrix, layout, targets.fixed, targets.fixed_burns_cm_s)
    equalities = int(matrix.used[0])
    _path(matrix, layout, rows.leg, rows.vehicles, rows.value, rows.gradient, slack_of_row,
          plan.burns_cm_s)  # fmt: skip
    _limits(matrix, layout, size, radius, targets.fixed, targets.max_burn_cm_s)
    inequalities = int(matrix.used[0]) - equalities
    _burn_norms(matrix, layout)
    for ball in balls:
        _ball(matrix, layout, int(ball.quantity), ball.vehicle, ball.other, ball.node,
              ball.offset(plan), ball.radius, plan.burns_cm_s)  # fmt: skip
    return ConeProgram(curvature, linear, *_compress(matrix, size), equalities, inequalities)


def read(solution: Array, about: Linearisation, inequality_count: int) -> tuple[Plan, Values]:
    """The plan that a solution stands for, and the values that the subproblem expects of it."""
    vehicles, nodes, _ = about.plan.states.shape
    layout = Layout.of(vehicles, nodes)
    states = about.plan.states.copy()
    states[:, 1:] += solution[layout.x : layout.xi].reshape(vehicles, nodes - 1, 6) / SCALE
    plan = Plan(states, solution[: layout.t].reshape(vehicles, nodes, 3))
    inequalities = np.zeros(inequality_count)
    inequalities[np.unique(about.rows.inequality)] = solution[layout.z :]
    return plan, Values(plan.cost_cm_s(), solution[layout.xi : layout.z], inequalities)


class Layout(NamedTuple):
    """The first column of each block of variables after u."""

    vehicles: int
    nodes: int
    t: int
    x: int
    xi: int
    z: int

    @classmethod
    def of(cls, vehicles: int, nodes: int) -> "Layout":
        burns, states = vehicles * nodes, 6 * vehicles * (nodes - 1)
        return cls(vehicles, nodes, 3 * burns, 4 * burns, 4 * burns + states, 4 * burns + 2 * states)


class _Matrix(NamedTuple):
    """A and b as they are written, row by row."""

    rows: Integers
    columns: Integers
    values: Array
    b: Array
    used: Integers  # rows, entries

    @classmethod
    def with_room_for(cls, entries: int) -> "_Matrix":
        return cls(
            np.empty(entries, np.int64),
            np.empty(entries, np.int64),
            np.empty(entries),
            np.empty(entries),
            np.zeros(2, np.int64),
        )


@inline_kernel
def _put(matrix: _Matrix, column: int, value: float) -> None:
    entry = matrix.used[1]
    matrix.rows[entry], matrix.columns[entry], matrix.values[entry] = matrix.used[0], column, value
    matrix.used[1] += 1


@inline_kernel
def _end_row(matrix: _Matrix, b: float) -> None:
    matrix.b[matrix.used[0]] = b
    matrix.used[0] += 1


@inline_kernel
def _burn_column(layout: Layout, vehicle: int, node: int) -> int:
    return 3 * (vehicle * layout.nodes + node)


@inline_kernel
def _state_column(layout: Layout, vehicle: int, node: int) -> int:
    return layout.x + 6 * (vehicle * (layout.nodes - 1) + node - 1)


@kernel
def _put_departure(
    matrix: _Matrix, layout: Layout, vehicle: int, node: int, gradient: Array, burns_cm_s: Array
) -> float:
    """Write gradient · (change of the state after a burn), and return its share of b."""
    present = 0.0
    for i in range(3):
        _put(matrix, _burn_column(layout, vehicle, node) + i, gradient[3 + i])
        present += gradient[3 + i] * burns_cm_s[vehicle, node, i]
    if node > 0:
        for i in range(6):
            _put(matrix, _state_column(layout, vehicle, node) + i, gradient[i])
    return present


@kernel
def _continuity(
    matrix: _Matrix, layout: Layout, transitions: Array, gaps: Array, burns_cm_s: Array
) -> None:
    """gap + x₊ − Φ (x + E δu) = ξ."""
    for vehicle, leg, i in np.ndindex(gaps.shape):
        present = _put_departure(matrix, layout, vehicle, leg, transitions[vehicle, leg, i], burns_cm_s)
        column = _state_column(layout, vehicle, leg + 1) + i
        _put(matrix, column, -1.0)
        _put(matrix, column + layout.xi - layout.x, 1.0)
        _end_row(matrix, gaps[vehicle, leg, i] + present)


@kernel
def _fixed_burns(
    matrix: _Matrix, layout: Layout, fixed: NDArray[np.bool_], burns_cm_s: Array
) -> None:
    for vehicle, node, i in np.ndindex(burns_cm_s.shape):
        if fixed[vehicle, node]:
            _put(matrix, _burn_column(layout, vehicle, node) + i, 1.0)
            _end_row(matrix, burns_cm_s[vehicle, node, i])


@kernel
def _path(
    matrix: _Matrix,
    layout: Layout,
    legs: Integers,
    vehicles: Integers,
    values: Array,
    gradients: Array,
    slacks: Integers,
    burns_cm_s: Array,
) -> None:
    """value + gradient · change ≤ z."""
    for row in range(values.size):
        b = -values[row]
        for member in range(2):
            b += _put_departure(
                matrix, layout, vehicles[row, member], legs[row], gradients[row, member], burns_cm_s
            )
        _put(matrix, layout.z + slacks[row], -1.0)
        _end_row(matrix, b)


@kernel
def _limits(
    matrix: _Matrix,
    layout: Layout,
    size: int,
    radius: float,
    fixed: NDArray[np.bool_],
    max_burn_cm_s: float,
) -> None:
    """z ≥ 0, the trust region |x| ≤ radius, and the largest burn."""
    for column in range(layout.z, size):
        _put(matrix, column, -1.0)
        _end_row(matrix, 0.0)
    for column in range(layout.x, layout.xi):
        for sign in (1.0, -1.0):
            _put(matrix, column, sign)
            _end_row(matrix, radius)
    for vehicle, node in np.ndindex(fixed.shape):
        if not fixed[vehicle, node]:
            _put(matrix, layout.t + vehicle * layout.nodes + node, 1.0)
            _end_row(matrix, max_burn_cm_s)


@kernel
def _burn_norms(matrix: _Matrix, layout: Layout) -> None:
    """‖u‖ ≤ t."""
    for burn in range(layout.vehicles * layout.nodes):
        for column in (layout.t + burn, 3 * burn, 3 * burn + 1, 3 * burn + 2):
            _put(matrix, column, -1.0)
            _end_row(matrix, 0.0)


@kernel
def _ball(
    matrix: _Matrix,
    layout: Layout,
    quantity: int,
    vehicle: int,
    other: int,
    node: int,
    offset: Array,
    radius: float,
    burns_cm_s: Array,
) -> None:
    """‖offset + its change‖ ≤ radius."""
    _end_row(matrix, radius)
    for i in range(3):
        b = offset[i]
        for member, sign in ((vehicle, -1.0), (other, 1.0)):
            if member != ALONE:
                _put(matrix, _state_column(layout, member, node) + i + (3 if quantity else 0), sign)
                if quantity == 2:
                    _put(matrix, _burn_column(layout, member, node) + i, sign)
                    b += sign * burns_cm_s[member, node, i]
        _end_row(matrix, b)


@kernel
def _compress(matrix: _Matrix, size: int) -> tuple[Array, Integers, Integers, Array]:
    """A in CSC form, by a counting sort that keeps each column's rows in order; and b."""
    entries = matrix.used[1]
    starts = np.zeros(size + 1, np.int64)
    for entry in range(entries):
        starts[matrix.columns[entry] + 1] += 1
    for column in range(size):
        starts[column + 1] += starts[column]
    values, rows, free = np.empty(entries), np.empty(entries, np.int64), starts.copy()
    for entry in range(entries):
        column = matrix.columns[entry]
        values[free[column]], rows[free[column]] = matrix.values[entry], matrix.rows[entry]
        free[column] += 1
    return values, rows, starts, matrix.b[: matrix.used[0]]
