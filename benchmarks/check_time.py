"""The time that `nrho-sim check` takes, with Python's start and the design, once compiled."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

from interfaces.support.files import cache_root

_CASES = (
    "formation",
    "filtered",
    "gateway",
    "smallsat",
    "formation --set guidance.max_range_km=25",
    "formation --set revolutions=56",
    "smallsat --set revolutions=56",
    "examples/six_vehicles.toml",
    "formation --set vehicles=6",
    "approach",
)


def measure() -> Iterator[tuple[str, str]]:
    _check("gateway --samples 2")  # so that the kernels are compiled
    for case in _CASES:
        shutil.rmtree(cache_root() / "designs", ignore_errors=True)
        started = time.perf_counter()
        lines = _check(case)
        taken_s, flown = time.perf_counter() - started, lines["flown"].partition(" of ")[0]
        yield f"`{case}`", f"{taken_s:.1f} s; {lines['verdict']}; it flew {flown}"


def _check(arguments: str) -> dict[str, str]:
    command = [sys.executable, "-m", "ground_sim", "check", *arguments.split()]
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return {line[:11].strip(): line[12:] for line in output.splitlines()}
