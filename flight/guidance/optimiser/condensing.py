"""Eliminating a cone program's equalities, for the banded solver.

An equality must either define a slack that is in no other row, or fix one variable. Either is then
known from the rest, which are numbered in an order that keeps each row's variables close together.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numba import uint64

from flight.guidance.optimiser.cone_program import ELIMINATED, ConeProgram, Integers
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel, inner_kernel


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
    # Each original variable is a constant, plus an entry of x and the equalities' r side by side.
    sources: Integers
    fixed: Array


def condense(program: ConeProgram) -> Condensed | None:
    """Return the condensed program, or None if any of its numbers is not finite."""
    sizes = (program.equalities, program.inequalities, *program.cone_rows.tolist())
    size, entries = int(program.order.max(initial=-1)) + 1, 2 * program.a_values.size
    curvature, linear, b = np.ones(size), np.zeros(size), program.b.copy()
    prices, weights = np.zeros(program.equalities), np.zeros(program.equalities)
    sources, fixed = program.order.copy(), np.zeros(program.order.size)
    if not _solve_equalities(*program[:6], curvature, linear, prices, weights, sources, fixed):
        return None
    edges, starts = np.array([*accumulate(sizes)]), np.zeros(b.size + len(sizes) - 1, np.int64)
    columns, values = np.empty(entries, np.int64), np.empty(entries)
    _gather_rows(*program[2:5], size, sources, fixed, edges, starts, columns, values, b)
    return Condensed(
        curvature, linear, starts, columns, values, b, prices, weights, edges, sources, fixed
    )


@in_place_kernel
def _solve_equalities(
    old_curvature: Array,
    old_linear: Array,
    rows: Integers,
    columns: Integers,
    values: Array,
    b: Array,
    curvature: Array,
    linear: Array,
    prices: Array,
    weights: Array,
    sources: Integers,
    fixed: Array,
) -> bool:
    """A slack has the factor 1 and a weight. What is fixed is left with the source `ELIMINATED`."""
    has_finite_cost = _is_finite(old_curvature) and _is_finite(old_linear)
    if not (has_finite_cost and _is_finite(values) and _is_finite(b)):
        return False
    count = 0  # of the equalities' entries
    while count < rows.size and rows[count] < prices.size:
        row, column = rows[count], columns[count]
        if values[count] != 0.0 and sources[column] == ELIMINATED:
            prices[row], weights[row] = old_linear[column], old_curvature[column]
            sources[column] = linear.size + row
        count += 1
    for entry in range(count):
        row, column = rows[entry], columns[entry]
        if weights[row] == 0.0 and values[entry] != 0.0:
            fixed[column], sources[column] = b[row] / values[entry], ELIMINATED
    for column in range(sources.size):
        place = sources[column]
        if 0 <= place < linear.size:
            curvature[place], linear[place] = old_curvature[column], old_linear[column]
    return True


@inner_kernel
def _is_finite(array: Array) -> bool:
    is_finite = True
    for i in range(array.size):
        is_finite &= math.isfinite(array[i])
    return is_finite


@in_place_kernel
def _gather_rows(
    old_rows: Integers,
    old_columns: Integers,
    old_values: Array,
    size: int,
    sources: Integers,
    fixed: Array,
    edges: Integers,
    starts: Integers,
    columns: Integers,
    values: Array,
    b: Array,
) -> None:
    """Write A in the variables that are left, and move the fixed ones into b."""
    entry = 0
    for row in range(b.size):
        start = end = starts[row]
        while entry < old_rows.size and old_rows[entry] == row:
            column, value = uint64(old_columns[entry]), old_values[entry]
            b[row] -= value * fixed[column]
            place = sources[column]
            if 0 <= place < size and value != 0.0:
                end = _insert(columns, values, start, end, place, value)
            entry += 1
        starts[row + 1] = end
    for cone in range(1, edges.size - 1):
        start = end = starts[b.size + cone - 1]
        for entry in range(starts[edges[cone]], starts[edges[cone + 1]]):
            end = _insert(columns, values, start, end, columns[entry], 0.0)
        starts[b.size + cone] = end


@inline_kernel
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
    for entry in range(uint64(at), uint64(end + 1)):  # each later entry moves up by one
        column, columns[entry] = columns[entry], column
        value, values[entry] = values[entry], value
    return end + 1
