"""A sparse matrix A and a vector b, written row by row inside a kernel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

Integers = NDArray[np.int64]


class Matrix(NamedTuple):
    rows: Integers
    columns: Integers
    values: Array
    b: Array
    used: Integers  # rows, entries


@kernel
def with_room_for(entries: int) -> Matrix:
    rows, columns = np.empty(entries, np.int64), np.empty(entries, np.int64)
    return Matrix(rows, columns, np.empty(entries), np.empty(entries), np.zeros(2, np.int64))


@inline_kernel
def put(matrix: Matrix, column: int, value: float) -> None:
    entry = matrix.used[1]
    matrix.rows[entry], matrix.columns[entry], matrix.values[entry] = matrix.used[0], column, value
    matrix.used[1] += 1


@inline_kernel
def end_row(matrix: Matrix, b: float | Array) -> None:
    matrix.b[matrix.used[0]] = b
    matrix.used[0] += 1
