"""Filling a cold cache from other processes, because the compiler never gives its memory back."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from flight.app.warm_up import compile_banded_solver, compile_extrema, compile_subproblem, warm_up
from interfaces.features import Feature
from interfaces.support import kernel_store
from interfaces.support.compiled import kernel_cache, reduce_garbage_collection
from interfaces.support.cores import usable_cores
from interfaces.support.files import is_writable

_ALL = "all"
_NICENESS = 2  # of the others: the child with all the small kernels has the most to do
_LARGE_PARTS = {
    "problem": (compile_subproblem, compile_extrema),
    "solver": (compile_banded_solver,),
}


def compile_in_children(without: frozenset[Feature], on_start: Callable[[], None]) -> None:
    """Compile what the cache lacks. With several cores, each large part has a child of its own."""
    folder = kernel_cache("flight")
    parts = ("", _cache_suffix(without))
    if any(kernel_store.is_complete(folder, part) for part in parts) or not is_writable(folder):
        return
    jobs = [_ALL, *_LARGE_PARTS] if usable_cores() > 1 else [_ALL]
    for wait in [_start(job, without, on_start) for job in jobs]:
        wait()


def _start(
    job: str, without: frozenset[Feature], on_start: Callable[[], None]
) -> Callable[[], object]:
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return subprocess.Popen([sys.executable, "-P", "-m", __name__, job, *without]).wait
    if child := os.fork():  # under qemu, no second interpreter could be started
        return partial(os.waitpid, child, 0)
    try:
        on_start()
        with suppress(OSError):
            os.nice(0 if job == _ALL else _NICENESS)
        _fill_cache(job, without)
    finally:
        os._exit(0)


def _fill_cache(job: str, without: frozenset[Feature]) -> None:
    reduce_garbage_collection()
    if job == _ALL:
        warm_up(without)
        kernel_store.mark_complete(kernel_cache("flight"), _cache_suffix(without))
    else:
        for compile_part in _LARGE_PARTS[job]:
            compile_part()


def _cache_suffix(without: frozenset[Feature]) -> str:
    return "".join(f"-no-{feature}" for feature in sorted(without))


if __name__ == "__main__":
    _fill_cache(sys.argv[1], frozenset(map(Feature, sys.argv[2:])))
