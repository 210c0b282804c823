"""The test of a solution against the optimality conditions of the cone program as it was given."""

import math

import numpy as np
from numba import uint64

from flight.guidance.optimiser.cone_program import ConeProgram, Integers
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

FEASIBILITY = 1e-5  # of a row's b, or of the largest multiplier; and at least absolute
GAP, RELATIVE_GAP = 1e-4, 1e-5


def is_optimal(program: ConeProgram, x: Array, z: Array) -> bool:
    """Tell whether x and the multipliers z [row] have small primal and dual residuals, and gap."""
    work = z.copy(), program.b.copy(), np.empty(x.size), np.zeros(z.size, np.int64)
    return _is_optimal(*program[:9], x, *work)


@in_place_kernel
def _is_optimal(
    curvature: Array,
    linear: Array,
    rows: Integers,
    columns: Integers,
    values: Array,
    b: Array,
    equalities: int,
    inequalities: int,
    cone_rows: Integers,
    x: Array,
    z: Array,
    s: Array,
    stationarity: Array,
    entries: Integers,
) -> bool:
    """An equality that fixes one variable may have any multiplier: it gets the best."""
    cost = gap = 0.0
    for j in range(x.size):
        stationarity[j] = linear[j] + curvature[j] * x[j]
        cost += 0.5 * (linear[j] + stationarity[j]) * x[j]
        gap += stationarity[j] * x[j]
    for entry in range(values.size):
        row, column, value = uint64(rows[entry]), uint64(columns[entry]), values[entry]
        s[row] -= value * x[column]
        stationarity[column] += value * z[row]
        entries[row] += 1 if value != 0.0 else 0
    for entry in range(values.size):
        row, column, value = rows[entry], columns[entry], values[entry]
        if row >= equalities:
            break
        if entries[row] == 1 and value != 0.0:
            z[row] -= stationarity[column] / value
            stationarity[column] = 0.0

    primal, dual, largest, head = 0.0, 0.0, 1.0, equalities + inequalities
    for row in range(b.size):
        gap, largest = gap + b[row] * z[row], max(largest, abs(z[row]))
        if row < equalities:
            primal = max(primal, abs(s[row]) / max(abs(b[row]), 1.0))
        elif row < head:
            primal, dual = max(primal, -s[row] / max(abs(b[row]), 1.0)), max(dual, -z[row])
    for size in cone_rows:
        s_square = z_square = 0.0
        for row in range(head + 1, head + size):
            s_square, z_square = s_square + s[row] * s[row], z_square + z[row] * z[row]
        primal = max(primal, (math.sqrt(s_square) - s[head]) / max(abs(b[head]), 1.0))
        dual, head = max(dual, math.sqrt(z_square) - z[head]), head + size
    for j in range(x.size):
        dual = max(dual, abs(stationarity[j]))
    if not math.isfinite(abs(gap) + abs(cost)):  # any NaN in x or z reaches them
        return False
    is_feasible = primal <= FEASIBILITY and dual / largest <= FEASIBILITY
    return is_feasible and abs(gap) <= max(GAP, RELATIVE_GAP * abs(cost))
