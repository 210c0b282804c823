"""A symmetric matrix whose columns each have one run of entries below the diagonal, and its LDLᵀ.

One array holds each column in turn: its diagonal entry, its run, and zeros for the last lanes of a
vector to read. Entry (i, j) is at `profile[j, OFFSET] + i`, for i from `LOW` up to `HIGH`.
The inner loops add a multiple of one run to another, so no sum runs across lanes.
"""

from numba import uint64

from flight.guidance.optimiser.cone_program import Integers
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel, inner_kernel
from interfaces.support.lanes import LANES, load, store

LOW, HIGH, OFFSET, DIAGONAL = FIELDS = range(4)  # of a column's profile


@in_place_kernel
def lay_out(starts: Integers, columns: Integers, profile: Integers) -> int:
    """Find the runs for AᵀA and its factors, from A's rows. Returns the array's size."""
    size, end = len(profile), 0
    for column in range(size):
        profile[column, LOW], profile[column, HIGH] = size, 0
    for row in range(starts.size - 1):
        last = starts[row + 1] - 1
        for entry in range(starts[row], last):
            run = profile[columns[entry]]
            run[LOW] = min(run[LOW], columns[entry + 1])
            run[HIGH] = max(run[HIGH], columns[last] + 1)
    for run in profile:
        low, high = run[LOW], run[HIGH]
        if low + 1 < high:  # it fills in the column of its first row, and that one the next
            profile[low, LOW], profile[low, HIGH] = low + 1, max(profile[low, HIGH], high)
        run[DIAGONAL], run[OFFSET] = end, end + 1 - low
        end += max(high - low, 0) + LANES
    return end


@inline_kernel
def add_row(
    columns: Integers,
    values: Array,
    first: int,
    last: int,
    weight: float,
    profile: Integers,
    matrix: Array,
) -> None:
    """Add weight · a aᵀ, for the row a with these entries."""
    for entry in range(first, last):
        column, value = uint64(columns[uint64(entry)]), values[uint64(entry)]
        share, offset, other = weight * value, profile[column, OFFSET], entry + 1
        matrix[uint64(profile[column, DIAGONAL])] += share * value
        while other < last:
            row = columns[uint64(other)]
            if other + LANES <= last and columns[uint64(other + LANES - 1)] == row + LANES - 1:
                store(
                    matrix, offset + row, load(matrix, offset + row) + share * load(values, other)
                )
                other += LANES
            else:
                matrix[uint64(offset + row)] += share * values[uint64(other)]
                other += 1


@inner_kernel
def factor(profile: Integers, matrix: Array) -> bool:
    """Factor in place, into D⁻¹ and L·D. Return False if it is not positive definite."""
    for k in range(len(profile)):
        pivot, offset, high = profile[k, DIAGONAL], profile[k, OFFSET], profile[k, HIGH]
        if not matrix[pivot] > 0.0:
            return False
        matrix[pivot] = inverse = 1.0 / matrix[pivot]
        for j in range(profile[k, LOW], high):
            source, target = offset + j, profile[uint64(j), DIAGONAL]
            share = matrix[uint64(source)] * inverse  # it is 0 between parts that no row joins
            while source < offset + high and share != 0.0:
                store(matrix, target, load(matrix, target) - share * load(matrix, source))
                source, target = source + LANES, target + LANES
    return True


@inner_kernel
def solve(profile: Integers, factors: Array, x: Array) -> None:
    """Replace the right-hand side `x` by the solution. It has `LANES` entries to spare."""
    for k in range(len(profile)):
        share, offset = x[k] * factors[profile[k, DIAGONAL]], profile[k, OFFSET]
        i, high = profile[k, LOW], profile[k, HIGH]
        while i < high:
            store(x, i, load(x, i) - share * load(factors, offset + i))
            i += LANES
    for k in range(len(profile) - 1, -1, -1):
        total, offset = x[k], profile[k, OFFSET]  # the newest x comes last, so that others overlap
        for i in range(profile[k, HIGH] - 1, profile[k, LOW] - 1, -1):
            total -= x[uint64(i)] * factors[uint64(offset + i)]
        x[k] = total * factors[profile[k, DIAGONAL]]
