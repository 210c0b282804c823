"""Whole campaign commands, with start-up and report, on a cached design."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_SAMPLES = 1000
# The child reports its own peak, because the one that `wait4` gives starts from its parent's.
_COMMAND = "from ground_sim.cli.main import main; main(); print(open('/proc/self/status').read())"


class _Timing(NamedTuple):
    wall_s: float
    solves_s: float
    peak_mb: float


def measure() -> dict[str, str]:
    _campaign(2, 2)
    _campaign(2, 2, revolutions=100)
    tenth, one, two = _campaign(_SAMPLES // 10, 1), _campaign(_SAMPLES, 1), _campaign(_SAMPLES, 2)
    longer = _campaign(_SAMPLES // 10, 1, revolutions=100)
    fixed = _campaign(1, 1)

    def grown(timing: _Timing) -> str:
        ratio = (timing.wall_s - fixed.wall_s) / (tenth.wall_s - fixed.wall_s)
        return (
            f"{timing.wall_s:.1f} s and {timing.peak_mb:.0f} MB: {ratio:.1f} times, less start-up"
        )

    return {
        f"{_SAMPLES:,} samples, one worker": f"{_SAMPLES / one.wall_s:.1f} samples/s, "
        f"{one.wall_s / one.solves_s:.2f} times its solves",
        f"{_SAMPLES:,} samples, two workers": f"{_SAMPLES / two.wall_s:.1f} samples/s, "
        f"{2 * two.wall_s / two.solves_s:.2f} times its solves per worker; "
        f"{one.wall_s / two.wall_s:.2f} times as fast as one",
        "start-up and report": f"{fixed.wall_s:.1f} s",
        f"{_SAMPLES // 10} samples": f"{tenth.wall_s:.1f} s and {tenth.peak_mb:.0f} MB",
        "ten times the samples": grown(one),
        "ten times the revolutions": grown(longer),
    }


def _campaign(samples: int, workers: int, revolutions: int = 10) -> _Timing:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _COMMAND, "campaign", f"--samples={samples}"]
        command += [f"--workers={workers}", f"--set=revolutions={revolutions}", f"--out={out}"]
        started = time.perf_counter()
        printed = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
        wall_s = time.perf_counter() - started
        summary = json.loads(Path(out, "summary.json").read_text())
    peak_kb = int(printed.partition("VmHWM:")[2].split()[0])
    return _Timing(wall_s, summary["solve_total_s"], peak_kb * 1024 / 1e6)
