"""A symmetric matrix whose columns each have one run of entries below the diagonal, and its LDLᵀ.

One array holds the diagonal, and then entry (i, j) at `offsets[j] + i`, for i from `lows[j]` up to
`highs[j]`. The inner loops add a multiple of one run to another, which gives the same bits with
vector instructions as without. Their indices are unsigned, as numba vectorises no others.
"""

from numba import uint64

from flight.guidance.optimiser.cone_program import Integers
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel


@kernel
def lay_out(
    starts: Integers, columns: Integers, lows: Integers, highs: Integers, offsets: Integers
) -> int:
    """Find the runs for AᵀA and its factors, from A's rows. Returns the array's size."""
    size = end = lows.size
    for column in range(size):
        lows[column], highs[column] = size, 0
    for row in range(starts.size - 1):
        for entry in range(starts[row], starts[row + 1] - 1):
            column = columns[entry]
            lows[column] = min(lows[column], columns[entry + 1])
            highs[column] = max(highs[column], columns[starts[row + 1] - 1] + 1)
    for column in range(size):
        low, high = lows[column], highs[column]
        if low + 1 < high:  # it fills in the column of its first row, and that one the next
            lows[low], highs[low] = low + 1, max(highs[low], high)
        offsets[column] = end - low
        end += max(high - low, 0)
    return end


@inner_kernel
def add_row(
    columns: Integers,
    values: Array,
    first: int,
    last: int,
    weight: float,
    offsets: Integers,
    matrix: Array,
) -> None:
    """Add weight · a aᵀ, for the row a with these entries."""
    for entry in range(uint64(first), uint64(last)):
        column, share = uint64(columns[entry]), weight * values[entry]
        matrix[column] += share * values[entry]
        offset = offsets[column]
        for other in range(entry + uint64(1), uint64(last)):
            matrix[uint64(offset + columns[other])] += share * values[other]


@inner_kernel
def factor(lows: Integers, highs: Integers, offsets: Integers, matrix: Array) -> bool:
    """Factor in place, into D⁻¹ and L·D. Return False if it is not positive definite."""
    for k in range(lows.size):
        if not matrix[k] > 0.0:
            return False
        matrix[k] = inverse = 1.0 / matrix[k]
        for j in range(lows[k], highs[k]):
            source = uint64(offsets[k] + j)
            if matrix[source] != 0.0:  # it is 0 between parts that no row joins
                share, target = matrix[source] * inverse, uint64(offsets[uint64(j)] + j)
                matrix[uint64(j)] -= share * matrix[source]
                for i in range(uint64(1), uint64(highs[k] - j)):
                    matrix[target + i] -= share * matrix[source + i]
    return True


@inner_kernel
def solve(lows: Integers, highs: Integers, offsets: Integers, factors: Array, x: Array) -> None:
    """Replace the right-hand side `x` by the solution."""
    for k in range(x.size):
        share = x[k] * factors[k]
        for i in range(lows[k], highs[k]):
            x[uint64(i)] -= share * factors[uint64(offsets[k] + i)]
    for k in range(x.size - 1, -1, -1):
        total = x[k]
        for i in range(highs[k] - 1, lows[k] - 1, -1):  # the newest last, so that others overlap
            total -= x[uint64(i)] * factors[uint64(offsets[k] + i)]
        x[k] = total * factors[k]
