"""The test of a solution against the optimality conditions of the cone program as it was given."""

import math
from typing import Any

import numpy as np

from flight.guidance.optimiser.cone_program import ConeProgram
from interfaces.schema import Array
from interfaces.support.compiled import kernel

FEASIBILITY = 1e-5  # of a row's b, or of the largest multiplier; and at least absolute
GAP, RELATIVE_GAP = 1e-4, 1e-5


def is_optimal(program: ConeProgram, x: Array, z: Array) -> bool:
    """Tell whether x and the multipliers z [row] have small primal and dual residuals, and gap."""
    primal, dual, gap, cost = _residuals(tuple(program[:9]), x, z.copy())
    if not math.isfinite(gap + cost):  # any NaN in x or z reaches them
        return False
    return primal <= FEASIBILITY and dual <= FEASIBILITY and gap <= max(GAP, RELATIVE_GAP * cost)


@kernel
def _residuals(program: Any, x: Array, z: Array) -> tuple[float, float, float, float]:
    """Return the scaled primal and dual residuals, |the duality gap| and |the cost|.

    An equality that fixes one variable may have any multiplier: it gets the best.
    """
    curvature, linear, rows, columns, values, b, equalities, inequalities, cone_rows = program
    s, stationarity, entries = b.copy(), np.empty(x.size), np.zeros(b.size, np.int64)
    cost = gap = 0.0
    for j in range(x.size):
        stationarity[j] = linear[j] + curvature[j] * x[j]
        cost += 0.5 * (linear[j] + stationarity[j]) * x[j]
        gap += stationarity[j] * x[j]
    for entry in range(values.size):
        s[rows[entry]] -= values[entry] * x[columns[entry]]
        stationarity[columns[entry]] += values[entry] * z[rows[entry]]
        entries[rows[entry]] += 1 if values[entry] != 0.0 else 0
    for entry in range(values.size):
        if rows[entry] < equalities and entries[rows[entry]] == 1 and values[entry] != 0.0:
            z[rows[entry]] -= stationarity[columns[entry]] / values[entry]
            stationarity[columns[entry]] = 0.0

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
    return primal, dual / largest, abs(gap), abs(cost)
