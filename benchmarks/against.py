"""This code beside an earlier commit's, in turns, through the commands that both have."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.recording import EPOCHS

RELEASED = "8f808b6"
_ROOT = Path(__file__).parents[1]
_TURNS = 3


class _Side:
    """A tree of code, with a cache of its own."""

    def __init__(self, tree: Path, scratch: Path) -> None:
        self._tree, self._cache, self._out = tree, scratch / "cache", scratch / "out"

    def first_run(self) -> dict[str, float]:
        shutil.rmtree(self._cache, ignore_errors=True)
        return {"the first run, on an empty cache, s": self._seconds("run")}

    def year(self) -> dict[str, float]:
        shutil.rmtree(self._cache / "designs")
        return {"a year's run with its design, s": self._seconds("run", "--set=revolutions=56")}

    def solves(self) -> dict[str, float]:
        self._seconds("campaign", "--samples=50", "--workers=1", *(f"--epoch={e}" for e in EPOCHS))
        return {f"a solve of `formation`, {key}, ms": self._solve_ms(key) for key in ("p50", "p99")}

    def six_vehicles(self) -> dict[str, float]:
        keys = ("--set=vehicles=6", "--set=design.starts=4")
        self._seconds("campaign", "--samples=3", "--workers=1", *keys)
        return {"a solve for six vehicles, p50, ms": self._solve_ms("p50")}

    def campaign(self) -> dict[str, float]:
        return {"a campaign of 1,000 samples, s": self._seconds("campaign", "--samples=1000")}

    def _solve_ms(self, percentile: str) -> float:
        return json.loads((self._out / "summary.json").read_text())["solve_ms"][percentile]

    def _seconds(self, *arguments: str) -> float:
        shutil.rmtree(self._out, ignore_errors=True)
        program = "import sys; from ground_sim.cli.main import main; sys.exit(main())"
        command = [sys.executable, "-P", "-c", program, *arguments, f"--out={self._out}"]
        env = os.environ | {"PYTHONPATH": str(self._tree), "NRHO_CACHE_DIR": str(self._cache)}
        started = time.perf_counter()
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"nrho-sim {' '.join(arguments)} failed in {self._tree}:\n{done.stderr}")
        return time.perf_counter() - started


def measure() -> Iterator[tuple[str, str]]:
    """Each figure as it is known, since all take a quarter of an hour."""
    commit = os.environ.get("AGAINST") or RELEASED
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sides = _Side(_unpacked(commit), scratch / "then"), _Side(_ROOT, scratch / "now")
        yield "commit", commit
        for case in (_Side.first_run, _Side.year, _Side.solves, _Side.six_vehicles, _Side.campaign):
            yield from _in_turns(case, sides).items()


def _in_turns(
    case: Callable[[_Side], dict[str, float]], sides: tuple[_Side, _Side]
) -> dict[str, str]:
    taken, figures = [[case(side) for side in sides] for _ in range(_TURNS)], {}
    for name in taken[0][0]:
        then, now = (statistics.median(turn[side][name] for turn in taken) for side in (0, 1))
        ratios = ", ".join(f"{turn[0][name] / turn[1][name]:.2f}" for turn in taken)
        figures[name] = f"{then:.1f} then, {now:.1f} now: {then / now:.2f} times as fast ({ratios})"
    return figures


def _unpacked(commit: str) -> Path:
    """It runs on this environment's libraries, so that only the code differs."""
    archive = subprocess.run(["git", "archive", commit, "--"], cwd=_ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"AGAINST={commit} must name a commit of this repository")
    tree = _ROOT / "build/against"
    shutil.rmtree(tree, ignore_errors=True)
    tree.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree
