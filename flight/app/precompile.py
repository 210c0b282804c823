"""Filling a cold cache from other processes, because the compiler never gives its memory back."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from flight.app.warm_up import compile_banded_solver, compile_extrema, compile_subproblem, warm_up
from interfaces.features import Option, options_named
from interfaces.support import kernel_store
from interfaces.support.compiled import kernel_cache, load_compiler
from interfaces.support.cores import usable_cores
from interfaces.support.files import is_writable
from interfaces.support.garbage import reduce_garbage_collection
from interfaces.support.lifeline import exit_at_end_of_stdin

_ALL = "all"
_NICENESS = 2  # of the others: the child that runs whole cycles has the most to do
# Each kernel is compiled by the first child that reaches it. The subproblem's many small ones come
# first, as two children that reached them together would wait for each other at every one.
_HELPERS = {
    "problem": (compile_subproblem, compile_banded_solver, compile_extrema),
    "solver": (compile_banded_solver, compile_extrema),
}


def compile_in_children(without: frozenset[Option], after_forks: Callable[[], None]) -> None:
    """Compile what the cache lacks. Each further core has a child that takes on large parts.

    `after_forks` is called once, before the wait. It may start threads, which a fork would break.
    """
    load_compiler()  # once, for this process and its forks
    waits = [_start(job, without) for job in _jobs(without)]
    after_forks()
    for wait in waits:
        wait()


def _jobs(without: frozenset[Option]) -> list[str]:
    folder = kernel_cache("flight")
    parts = ("", _cache_suffix(without))
    if any(kernel_store.is_complete(folder, part) for part in parts) or not is_writable(folder):
        return []
    return [_ALL, *_HELPERS][: usable_cores()]


def _start(job: str, without: frozenset[Option]) -> Callable[[], None]:
    """Return the wait for a child. Its standard input is a pipe from here, so it ends with us."""
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return _spawn(job, without)
    return _fork(job, without)  # under qemu, no second interpreter could be started


def _spawn(job: str, without: frozenset[Option]) -> Callable[[], None]:
    command = [sys.executable, "-P", "-m", __name__, job, *without]
    child = subprocess.Popen(command, stdin=subprocess.PIPE)

    def wait() -> None:
        with child:  # which closes the pipe
            child.wait()

    return wait


def _fork(job: str, without: frozenset[Option]) -> Callable[[], None]:
    if sys.platform == "win32":  # for mypy
        raise NotImplementedError
    theirs, ours = os.pipe()
    if child := os.fork():
        os.close(theirs)

        def wait() -> None:
            try:
                os.waitpid(child, 0)
            finally:
                os.close(ours)

        return wait
    try:
        os.close(ours)
        os.dup2(theirs, 0)
        with suppress(OSError):
            os.nice(0 if job == _ALL else _NICENESS)
        _fill_cache(job, without)
    finally:
        os._exit(0)


def _fill_cache(job: str, without: frozenset[Option]) -> None:
    exit_at_end_of_stdin()
    reduce_garbage_collection()
    if job == _ALL:
        warm_up(without)
        kernel_store.mark_complete(kernel_cache("flight"), _cache_suffix(without))
    else:
        for compile_part in _HELPERS[job]:
            compile_part()


def _cache_suffix(without: frozenset[Option]) -> str:
    return "".join(f"-no-{feature}" for feature in sorted(without))


if __name__ == "__main__":
    _fill_cache(sys.argv[1], options_named(sys.argv[2:]))
