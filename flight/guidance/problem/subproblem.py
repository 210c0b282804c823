"""The convex subproblem of one SCvx* iteration, written as a cone program on its `columns`."""

import math
from typing import Any

import numpy as np

from flight.guidance.optimiser.cone_program import ConeProgram
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.optimiser.sparse_rows import (
    Integers,
    Matrix,
    end_row,
    put,
    with_room_for,
)
from flight.guidance.plan import NO_VEHICLE, SCALE, Plan
from flight.guidance.problem.columns import (
    Layout,
    band_order,
    burn_column,
    extra_columns,
    lay_out,
    put_arrival,
    put_departure,
    state_column,
)
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.path_constraints import HARD, Rows
from flight.guidance.problem.targets import Quantity, Targets
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel


def build(about: Linearisation, targets: Targets, penalty: Penalty, radius: float) -> ConeProgram:
    """An infinite `radius` leaves the trust region out."""
    # Spread out, because numba is slow to take a named tuple from Python.
    return ConeProgram(
        *_assemble(
            about.plan.burns_cm_s, about.transitions, about.defects, *targets.offsets(about.plan),
            tuple(about.rows), tuple(targets), tuple(penalty), radius,
        )
    )  # fmt: skip


def band_places(program: ConeProgram, targets: Targets) -> Integers:
    extras = extra_columns(targets.phases, targets.mean_shape)
    vehicles, nodes = targets.fixed.shape
    return band_order(vehicles, nodes, extras, program.linear.size)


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
    if (yields := rows.price < HARD).any():
        priced, row = np.unique(rows.inequality[yields], return_index=True)
        cost_cm_s += math.fsum((rows.price[yields][row] * inequalities[priced]).tolist())
        inequalities[priced] = 0.0
    return Step(plan, Values(cost_cm_s, equalities, inequalities), length)


@kernel
def _assemble(
    burns_cm_s: Array,
    transitions: Array,
    defects: Array,
    ball_offsets: Array,
    phase_offsets: Array,
    shaped_offset: Array,
    row_fields: Any,
    target_fields: Any,
    penalty_fields: Any,
    radius: float,
) -> tuple[Array, Array, Integers, Integers, Array, Array, int, int, Integers]:
    rows, targets = Rows(*row_fields), Targets(*target_fields)
    weight, lambdas, mus = penalty_fields
    layout = lay_out(
        burns_cm_s.shape[0],
        burns_cm_s.shape[1],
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
        if rows.price[row] < HARD:
            linear[layout.slacks[row]], curvature[layout.slacks[row]] = rows.price[row], 0.0

    matrix = with_room_for(
        targets.fixed.size * 180 + rows.value.size * 20 + targets.radii.size * 16
    )
    _continuity(matrix, layout, transitions, defects, burns_cm_s, targets.pinned)
    _fixed_burns(matrix, layout, targets)
    equalities = matrix.used[0]
    _path(matrix, layout, rows, burns_cm_s)
    _largest_burns(matrix, layout, targets)
    _phases(matrix, layout, targets, phase_offsets, burns_cm_s)
    s = layout.t + targets.fixed.size
    if targets.mean_shape.size:
        linear[s], curvature[s] = 0.0, targets.mean_price_cm_s
        put(matrix, s, 1.0)
        end_row(matrix, 1.0)
    if radius < math.inf:
        _trust_region(matrix, layout, radius, burns_cm_s.ravel())
    inequalities = matrix.used[0] - equalities
    corrections_cm_s = targets.corrections_cm_s.ravel()
    _burn_norms(matrix, layout, corrections_cm_s)
    _balls(matrix, layout, targets, ball_offsets, burns_cm_s)
    cones = np.full(targets.fixed.size + targets.radii.size + len(targets.mean_shape) // 6, 4)
    for burn, correction_cm_s in enumerate(corrections_cm_s):
        cones[burn] += correction_cm_s > 0.0
    if targets.mean_shape.size:
        _ellipsoid(matrix, layout, targets, shaped_offset, burns_cm_s)
        cones[-1] = 7
    count, end = matrix.used[0], matrix.used[1]
    return (
        curvature, linear, matrix.rows[:end], matrix.columns[:end], matrix.values[:end],
        matrix.b[:count], equalities, inequalities, cones,
    )  # fmt: skip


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


@inner_kernel
def _continuity(
    matrix: Matrix,
    layout: Layout,
    transitions: Array,
    defects: Array,
    burns_cm_s: Array,
    pinned: Any,
) -> None:
    """gap + x₊ − Φ (x + E δu) = ξ. A pinned vehicle has no gap, Φ or ξ."""
    for vehicle, leg, i in np.ndindex(defects.shape):
        row = transitions[vehicle, leg, i]
        present = put_departure(matrix, layout, vehicle, leg, row, burns_cm_s, 1.0)
        column = state_column(layout, vehicle, leg + 1) + i
        put(matrix, column, -1.0)
        put(matrix, column + layout.xi - layout.x, 0.0 if pinned[vehicle] else 1.0)
        end_row(matrix, defects[vehicle, leg, i] + present)


@inner_kernel
def _fixed_burns(matrix: Matrix, layout: Layout, targets: Targets) -> None:
    for vehicle, node, i in np.ndindex(targets.fixed_burns_cm_s.shape):
        if targets.fixed[vehicle, node]:
            put(matrix, burn_column(layout, vehicle, node) + i, 1.0)
            end_row(matrix, targets.fixed_burns_cm_s[vehicle, node, i])


@inner_kernel
def _path(matrix: Matrix, layout: Layout, rows: Rows, burns_cm_s: Array) -> None:
    """value + gradient · change ≤ z, and z ≥ 0."""
    for row in range(rows.value.size):
        b = -rows.value[row]
        for member in range(1 if rows.vehicles[row, 1] == NO_VEHICLE else 2):
            vehicle, gradient = rows.vehicles[row, member], rows.gradient[row, member]
            if rows.burns[row, member]:
                b += put_departure(
                    matrix, layout, vehicle, rows.leg[row], gradient, burns_cm_s, 1.0
                )
            else:
                put_arrival(matrix, layout, vehicle, rows.leg[row], gradient, 1.0)
        put(matrix, layout.slacks[row], -1.0)
        end_row(matrix, b)
    for column in range(layout.z, layout.size):
        put(matrix, column, -1.0)
        end_row(matrix, 0.0)


@inner_kernel
def _largest_burns(matrix: Matrix, layout: Layout, targets: Targets) -> None:
    for vehicle, node in np.ndindex(targets.fixed.shape):
        if not targets.fixed[vehicle, node]:
            put(matrix, layout.t + vehicle * layout.nodes + node, 1.0)
            most, c = targets.max_burn_cm_s[vehicle], targets.corrections_cm_s[vehicle, node]
            end_row(matrix, math.sqrt(most * most + c * c))


@inner_kernel
def _trust_region(matrix: Matrix, layout: Layout, radius: float, burns_cm_s: Array) -> None:
    """|x| ≤ radius and |δu| ≤ radius. Without the second, a large gap makes every step large."""
    for sign in (1.0, -1.0):
        for column in range(layout.t):
            put(matrix, column, sign)
            end_row(matrix, radius + sign * burns_cm_s[column])
        for column in range(layout.x, layout.xi):
            put(matrix, column, sign)
            end_row(matrix, radius)


@inner_kernel
def _burn_norms(matrix: Matrix, layout: Layout, corrections_cm_s: Array) -> None:
    """‖u, c‖ ≤ t, where c is the expected correction."""
    for burn, correction_cm_s in enumerate(corrections_cm_s):
        for column in (layout.t + burn, 3 * burn, 3 * burn + 1, 3 * burn + 2):
            put(matrix, column, -1.0)
            end_row(matrix, 0.0)
        if correction_cm_s > 0.0:
            end_row(matrix, correction_cm_s)


@inner_kernel
def _balls(
    matrix: Matrix, layout: Layout, targets: Targets, offsets: Array, burns_cm_s: Array
) -> None:
    """‖offset + its change‖ ≤ radius."""
    for ball in range(targets.radii.size):
        subject, offset = targets.subjects[ball], offsets[ball]
        quantity, vehicle, other, node = subject[0], subject[1], subject[2], subject[3]
        first = 0 if quantity == Quantity.POSITION else 3
        end_row(matrix, targets.radii[ball])
        for i in range(3):
            for member, sign in ((vehicle, -1.0), (other, 1.0)):
                if member != NO_VEHICLE:
                    put(matrix, state_column(layout, member, node) + first + i, sign)
                    if quantity == Quantity.VELOCITY_AFTER_BURN:
                        put(matrix, burn_column(layout, member, node) + i, sign)
                        offset[i] += sign * burns_cm_s[member, node, i]
            end_row(matrix, offset[i])


@inner_kernel
def _put_mean(
    matrix: Matrix, layout: Layout, node: int, gradient: Array, sign: float, burns_cm_s: Array
) -> float:
    present, count = 0.0, len(burns_cm_s)
    for vehicle in range(count):
        present += put_departure(matrix, layout, vehicle, node, gradient, burns_cm_s, sign * count)
    return present


@inner_kernel
def _phases(
    matrix: Matrix, layout: Layout, targets: Targets, values: Array, burns_cm_s: Array
) -> None:
    """±(value + its change) − limit ≤ p, and p ≥ 0."""
    for bound in range(values.size):
        node, column = int(targets.phases[bound, 0]), layout.x - values.size + bound
        for sign in (1.0, -1.0):
            present = _put_mean(matrix, layout, node, targets.phases[bound, 3:], sign, burns_cm_s)
            put(matrix, column, -1.0)
            end_row(matrix, targets.phases[bound, 2] - sign * values[bound] + present)
        put(matrix, column, -1.0)
        end_row(matrix, 0.0)


@inner_kernel
def _ellipsoid(
    matrix: Matrix, layout: Layout, targets: Targets, offset: Array, burns_cm_s: Array
) -> None:
    """‖shaped offset + its change‖ ≤ s."""
    put(matrix, layout.t + targets.fixed.size, -1.0)
    end_row(matrix, 0.0)
    last, shape = layout.nodes - 1, targets.mean_shape
    for row in range(offset.size):
        end_row(matrix, offset[row] + _put_mean(matrix, layout, last, shape[row], -1.0, burns_cm_s))
