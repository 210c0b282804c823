"""Solving a design's starts on every core. Kernels and solvers run without Python's lock."""

import math
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from flight.planning import DesignProblem, DesignSolution, Plan
from interfaces.support.cores import usable_cores
from interfaces.support.interrupts import Uninterrupted, result_of

_MAX_THREADS = 4  # a quarter of a solve is Python, so more would only wait


def solved_in_order(
    problem: DesignProblem, plans: Iterable[Plan]
) -> Generator[DesignSolution | None, None, None]:
    """Yield each plan's solution, or None if it could not beat the best before it.

    The result is the same for any number of cores. A thread gives a start up against the best so
    far, which is never better than the best that the start is judged by when its turn comes.
    """
    threads, pending, best_cm_s = thread_count(), deque[Future[DesignSolution]](), math.inf

    def next_result() -> DesignSolution | None:
        nonlocal best_cm_s
        solved = result_of(pending.popleft())
        if solved.least_cost_cm_s > best_cm_s:
            return None
        if solved.flyable:
            best_cm_s = min(best_cm_s, float(solved.costs_cm_s.sum()))
        return solved

    pool = ThreadPoolExecutor(threads)
    try:
        for plan in plans:
            with Uninterrupted():
                pending.append(pool.submit(problem.solve, plan, lambda: best_cm_s))
            if len(pending) > 2 * (threads - 1):  # one more is queued, so that no core waits
                yield next_result()
        while pending:
            yield next_result()
    finally:
        best_cm_s = -math.inf  # those that were begun ahead give up at once
        pool.shutdown(cancel_futures=True)


def thread_count() -> int:
    return min(usable_cores(), _MAX_THREADS)
