"""The call to OSQP, which has no cones: each is replaced by the largest box inside it.

So the answer is feasible for the program, but is its optimum only where no cone is near binding.
"""

import contextlib
import ctypes
import io
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from flight.guidance.optimiser.cone_program import ConeProgram, ConeSolution, SolverStatus
from interfaces.schema import Array

_Rows = tuple[sparse.csc_matrix, Array, Array]
_GRAIN = 1 / 65536  # OSQP's last bits depend on the processor. Rounding to this takes them off
_TRIES = 3  # at a solve that SIGINT cuts short, where that signal is not to end it
_ONE_AT_A_TIME = threading.Lock()  # a solve swaps SIGINT's handler and stdout, and swaps them back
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
    try:
        result = _whole_run(program, (a, low, high), max_iterations)
    except (osqp.OSQPException, ValueError):
        return ConeSolution(SolverStatus.FAILED)
    status = _STATUSES.get(result.info.status_val, SolverStatus.FAILED)
    if status is not SolverStatus.SOLVED:
        return ConeSolution(status, iterations=result.info.iter)
    x = program.start + np.round(result.x / _GRAIN) * _GRAIN
    return ConeSolution(status, x, result.info.iter)


def _whole_run(program: ConeProgram, rows: _Rows, max_iterations: int) -> Any:
    """OSQP takes SIGINT for itself. Pass it on, and never return a solve that it cut short."""
    for _ in range(_TRIES):
        solver = osqp.OSQP(algebra="builtin")  # a new one, because its adapted ρ persists
        with _ONE_AT_A_TIME, contextlib.redirect_stdout(io.StringIO()):
            _set_up(solver, program, rows, max_iterations)
            result = solver.solve(raise_error=False)
            is_cut_short = result.info.status_val == osqp.SolverStatus.OSQP_SIGINT
            took_signal = is_cut_short or _interrupt_flag(solver.ext.__file__)()
        if took_signal:
            signal.raise_signal(signal.SIGINT)
        if not is_cut_short:
            return result
    raise KeyboardInterrupt


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """Return OSQP's own flag: its status misses a signal that comes while it polishes."""
    try:
        return ctypes.CDLL(library).osqp_is_interrupted
    except (OSError, AttributeError):  # not every build exports it
        return lambda: 0


def _set_up(solver: Any, program: ConeProgram, rows: _Rows, max_iterations: int) -> None:
    solver.setup(
        sparse.diags(program.curvature, format="csc"),
        program.linear + program.curvature * program.start,
        *rows,
        verbose=False,
        max_iter=max_iterations,
        eps_abs=1e-3,
        eps_rel=1e-6,
        adaptive_rho_interval=50,  # the default can go by the clock
        polishing=True,
        polish_refine_iter=20,  # with its default of 3, processors differ by a `_GRAIN`
    )


def _boxed_rows(program: ConeProgram) -> _Rows:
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
