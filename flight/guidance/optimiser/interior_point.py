"""The banded solver: Mehrotra's predictor-corrector method, for cone programs that are banded.

It is several times quicker on those than Clarabel, which has no dense arithmetic, and stops at the
tolerances of Clarabel's quick try. Its status comes from the residuals of the program that it was
given. It cannot prove a program infeasible: that is left to Clarabel.
"""

import math

import numpy as np
from numba import uint64

from flight.guidance.optimiser import cones, skyline
from flight.guidance.optimiser.condensing import condense
from flight.guidance.optimiser.cone_program import (
    ELIMINATED,
    ConeProgram,
    ConeSolution,
    Integers,
    SolverStatus,
)
from flight.guidance.optimiser.residuals import is_optimal
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inner_kernel
from interfaces.support.lanes import LANES

GAP, RELATIVE_GAP, RESIDUAL = 1e-5, 1e-6, 1e-6
_INITIAL_SLACK, _INITIAL_GAP = 1.0, 2.0  # for variables and prices of about 1
_STEP_FRACTION = 0.98  # of the way to the cones' boundary


def solve(program: ConeProgram, max_iterations: int) -> ConeSolution:
    """Solve a program. It fails unless its equalities are ones that `condensing` can eliminate."""
    if (condensed := condense(program)) is None:
        return ConeSolution(SolverStatus.FAILED)
    size, rows = condensed.linear.size, condensed.b.size
    profile = np.empty((size, len(skyline.FIELDS)), np.int64)
    entries = skyline.lay_out(condensed.starts, condensed.columns, profile)
    solution = np.zeros(size + rows + 1)  # x, s, and a zero for the source `ELIMINATED`
    solution[program.order] = program.start
    solution[ELIMINATED] = 0.0
    matrices, by_row = np.zeros((2, entries)), np.zeros((10, rows))
    by_column = np.zeros((3, size + LANES))
    iterations = _iterate(
        *condensed[:-2], profile, solution, matrices, by_column, by_row, max_iterations
    )
    x, multipliers = solution[condensed.sources] + condensed.fixed, by_row[0]
    if is_optimal(program, x, multipliers):
        return ConeSolution(SolverStatus.SOLVED, x, iterations)
    status = SolverStatus.ITERATION_CAP if iterations == max_iterations else SolverStatus.FAILED
    return ConeSolution(status, iterations=iterations)


@in_place_kernel
def _iterate(
    curvature: Array,
    linear: Array,
    starts: Integers,
    columns: Integers,
    values: Array,
    b: Array,
    prices: Array,
    weights: Array,
    edges: Integers,
    profile: Integers,
    solution: Array,
    matrices: Array,
    by_column: Array,
    by_row: Array,
    max_iterations: int,
) -> int:
    """Iterate on `solution` until it is done or can go no farther, and return how often."""
    size, soft, degree = linear.size, edges[0], edges[1] - edges[0] + edges.size - 2
    x, s, constant, matrix = solution[:size], solution[size:], matrices[0], matrices[1]
    dx, dual, scratch = by_column[0], by_column[1], by_column[2]
    z, primal, w, gains, point = by_row[0], by_row[1], by_row[2], by_row[3], by_row[4]
    ds, dz, search_target, change, scaled = by_row[5], by_row[6], by_row[7], by_row[8], by_row[9]
    for j in range(size):
        constant[profile[j, skyline.DIAGONAL]] = curvature[j]
    for row in range(soft):
        skyline.add_row(
            columns, values, starts[row], starts[row + 1], weights[row], profile, constant
        )
    _multiply(starts, columns, values, x, primal)
    for row in range(b.size):
        s[row] = b[row] - primal[row]
    cones.initialise(edges, s, z, _INITIAL_SLACK, _INITIAL_GAP)
    for iteration in range(max_iterations + 1):
        _multiply(starts, columns, values, x, primal)
        cost, gap, worst, largest = 0.0, 0.0, 0.0, 1.0
        for row in range(soft):
            s[row] = b[row] - primal[row]
            z[row] = -prices[row] - weights[row] * s[row]
            cost += (prices[row] + 0.5 * weights[row] * s[row]) * s[row]
        for row in range(soft, b.size):
            primal[row] += s[row] - b[row]
            gap, worst = gap + s[row] * z[row], max(worst, abs(primal[row]))
            largest = max(largest, abs(z[row]))
        for j in range(size):
            dual[j] = linear[j] + curvature[j] * x[j]
            cost += 0.5 * (linear[j] + dual[j]) * x[j]
        _add_transposed(starts, columns, values, z, dual)
        for j in range(size):
            worst = max(worst, abs(dual[j]) / largest)
        if not abs(cost + gap) < math.inf:
            return iteration
        if worst <= RESIDUAL and gap <= max(GAP, RELATIVE_GAP * abs(cost)):
            return iteration
        if iteration == max_iterations:
            break

        cones.find_scaling(edges, s, z, w, gains)
        cones.apply_inverse_scaling(edges, w, gains, s, point)
        for entry in range(matrix.size):
            matrix[entry] = constant[entry]
        _add_cones(starts, columns, values, edges, w, gains, scratch, profile, matrix)
        if not skyline.factor(profile, matrix):
            return iteration
        cones.apply_inverse_scaling(edges, w, gains, primal, scaled)
        for row in range(b.size):
            ds[row] = dz[row] = 0.0
        centring = length = 0.0
        for _ in range(2):  # predict, then correct. ds and dz are scaled as `point` is
            cones.search_target(edges, point, ds, dz, centring * gap / degree, search_target)
            for row in range(b.size):
                ds[row] = search_target[row] + scaled[row]
            cones.apply_inverse_scaling(edges, w, gains, ds, dz)
            for j in range(size):
                dx[j] = dual[j]
            _add_transposed(starts[soft:], columns, values, dz[soft:], dx)
            skyline.solve(profile, matrix, dx)  # the step is its negative
            _multiply(starts[soft:], columns, values, dx, change[soft:])
            for row in range(soft, b.size):
                change[row] -= primal[row]
            cones.apply_inverse_scaling(edges, w, gains, change, ds)
            for row in range(b.size):
                dz[row] = search_target[row] - ds[row]
            inverse_length = max(
                cones.inverse_step_length(edges, point, ds),
                cones.inverse_step_length(edges, point, dz),
            )
            length = 1.0 / max(inverse_length / _STEP_FRACTION, 1.0)
            centring = (1.0 - length) * (1.0 - length) * (1.0 - length)
        cones.apply_inverse_scaling(edges, w, gains, dz, scaled)
        for j in range(size):
            x[j] -= length * dx[j]
        for row in range(soft, b.size):
            s[row] += length * change[row]
            z[row] += length * scaled[row]
    return max_iterations


@inner_kernel
def _add_cones(
    starts: Integers,
    columns: Integers,
    values: Array,
    edges: Integers,
    w: Array,
    gains: Array,
    scratch: Array,
    profile: Integers,
    matrix: Array,
) -> None:
    """Add Aᵀ W⁻² A. In a cone, W⁻² is gain² (2 Jw wᵀJ − J), and J is diag(1, −1, …, −1)."""
    for row in range(edges[0], edges[1]):
        first, last, weight = starts[row], starts[row + 1], gains[row] * gains[row]
        skyline.add_row(columns, values, first, last, weight, profile, matrix)
    for cone in range(1, edges.size - 1):
        head, extra = edges[cone], edges[-1] + cone - 1
        weight = gains[head] * gains[head]
        for row in range(head, edges[cone + 1]):
            first, last, sign = starts[row], starts[row + 1], -1.0 if row == head else 1.0
            skyline.add_row(columns, values, first, last, sign * weight, profile, matrix)
            for entry in range(first, last):
                scratch[columns[entry]] += sign * w[row] * values[entry]
        first, last = starts[extra], starts[extra + 1]
        for entry in range(first, last):
            values[entry], scratch[columns[entry]] = scratch[columns[entry]], 0.0
        skyline.add_row(columns, values, first, last, 2.0 * weight, profile, matrix)


@inner_kernel
def _multiply(starts: Integers, columns: Integers, values: Array, x: Array, out: Array) -> None:
    for row in range(out.size):
        total = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            total += values[entry] * x[uint64(columns[entry])]
        out[row] = total


@inner_kernel
def _add_transposed(
    starts: Integers, columns: Integers, values: Array, z: Array, out: Array
) -> None:
    for row in range(z.size):
        share = z[row]
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            out[uint64(columns[entry])] += values[entry] * share
