"""The call to OSQP, which has no cones: each is replaced by the largest box inside it.

So the answer is feasible for the program, but is its optimum only where no cone is near binding.
"""

import contextlib
import io

import numpy as np
import osqp
from scipy import sparse

from flight.guidance.optimiser.cone_program import ConeProgram, ConeSolution, SolverStatus
from interfaces.schema import Array

_GRAIN = 1 / 65536  # OSQP's last bits depend on the processor. Rounding to this takes them off
_STATUSES = {
    osqp.SolverStatus.OSQP_SOLVED: SolverStatus.SOLVED,
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE: SolverStatus.INFEASIBLE,
    osqp.SolverStatus.OSQP_MAX_ITER_REACHED: SolverStatus.ITERATION_CAP,
}


def solve(program: ConeProgram, max_iterations: int) -> ConeSolution:
    """Solve for the change from the program's start, as OSQP's tolerances are absolute."""
    if not program.is_finite():
        return ConeSolution(SolverStatus.FAILED)
    a, low, high = _boxed_rows(program)
    if not (low <= high).all():
        return ConeSolution(SolverStatus.INFEASIBLE)
    solver = osqp.OSQP(algebra="builtin")  # a new one, because its adapted ρ persists
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            solver.setup(
                sparse.diags(program.curvature, format="csc"),
                program.linear + program.curvature * program.start,
                a,
                low,
                high,
                verbose=False,
                max_iter=max_iterations,
                eps_abs=1e-3,
                eps_rel=1e-6,
                adaptive_rho_interval=50,  # the default can go by the clock
                polishing=True,
                polish_refine_iter=20,  # with its default of 3, processors differ by a `_GRAIN`
            )
            result = solver.solve(raise_error=False)
    except (osqp.OSQPException, ValueError):
        return ConeSolution(SolverStatus.FAILED)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it catches the signal itself
        raise KeyboardInterrupt
    status = _STATUSES.get(result.info.status_val, SolverStatus.FAILED)
    if status is not SolverStatus.SOLVED:
        return ConeSolution(status, iterations=result.info.iter)
    x = program.start + np.round(result.x / _GRAIN) * _GRAIN
    return ConeSolution(status, x, result.info.iter)


def _boxed_rows(program: ConeProgram) -> tuple[sparse.csc_matrix, Array, Array]:
    """Return A and its limits, for low ≤ A (x − start) ≤ high."""
    rows, columns, values = program.a_rows, program.a_columns, program.a_values
    a = sparse.csr_matrix((values, (rows, columns)), (program.b.size, program.linear.size))
    b = program.b - np.bincount(rows, values * program.start[columns], program.b.size)
    linear = program.equalities + program.inequalities
    low = np.where(np.arange(linear) < program.equalities, b[:linear], -np.inf)
    blocks = [(a[:linear], low, b[:linear])]

    # In a cone ‖tail‖ ≤ head, each of the tail's n rows keeps within head / √n.
    sizes = program.cone_rows
    first_rows = linear + np.cumsum(sizes) - sizes
    tails = np.setdiff1d(np.arange(linear, b.size), first_rows)
    heads, shares = first_rows.repeat(sizes - 1), 1.0 / np.sqrt((sizes - 1).repeat(sizes - 1))
    room, varies = shares * b[heads], np.diff(a.indptr)[heads] > 0
    fixed = tails[~varies]
    blocks.append(_scaled(a[fixed], b[fixed] - room[~varies], b[fixed] + room[~varies]))
    if varies.any():
        tails, room = tails[varies], room[varies]
        head = a[heads[varies]].multiply(shares[varies, None])
        unbounded = np.full(room.size, -np.inf)
        blocks += [(head + sign * a[tails], unbounded, room + sign * b[tails]) for sign in (1, -1)]
    matrices, lows, highs = zip(*blocks, strict=True)
    return sparse.vstack(matrices, "csc"), np.concatenate(lows), np.concatenate(highs)


def _scaled(
    a: sparse.csr_matrix, low: Array, high: Array
) -> tuple[sparse.csr_matrix, Array, Array]:
    """Divide each row by its largest entry. OSQP is slow unless its rows are alike in size."""
    rows, sizes = np.arange(low.size).repeat(np.diff(a.indptr)), np.full(low.size, 1e-12)
    np.maximum.at(sizes, rows, np.abs(a.data))
    a.data /= sizes[rows]
    return a, low / sizes, high / sizes
