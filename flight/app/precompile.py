"""Filling a cold cache from other processes, because the compiler never gives its memory back."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from flight.app.warm_up import warm_up
from interfaces.features import Feature
from interfaces.support import kernel_store
from interfaces.support.compiled import kernel_cache
from interfaces.support.cores import usable_cores
from interfaces.support.files import is_writable


def compile_in_children(without: frozenset[Feature], on_start: Callable[[], None]) -> None:
    """With two cores, one child works through the exercises from each end."""
    folder = kernel_cache("flight")
    parts = ("", _part(without))
    if any(kernel_store.is_complete(folder, part) for part in parts) or not is_writable(folder):
        return
    ways = ("forwards", "backwards")[: usable_cores()]
    for wait in [_start(way, without, on_start) for way in ways]:
        wait()


def _start(
    way: str, without: frozenset[Feature], on_start: Callable[[], None]
) -> Callable[[], object]:
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return subprocess.Popen([sys.executable, "-P", "-m", __name__, way, *without]).wait
    if child := os.fork():  # under qemu, no second interpreter could be started
        return partial(os.waitpid, child, 0)
    try:
        on_start()
        _fill_cache(way, without)
    finally:
        os._exit(0)


def _fill_cache(way: str, without: frozenset[Feature]) -> None:
    gc.freeze()
    gc.set_threshold(50_000)  # at the default, collecting takes a tenth of the time
    warm_up(without, backwards=way == "backwards")
    kernel_store.mark_complete(kernel_cache("flight"), _part(without))


def _part(without: frozenset[Feature]) -> str:
    return "".join(f"-no-{feature}" for feature in sorted(without))


if __name__ == "__main__":
    _fill_cache(sys.argv[1], frozenset(map(Feature, sys.argv[2:])))
