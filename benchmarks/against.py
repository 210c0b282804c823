"""This code beside an earlier commit's, in turns, through the commands that both have."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.recording import EPOCHS

RELEASED = "8f6ef6e"  # 0.2.0
_ROOT = Path(__file__).parents[1]
_TURNS, _SHORT_TURNS = 3, 21
_PILOT = """
import json, sys, ground_sim
for keys, sample in map(json.loads, sys.stdin):
    scenario = ground_sim.load_scenario("formation", keys)
    rows = ground_sim.run(scenario, sample=sample, connect=sys.argv[1]).cycles
    print(json.dumps([row["solve_ms"] for row in rows if row["vehicle"] == 0]), flush=True)
"""


class _Side:
    """A tree of code, with a cache of its own."""

    def __init__(self, tree: Path, scratch: Path) -> None:
        self._tree, self._cache, self._out = tree, scratch / "cache", scratch / "out"
        self._out_flag = f"--out={self._out}"
        self._env = os.environ | {"PYTHONPATH": str(tree), "NRHO_CACHE_DIR": str(self._cache)}

    def help(self) -> float:
        return self._seconds("--help")

    def first_run(self) -> float:
        shutil.rmtree(self._cache, ignore_errors=True)
        return self._seconds("run", self._out_flag)

    def year(self) -> float:
        shutil.rmtree(self._cache / "designs")
        return self._seconds("run", "--set=revolutions=56", self._out_flag)

    def campaign(self) -> float:
        return self._seconds("campaign", "--samples=1000", self._out_flag)

    @contextmanager
    def pilot(self) -> Iterator[Callable[[dict[str, Any], int], list[float]]]:
        """Flies a sample of `formation` with some keys, and gives the time of each solve."""
        with (
            self._started("-m", "flight", "--bind=tcp://127.0.0.1:*", "--exit-with-stdin") as app,
            self._started("-c", _PILOT, _line(app).split()[1]) as ground,
        ):

            def fly(keys: dict[str, Any], sample: int) -> list[float]:
                print(json.dumps([keys, sample]), file=ground.stdin, flush=True)
                return json.loads(_line(ground))

            yield fly

    def _started(self, *arguments: str) -> subprocess.Popen[str]:
        command, pipe = [sys.executable, "-P", *arguments], subprocess.PIPE
        return subprocess.Popen(command, env=self._env, stdin=pipe, stdout=pipe, text=True)

    def _seconds(self, *arguments: str) -> float:
        shutil.rmtree(self._out, ignore_errors=True)
        program = "import sys; from ground_sim.cli.main import main; sys.exit(main())"
        command = [sys.executable, "-P", "-c", program, *arguments]
        started = time.perf_counter()
        done = subprocess.run(command, env=self._env, capture_output=True, text=True)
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
        yield _in_turns("`nrho-sim --help`", _Side.help, sides, _SHORT_TURNS)
        yield _in_turns("the first run, on an empty cache", _Side.first_run, sides)
        yield _in_turns("a year's run with its design", _Side.year, sides)
        yield from _solves("`formation`", [{"start_epoch": one} for one in EPOCHS], 40, sides)
        yield from _solves("six vehicles", [{"vehicles": 6, "design.starts": 4}], 5, sides)
        yield _in_turns("a campaign of 1,000 samples", _Side.campaign, sides)


def _in_turns(
    name: str, case: Callable[[_Side], float], sides: tuple[_Side, _Side], turns: int = _TURNS
) -> tuple[str, str]:
    """Only the times of one turn may be compared, as the machine's speed drifts."""
    taken_s = np.array([[case(side) for side in sides] for _ in range(turns)])
    (then_s, now_s), ratios = np.median(taken_s, axis=0), taken_s[:, 0] / taken_s[:, 1]
    decimals = 1 if now_s >= 1 else 2
    return name, (
        f"{then_s:.{decimals}f} s then, {now_s:.{decimals}f} s now: "
        f"{np.median(ratios):.2f} times as fast ({ratios.min():.2f} to {ratios.max():.2f})"
    )


def _solves(
    name: str, cases: list[dict[str, Any]], samples: int, sides: tuple[_Side, _Side]
) -> Iterator[tuple[str, str]]:
    """The sides take turns at each sample."""
    with sides[0].pilot() as then, sides[1].pilot() as now:
        each_ms = [(then(*one), now(*one)) for one in product(cases, range(samples))]
    solves_ms = np.concatenate(each_ms, axis=1)
    for percentile in (50, 99) if solves_ms.shape[1] >= 1000 else (50,):
        then_ms, now_ms = np.percentile(solves_ms, percentile, axis=1)
        yield (
            f"a solve of {name}, at the {percentile}th percentile",
            f"{then_ms / now_ms:.2f} times as fast",
        )


def _line(process: subprocess.Popen[str]) -> str:
    assert process.stdout is not None
    return process.stdout.readline() or sys.exit("a process ended early")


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
