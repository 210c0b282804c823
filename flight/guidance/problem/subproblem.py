"""The convex subproblem of one SCvx* iteration, written as a cone program on its `columns`."""

import math
from typing import Any

import numpy as np

from flight.guidance.optimiser.clarabel_solver import ConeProgram
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.optimiser.sparse_rows import (
    Integers,
    Matrix,
    compress,
    end_row,
    put,
    with_room_for,
)
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.columns import (
    Layout,
    burn_column,
    extra_columns,
    lay_out,
    put_arrival,
    put_departure,
    state_column,
)
from flight.guidance.problem.corridor import FIRM, Rows
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.targets import (
    ALONE,
    Quantity,
    Targets,
    ball_offset,
    phase_values,
    shaped_offset,
)
from interfaces.schema import Array
from interfaces.support.compiled import kernel


def build(about: Linearisation, targets: Targets, penalty: Penalty, radius: float) -> ConeProgram:
    """An infinite `radius` leaves the trust region out."""
    # Spread out, because numba is slow to take a named tuple from Python.
    return ConeProgram(
        *_assemble(
            *about.plan, about.transitions, about.gaps,
            tuple(about.rows), tuple(targets), tuple(penalty), radius,
        )
    )  # fmt: skip


def read(
    solution: Array, about: Linearisation, targets: Targets, inequality_count: int
) -> Step[Plan]:
    """The plan that a solution stands for, and the values that the subproblem expects of it."""
    states, burns_cm_s, equalities, inequalities, length = _split(
        solution,
        *about.plan,
        extra_columns(targets.phases, targets.mean_shape),
        about.rows.inequality,
        inequality_count,
    )
    plan, rows = Plan(states, burns_cm_s), about.rows
    cost_cm_s = targets.cost_cm_s(plan)
    if (yields := rows.price < FIRM).any():
        priced, row = np.unique(rows.inequality[yields], return_index=True)
        cost_cm_s += math.fsum((rows.price[yields][row] * inequalities[priced]).tolist())
        inequalities[priced] = 0.0
    return Step(plan, Values(cost_cm_s, equalities, inequalities), length)


@kernel
def _assemble(
    states: Array,
    burns_cm_s: Array,
    transitions: Array,
    gaps: Array,
    row_fields: Any,
    target_fields: Any,
    penalty_fields: Any,
    radius: float,
) -> tuple[Array, Array, Array, Integers, Integers, Array, int, int, Integers]:
    rows, targets = Rows(*row_fields), Targets(*target_fields)
    weight, lambdas, mus = penalty_fields
    layout = lay_out(
        states.shape[0],
        states.shape[1],
        extra_columns(targets.phases, targets.mean_shape),
        rows.inequality,
    )
    curvature, linear = np.zeros(layout.size), np.zeros(layout.size)
    linear[layout.t : layout.x] = 1.0
    curvature[layout.xi :] = weight
    for equality in range(lambdas.size):
        linear[layout.xi + equality] = lambdas[equality]
    for row in range(rows.value.size):
        linear[layout.slacks[row]] = mus[rows.inequality[row]]
        if rows.price[row] < FIRM:
            linear[layout.slacks[row]], curvature[layout.slacks[row]] = rows.price[row], 0.0

    matrix = with_room_for(
        targets.fixed.size * 180 + rows.value.size * 20 + targets.radii.size * 16
    )
    _continuity(matrix, layout, transitions, gaps, burns_cm_s, targets.pinned)
    _fixed_burns(matrix, layout, targets)
    equalities = matrix.used[0]
    _path(matrix, layout, rows, burns_cm_s)
    _largest_burns(matrix, layout, targets)
    _phases(matrix, layout, targets, states, burns_cm_s)
    s = layout.t + targets.fixed.size
    if targets.mean_shape.size:
        linear[s], curvature[s] = 0.0, targets.mean_price_cm_s
        put(matrix, s, 1.0)
        end_row(matrix, 1.0)
    if radius < math.inf:
        _trust_region(matrix, layout, radius, burns_cm_s.ravel())
    inequalities = matrix.used[0] - equalities
    _burn_norms(matrix, layout, targets)
    _balls(matrix, layout, targets, states, burns_cm_s)
    cones = np.full(targets.fixed.size + targets.radii.size + len(targets.mean_shape) // 6, 4)
    for burn, correction_cm_s in enumerate(targets.corrections_cm_s.ravel()):
        cones[burn] += correction_cm_s > 0.0
    if targets.mean_shape.size:
        _ellipsoid(matrix, layout, targets, states, burns_cm_s)
        cones[-1] = 7
    values, indices, starts, b = compress(matrix, layout.size)
    return curvature, linear, values, indices, starts, b, equalities, inequalities, cones


@kernel
def _split(
    solution: Array,
    states: Array,
    burns_cm_s: Array,
    extras: int,
    row_inequality: Integers,
    count: int,
) -> tuple[Array, Array, Array, Array, float]:
    layout = lay_out(states.shape[0], states.shape[1], extras, row_inequality)
    moved, burns, length = states.copy(), burns_cm_s.copy(), 0.0
    for vehicle, node, i in np.ndindex(states.shape):
        if node > 0:
            change = solution[state_column(layout, vehicle, node) + i]
            moved[vehicle, node, i] += change / SCALE[i]
            length = max(length, abs(change))
        if i < 3:
            burns[vehicle, node, i] = solution[burn_column(layout, vehicle, node) + i]
            length = max(length, math.fabs(burns[vehicle, node, i] - burns_cm_s[vehicle, node, i]))
    inequalities = np.zeros(count)
    for row in range(row_inequality.size):
        inequalities[row_inequality[row]] = solution[layout.slacks[row]]
    return moved, burns, solution[layout.xi : layout.z], inequalities, length


@kernel
def _continuity(
    matrix: Matrix, layout: Layout, transitions: Array, gaps: Array, burns_cm_s: Array, pinned: Any
) -> None:
    """gap + x₊ − Φ (x + E δu) = ξ. A pinned vehicle has no gap, Φ or ξ."""
    for vehicle, leg, i in np.ndindex(gaps.shape):
        row = transitions[vehicle, leg, i]
        present = put_departure(matrix, layout, vehicle, leg, row, burns_cm_s)
        column = state_column(layout, vehicle, leg + 1) + i
        put(matrix, column, -1.0)
        put(matrix, column + layout.xi - layout.x, 0.0 if pinned[vehicle] else 1.0)
        end_row(matrix, gaps[vehicle, leg, i] + present)


@kernel
def _fixed_burns(matrix: Matrix, layout: Layout, targets: Targets) -> None:
    for vehicle, node, i in np.ndindex(targets.fixed_burns_cm_s.shape):
        if targets.fixed[vehicle, node]:
            put(matrix, burn_column(layout, vehicle, node) + i, 1.0)
            end_row(matrix, targets.fixed_burns_cm_s[vehicle, node, i])


@kernel
def _path(matrix: Matrix, layout: Layout, rows: Rows, burns_cm_s: Array) -> None:
    """value + gradient · change ≤ z, and z ≥ 0."""
    for row in range(rows.value.size):
        b = -rows.value[row]
        for member in range(2):
            vehicle, gradient = rows.vehicles[row, member], rows.gradient[row, member]
            if rows.burns[row, member]:
                b += put_departure(matrix, layout, vehicle, rows.leg[row], gradient, burns_cm_s)
            else:
                put_arrival(matrix, layout, vehicle, rows.leg[row], gradient)
        put(matrix, layout.slacks[row], -1.0)
        end_row(matrix, b)
    for column in range(layout.z, layout.size):
        put(matrix, column, -1.0)
        end_row(matrix, 0.0)


@kernel
def _largest_burns(matrix: Matrix, layout: Layout, targets: Targets) -> None:
    for burn, fixed in enumerate(targets.fixed.ravel()):
        if not fixed:
            put(matrix, layout.t + burn, 1.0)
            most, c = (
                targets.max_burn_cm_s[burn // layout.nodes],
                targets.corrections_cm_s.flat[burn],
            )
            end_row(matrix, math.sqrt(most * most + c * c))


@kernel
def _trust_region(matrix: Matrix, layout: Layout, radius: float, burns_cm_s: Array) -> None:
    """|x| ≤ radius and |δu| ≤ radius. Without the second, a large gap makes every step large."""
    for sign in (1.0, -1.0):
        for column in range(layout.t):
            put(matrix, column, sign)
            end_row(matrix, radius + sign * burns_cm_s[column])
        for column in range(layout.x, layout.xi):
            put(matrix, column, sign)
            end_row(matrix, radius)


@kernel
def _burn_norms(matrix: Matrix, layout: Layout, targets: Targets) -> None:
    """‖u, c‖ ≤ t, where c is the expected correction."""
    for burn, correction_cm_s in enumerate(targets.corrections_cm_s.ravel()):
        for column in (layout.t + burn, 3 * burn, 3 * burn + 1, 3 * burn + 2):
            put(matrix, column, -1.0)
            end_row(matrix, 0.0)
        if correction_cm_s > 0.0:
            end_row(matrix, correction_cm_s)


@kernel
def _balls(
    matrix: Matrix, layout: Layout, targets: Targets, states: Array, burns_cm_s: Array
) -> None:
    """‖offset + its change‖ ≤ radius."""
    for ball in range(targets.radii.size):
        quantity, vehicle, other, node = targets.subjects[ball]
        offset = ball_offset(targets, ball, states, burns_cm_s)
        first = 0 if quantity == Quantity.POSITION else 3
        end_row(matrix, targets.radii[ball])
        for i in range(3):
            for member, sign in ((vehicle, -1.0), (other, 1.0)):
                if member != ALONE:
                    put(matrix, state_column(layout, member, node) + first + i, sign)
                    if quantity == Quantity.VELOCITY_AFTER_BURN:
                        put(matrix, burn_column(layout, member, node) + i, sign)
                        offset[i] += sign * burns_cm_s[member, node, i]
            end_row(matrix, offset[i])


@kernel
def _put_mean(
    matrix: Matrix, layout: Layout, node: int, gradient: Array, burns_cm_s: Array
) -> float:
    present, each = 0.0, gradient / len(burns_cm_s)
    for vehicle in range(len(burns_cm_s)):
        present += put_departure(matrix, layout, vehicle, node, each, burns_cm_s)
    return present


@kernel
def _phases(
    matrix: Matrix, layout: Layout, targets: Targets, states: Array, burns_cm_s: Array
) -> None:
    """±(value + its change) − limit ≤ p, and p ≥ 0."""
    values = phase_values(targets.phases, targets.mean_centres, states, burns_cm_s)
    for bound in range(values.size):
        node, column = int(targets.phases[bound, 0]), layout.x - values.size + bound
        for sign in (1.0, -1.0):
            present = _put_mean(matrix, layout, node, sign * targets.phases[bound, 3:], burns_cm_s)
            put(matrix, column, -1.0)
            end_row(matrix, targets.phases[bound, 2] - sign * values[bound] + present)
        put(matrix, column, -1.0)
        end_row(matrix, 0.0)


@kernel
def _ellipsoid(
    matrix: Matrix, layout: Layout, targets: Targets, states: Array, burns_cm_s: Array
) -> None:
    """‖shaped offset + its change‖ ≤ s."""
    put(matrix, layout.t + targets.fixed.size, -1.0)
    end_row(matrix, 0.0)
    for row, b in enumerate(
        shaped_offset(targets.mean_shape, targets.mean_centres, states, burns_cm_s)
    ):
        end_row(
            matrix,
            b + _put_mean(matrix, layout, layout.nodes - 1, -targets.mean_shape[row], burns_cm_s),
        )
