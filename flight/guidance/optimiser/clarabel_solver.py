"""The call to Clarabel."""

from functools import lru_cache
from typing import Any, NamedTuple

import clarabel
import numpy as np

from flight.guidance.optimiser.cone_program import ConeProgram, ConeSolution, SolverStatus


class _Csc(NamedTuple):
    """All that Clarabel reads of a SciPy matrix, at a fraction of the cost of making one."""

    data: list[float]
    indices: list[int]
    indptr: list[int]
    shape: tuple[int, int]
    has_canonical_format: bool = True


def solve(program: ConeProgram, max_iterations: int, *, safeguarded: bool) -> ConeSolution:
    """Solve with Clarabel's own defaults if `safeguarded`, and otherwise quickly and less exactly.

    A new solver each time keeps the result free of history.
    """
    if not program.is_finite():
        return ConeSolution(SolverStatus.FAILED)  # Clarabel can return a finite x for NaN data
    size, rows = program.linear.size, program.b.size
    cones = [
        clarabel.ZeroConeT(program.equalities),
        clarabel.NonnegativeConeT(program.inequalities),
        *map(clarabel.SecondOrderConeT, program.cone_rows.tolist()),
    ]
    diagonal = list(range(size + 1))
    p = _Csc(program.curvature.tolist(), diagonal[:-1], diagonal, (size, size))
    order = np.argsort(program.a_columns, kind="stable")
    starts = np.searchsorted(program.a_columns[order], diagonal).tolist()
    a = _Csc(program.a_values[order].tolist(), program.a_rows[order].tolist(), starts, (rows, size))
    linear, b = program.linear.tolist(), program.b.tolist()
    try:
        solution = _run(p, linear, a, b, cones, _settings(max_iterations, safeguarded))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a Rust panic is not an Exception
        return ConeSolution(SolverStatus.FAILED, iterations=max_iterations)
    almost = safeguarded and solution.status == clarabel.SolverStatus.AlmostSolved
    is_capped = (iterations := solution.iterations) >= max_iterations  # AlmostSolved can hide that
    if solution.status == clarabel.SolverStatus.Solved or (almost and not is_capped):
        return ConeSolution(SolverStatus.SOLVED, np.array(solution.x), iterations)
    status = SolverStatus.ITERATION_CAP if is_capped else SolverStatus.FAILED
    if solution.status == clarabel.SolverStatus.PrimalInfeasible:
        status = SolverStatus.INFEASIBLE
    return ConeSolution(status, iterations=iterations)


def _run(*problem: Any) -> Any:
    return clarabel.DefaultSolver(*problem).solve()


@lru_cache(maxsize=4)
def _settings(max_iterations: int, safeguarded: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = max_iterations
    settings.direct_solve_method = "qdldl"
    settings.max_threads = 1
    if not safeguarded:  # twice as fast, and km and cm/s are well scaled already
        settings.iterative_refinement_enable = settings.equilibrate_enable = False
        settings.presolve_enable = False
        settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = 1e-5, 1e-6, 1e-6
    return settings
