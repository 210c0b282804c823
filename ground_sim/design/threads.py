"""Solving a design's starts on every core. Kernels and solvers run without Python's lock."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from flight.planning import Plan, Solved, Stretch
from interfaces.support.cores import usable_cores

_MOST_THREADS = 4  # a quarter of a solve is Python, so more would only wait


def solved_in_order(stretch: Stretch, plans: Iterable[Plan]) -> Generator[Solved, None, None]:
    """The same for any number of cores: a caller that stops early never sees those begun ahead."""
    threads, ahead = thread_count(), deque[Future[Solved]]()
    pool = ThreadPoolExecutor(threads)
    try:
        for plan in plans:
            ahead.append(pool.submit(stretch.solve, plan))
            if len(ahead) > 2 * (threads - 1):  # one more is queued, so that no core waits
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def thread_count() -> int:
    return min(usable_cores(), _MOST_THREADS)
