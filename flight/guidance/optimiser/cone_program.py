"""The one cone program that every solver takes, and how a kernel writes its rows.

The rows are written twice: first only to count them, and then into arrays of exactly that size.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

Integers = NDArray[np.int64]

ELIMINATED = -1  # in `ConeProgram.order`: a slack that one equality defines
ROWS, ENTRIES, CONES, FIRST_CONE_ROW = range(4)  # in `Writer.counts`


class ConeProgram(NamedTuple):
    """min ½ xᵀ diag(curvature) x + linearᵀ x  s.t.  b − A x is in the cones.

    The rows are equalities, then inequalities, then second-order cones, each with its bound first.
    """

    curvature: Array
    linear: Array
    a_rows: Integers  # A's entries, in the order of their rows
    a_columns: Integers
    a_values: Array
    b: Array
    equalities: int
    inequalities: int
    cone_rows: Integers  # the size of each second-order cone
    start: Array  # a guess at x
    order: Integers  # each variable's place in an order that makes A banded, or `ELIMINATED`

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (*self[:2], self.a_values, self.b))


class SolverStatus(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    ITERATION_CAP = auto()
    FAILED = auto()  # numerically, or on a program that this solver cannot take


class ConeSolution(NamedTuple):
    status: SolverStatus
    x: Array = np.empty(0)  # only if it is solved
    iterations: int = 0


class Writer(NamedTuple):
    """A and b, as far as they are written. What does not fit is counted but not stored."""

    rows: Integers
    columns: Integers
    values: Array
    b: Array
    cone_rows: Integers
    counts: Integers


@kernel
def writer_for(counts: Integers) -> Writer:
    """Return a writer with room for exactly what another has counted. With zeros it only counts."""
    return Writer(
        np.empty(counts[ENTRIES], np.int64),
        np.empty(counts[ENTRIES], np.int64),
        np.empty(counts[ENTRIES]),
        np.empty(counts[ROWS]),
        np.empty(counts[CONES], np.int64),
        np.zeros(4, np.int64),
    )


@inline_kernel
def put(writer: Writer, column: int, value: float) -> None:
    """Add an entry of A to the present row."""
    entry = writer.counts[ENTRIES]
    if entry < writer.values.size:
        writer.rows[entry] = writer.counts[ROWS]
        writer.columns[entry], writer.values[entry] = column, value
    writer.counts[ENTRIES] += 1


@inline_kernel
def end_row(writer: Writer, b: float | Array) -> None:
    if writer.counts[ROWS] < writer.b.size:
        writer.b[writer.counts[ROWS]] = b
    writer.counts[ROWS] += 1


@inline_kernel
def begin_cone(writer: Writer) -> None:
    writer.counts[FIRST_CONE_ROW] = writer.counts[ROWS]


@inline_kernel
def end_cone(writer: Writer) -> None:
    if writer.counts[CONES] < writer.cone_rows.size:
        writer.cone_rows[writer.counts[CONES]] = writer.counts[ROWS] - writer.counts[FIRST_CONE_ROW]
    writer.counts[CONES] += 1
