"""Eliminating a cone program's equalities, for the banded solver.

An equality must either define a slack that is in no other row, or fix one variable. Either is then
known from the rest, which are numbered in an order that keeps each row's variables close together.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from flight.guidance.optimiser.cone_program import ELIMINATED, ConeProgram, Integers
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel


class Condensed(NamedTuple):
    """The program in the variables that are left.

    An equality's row costs (price + ½ weight · r) r, where r = b − a·x.
    """

    curvature: Array
    linear: Array
    starts: Integers  # A in CSR form, with each row's columns rising
    columns: Integers
    values: Array
    b: Array
    prices: Array  # [equality]
    weights: Array
    edges: Integers  # as in `cones`. Each cone has one more row after the end, with all its columns


def condense(program: ConeProgram) -> tuple[Condensed, Integers, Array]:
    """Return the condensed program, and how to recover each original variable from its solution.

    That is an index into x and the equalities' r, side by side, and a constant to add.
    """
    places = program.order
    edges = np.cumsum([program.equalities, program.inequalities, *program.cone_rows.tolist()])
    size, entries = int(places.max(initial=-1)) + 1, 2 * program.a_values.size
    curvature, linear, b = np.ones(size), np.zeros(size), program.b.copy()
    starts = np.zeros(edges[-1] + edges.size - 1, np.int64)
    columns, values = np.empty(entries, np.int64), np.empty(entries)
    prices, weights = np.zeros((2, program.equalities))
    sources, fixed = places.copy(), np.zeros(places.size)
    condensed = Condensed(curvature, linear, starts, columns, values, b, prices, weights, edges)
    _solve_equalities(program[:5], tuple(condensed), sources, fixed)
    _gather_rows(program[:5], tuple(condensed), sources, fixed)
    return condensed, sources, fixed


@kernel
def _solve_equalities(program: Any, condensed: Any, sources: Integers, fixed: Array) -> None:
    """A slack has the factor 1 and a weight. What is fixed is left with the source `ELIMINATED`."""
    old_curvature, old_linear, rows, columns, values = program
    curvature, linear, _, _, _, b, prices, weights, _ = condensed
    for entry in range(rows.size):
        row, column = rows[entry], columns[entry]
        if row < prices.size and values[entry] != 0.0 and sources[column] == ELIMINATED:
            prices[row], weights[row] = old_linear[column], old_curvature[column]
            sources[column] = linear.size + row
    for entry in range(rows.size):
        row, column = rows[entry], columns[entry]
        if row < prices.size and values[entry] != 0.0 and weights[row] == 0.0:
            fixed[column], sources[column] = b[row] / values[entry], ELIMINATED
    for column in range(sources.size):
        if 0 <= sources[column] < linear.size:
            curvature[sources[column]] = old_curvature[column]
            linear[sources[column]] = old_linear[column]


@kernel
def _gather_rows(program: Any, condensed: Any, sources: Integers, fixed: Array) -> None:
    """Write A in the variables that are left, and move the fixed ones into b."""
    _, _, old_rows, old_columns, old_values = program
    _, linear, starts, columns, values, b, _, _, edges = condensed
    size, entry = linear.size, 0
    for row in range(b.size):
        end = starts[row]
        while entry < old_rows.size and old_rows[entry] == row:
            place, value = sources[old_columns[entry]], old_values[entry]
            b[row] -= value * fixed[old_columns[entry]]
            if 0 <= place < size and value != 0.0:
                end = _insert(columns, values, starts[row], end, place, value)
            entry += 1
        starts[row + 1] = end
    for cone in range(1, edges.size - 1):
        start = end = starts[b.size + cone - 1]
        for entry in range(starts[edges[cone]], starts[edges[cone + 1]]):
            end = _insert(columns, values, start, end, columns[entry], 0.0)
        starts[b.size + cone] = end


@inner_kernel
def _insert(
    columns: Integers, values: Array, start: int, end: int, column: int, value: float
) -> int:
    """Add to a row, and keep its columns rising. Returns its new end."""
    at = end
    while at > start and columns[uint64(at - 1)] >= column:
        at -= 1
    if at < end and columns[at] == column:
        values[at] += value
        return end
    for later in range(end, at, -1):
        columns[later], values[later] = columns[later - 1], values[later - 1]
    columns[at], values[at] = column, value
    return end + 1
