"""A second-order cone program, as both of its solvers take it."""

from typing import NamedTuple

from flight.guidance.optimiser.sparse_rows import Integers
from interfaces.schema import Array


class ConeProgram(NamedTuple):
    """min ½ xᵀ diag(curvature) x + linearᵀ x  s.t.  b − Ax in the cones.

    The rows are equalities, then inequalities, then second-order cones. A's entries are in the
    order of their rows.
    """

    curvature: Array
    linear: Array
    a_rows: Integers
    a_columns: Integers
    a_values: Array
    b: Array
    equalities: int
    inequalities: int
    cone_rows: Integers
