"""The call to Clarabel, and distrust of what comes back."""

from typing import NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from interfaces.schema import Array


class ConeProgram(NamedTuple):
    """min ½ xᵀ diag(curvature) x + linearᵀ x  s.t.  b − Ax in the cones, with A in CSC form.

    The rows are equalities, then inequalities, then second-order cones of four rows each.
    """

    curvature: Array
    linear: Array
    a_values: Array
    a_rows: NDArray[np.int64]
    a_starts: NDArray[np.int64]
    b: Array
    equalities: int
    inequalities: int


def solve(program: ConeProgram, max_iterations: int) -> Array | None:
    """The optimum, or None. A new solver each time keeps the result free of history."""
    if not all(np.isfinite(data).all() for data in (program.linear, program.a_values, program.b)):
        return None  # Clarabel can return a finite x for NaN data
    size, rows = program.linear.size, program.b.size
    cones = [clarabel.ZeroConeT(program.equalities), clarabel.NonnegativeConeT(program.inequalities)]
    cones += [clarabel.SecondOrderConeT(4)] * ((rows - program.equalities - program.inequalities) // 4)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = max_iterations
    settings.direct_solve_method = "qdldl"
    settings.max_threads = 1
    diagonal = np.arange(size + 1)
    p = sparse.csc_matrix((program.curvature, diagonal[:-1], diagonal), shape=(size, size))
    a = sparse.csc_matrix((program.a_values, program.a_rows, program.a_starts), shape=(rows, size))
    try:
        solution = clarabel.DefaultSolver(p, program.linear, a, program.b, cones, settings).solve()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a Rust panic is not an Exception
        return None
    almost = solution.status == clarabel.SolverStatus.AlmostSolved
    if solution.status == clarabel.SolverStatus.Solved or (
        almost and solution.iterations < max_iterations  # AlmostSolved can hide a hit cap
    ):
        return np.array(solution.x)
    return None
