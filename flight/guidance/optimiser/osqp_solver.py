"""The call to OSQP."""

import contextlib
import io
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from flight.guidance.optimiser.scvx import Termination
from interfaces.schema import Array

_GRAIN = 1 / 65536  # OSQP's last bits depend on the processor. Rounding to this takes them off


class QuadraticProgram(NamedTuple):
    """min ½ xᵀ diag(curvature) x + linearᵀ x  s.t.  low ≤ A x ≤ high."""

    curvature: Array
    linear: Array
    a: sparse.csc_matrix
    low: Array
    high: Array


def solve(program: QuadraticProgram, max_iterations: int) -> Array | Termination:
    """The optimum, or why there is none."""
    if not (np.isfinite(program.a.data).all() and (program.low <= program.high).all()):
        return Termination.SOLVER_FAILURE
    solver = osqp.OSQP(algebra="builtin")  # a new one, because its adapted ρ persists
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            solver.setup(
                sparse.diags(program.curvature, format="csc"), *program[1:],
                verbose=False, max_iter=max_iterations, eps_abs=1e-3, eps_rel=1e-6,
                adaptive_rho_interval=50,  # the default can go by the clock
                polishing=True,
            )  # fmt: skip
            result = solver.solve(raise_error=False)
    except (osqp.OSQPException, ValueError):
        return Termination.SOLVER_FAILURE
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it catches the signal itself
        raise KeyboardInterrupt
    if result.info.status_val == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
        return Termination.INFEASIBLE
    if result.info.status_val != osqp.SolverStatus.OSQP_SOLVED:
        return Termination.SOLVER_FAILURE
    return np.round(result.x / _GRAIN) * _GRAIN
