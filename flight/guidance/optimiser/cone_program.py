"""The one cone program that every solver takes, and how a kernel writes its rows.

Rows that do not fit are counted but not stored, and are then written again with room for all.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel

Integers = NDArray[np.int64]
ProgramRows = tuple[Integers, Integers, Array, Array, int, int, Integers]
Writer = tuple[Integers, Array]  # A, b and the cones so far; few arrays are quick to compile

ELIMINATED = -1  # in `ConeProgram.order`: a slack that one equality defines
_A_ROWS, _A_COLUMNS, _CONE_ROWS, _COUNTS = range(4)  # the lines of a writer's integers
_A_VALUES, _B = range(2)  # of its floats
_ENTRIES, _ROWS, _CONES = range(3)  # in the line of counts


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


def new_writer(room: int) -> Writer:
    """Return one for so many entries, and as many rows. Room that is not used costs nothing."""
    integers = np.empty((4, room + 3), np.int64)
    integers[_COUNTS, :3] = 0
    return integers, np.empty((2, room))


def room_needed(writer: Writer) -> int:
    return max(writer[0][_COUNTS, :_CONES].tolist())


def written_rows(writer: Writer, equalities: int, inequalities: int) -> ProgramRows:
    """Return the fields of a `ConeProgram` from `a_rows` to `cone_rows`."""
    integers, floats = writer
    entries, rows, cones = integers[_COUNTS, :3].tolist()
    return (
        integers[_A_ROWS, :entries],
        integers[_A_COLUMNS, :entries],
        floats[_A_VALUES, :entries],
        floats[_B, :rows],
        equalities,
        inequalities,
        integers[_CONE_ROWS, :cones],
    )


def row_count(writer: Writer) -> int:
    return int(writer[0][_COUNTS, _ROWS])


@inline_kernel
def put(writer: Writer, column: int, value: float) -> None:
    """Add an entry of A to the present row."""
    integers, floats = writer
    entry = integers[_COUNTS, _ENTRIES]
    integers[_COUNTS, _ENTRIES] = entry + 1
    if entry < floats.shape[1]:
        at = uint64(entry)
        integers[_A_ROWS, at], integers[_A_COLUMNS, at] = integers[_COUNTS, _ROWS], column
        floats[_A_VALUES, at] = value


@inline_kernel
def end_row(writer: Writer, b: float | Array) -> None:
    integers, floats = writer
    row = integers[_COUNTS, _ROWS]
    integers[_COUNTS, _ROWS] = row + 1
    if row < floats.shape[1]:
        floats[_B, uint64(row)] = b


@inline_kernel
def end_cone(writer: Writer, rows: int) -> None:
    """Make a cone of the last so many rows."""
    integers, floats = writer
    cone = integers[_COUNTS, _CONES]
    integers[_COUNTS, _CONES] = cone + 1
    if cone < floats.shape[1]:
        integers[_CONE_ROWS, cone] = rows
