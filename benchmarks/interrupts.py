"""Ctrl-C at random moments of each long call. Does the next one work, there and elsewhere?

NRHO_MOMENTS (20) counts the moments of a first run, a design and a campaign, and the other calls
get a quarter as many. NRHO_CALLS picks calls by name, and NRHO_SEED other moments. It needs POSIX.
"""

import json
import math
import os
import random
import select
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.notebook import CALLS

_MAIN_CALLS = ("first_run", "design", "campaign")
_HANG_S, _ORPHAN_S = 100.0, 5.0  # the first is less than the wait for a kernel's lock


class _FaultError(Exception):
    pass


class _TooLateError(Exception):
    """The call ended before its interrupt, after the time that is this error's argument."""


class _Notebook:
    """A `benchmarks.notebook`, in a session of its own by which its descendants are known."""

    def __init__(self, root: Path) -> None:
        with (root / "stderr").open("ab") as stderr:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "benchmarks.notebook"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                env=os.environ | {"NRHO_CACHE_DIR": str(root / "cache")},
                start_new_session=True,
            )

    def start(self, name: str, folder: Path) -> None:
        self._process.stdin.write(json.dumps([name, str(folder)]).encode() + b"\n")
        self.answer()

    def has_answer(self, within_s: float) -> bool:
        return bool(select.select([self._process.stdout], [], [], within_s)[0])

    def answer(self) -> dict[str, Any]:
        if not self.has_answer(_HANG_S):
            raise _FaultError("it hung")
        if not (line := self._process.stdout.readline()):
            raise _FaultError(f"it died with status {self._process.wait()}")
        answer = json.loads(line)
        if fault := answer.get("error") or answer.get("threads"):
            raise _FaultError(f"it raised or left {fault}")
        return answer

    def result(self, name: str, folder: Path) -> str:
        self.start(name, folder)
        return self.answer().get("result", "an interrupt that nobody sent")

    def interrupt(self, *, whole_group: bool) -> None:
        (os.killpg if whole_group else os.kill)(self._process.pid, signal.SIGINT)

    def require_no_children(self) -> None:
        """A pool's resource trackers stay for as long as the process does."""
        deadline = time.monotonic() + _ORPHAN_S
        is_alive = self._process.poll() is None
        while left := [
            command
            for pid, command in self._session().items()
            if pid != self._process.pid and not (is_alive and "resource_tracker" in command)
        ]:
            if time.monotonic() > deadline:
                raise _FaultError(f"it left {left} running")
            time.sleep(0.05)

    def require_clean_exit(self) -> None:
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_HANG_S)
        if self._process.returncode != 0:
            raise _FaultError(f"its exit status was {self._process.returncode}")
        self.require_no_children()

    def close(self) -> None:
        for pid in self._session():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self._process.wait()
        self._process.stdin.close()
        self._process.stdout.close()

    def _session(self) -> dict[int, str]:
        commands = {}
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == self._process.pid and (words := psutil.Process(pid).cmdline()):
                    commands[pid] = " ".join(words)  # a zombie has none
        return commands


def measure() -> Iterator[tuple[str, str]]:
    count, seed = int(os.environ.get("NRHO_MOMENTS", 20)), os.environ.get("NRHO_SEED", "0")
    with tempfile.TemporaryDirectory() as folder:
        for name in os.environ.get("NRHO_CALLS", "").split() or CALLS:
            moments = count if name in _MAIN_CALLS else math.ceil(count / 4)
            yield from _figures(name, Path(folder), moments, random.Random(f"{seed} {name}"))


def _figures(name: str, root: Path, count: int, draws: random.Random) -> Iterator[tuple[str, str]]:
    delays_s = []
    expected, duration_s = _undisturbed(name, root)
    for moment in range(count):
        # One in each equal part of the call, so that every stage gets its share.
        share, whole_group = (moment + draws.random()) / count, moment % 2 == 0
        while True:
            after_s = share * duration_s
            try:
                delays_s.append(_try(name, root, after_s, whole_group, expected))
            except _TooLateError as late:  # the machine has sped up, for later moments too
                duration_s = 0.95 * min(late.args[0], duration_s)
                continue
            except _FaultError as fault:
                yield f"`{name}`, FAILED at {after_s:.2f} s", str(fault)
            break
    figure = f"{len(delays_s)} of {count} moments in {duration_s:.1f} s left nothing broken"
    if delays_s:
        figure += (
            f"; it stopped in {statistics.median(delays_s):.1f} s at the median and "
            f"{max(delays_s):.1f} s at worst"
        )
    yield f"`{name}`", figure


def _undisturbed(name: str, root: Path) -> tuple[str, float]:
    """Return the call's result, and its time in a new process."""
    if name != "first_run":
        with closing(_Notebook(root)) as notebook:
            notebook.result("first_run", root / "inputs")
            notebook.result(name, root / "out")  # which compiles what it needs
            notebook.require_clean_exit()
    _clear(name, root)
    with closing(_Notebook(root)) as notebook:
        notebook.start(name, root / "out")
        began_s, answer = time.time(), notebook.answer()
        notebook.require_clean_exit()
    return answer["result"], answer["ended_s"] - began_s


def _try(name: str, root: Path, after_s: float, whole_group: bool, expected: str) -> float:
    """Return how long the call took to stop."""
    _clear(name, root)
    out = root / "out"
    with closing(_Notebook(root)) as ours, closing(_Notebook(root)) as other:
        ours.start(name, out)
        began_s = time.time()
        if ours.has_answer(after_s):
            raise _TooLateError(ours.answer()["ended_s"] - began_s)
        ours.interrupt(whole_group=whole_group)
        sent_s, answer = time.time(), ours.answer()
        if "interrupted" not in answer:
            if answer["ended_s"] < sent_s:
                raise _TooLateError(after_s)
            raise _FaultError("the interrupt was lost")
        try:
            ours.require_no_children()
            if drafts := list(out.rglob("*.part")):
                raise _FaultError(f"it left {drafts}")
            if other.result(name, out) != expected:  # on all that the interrupt left behind
                raise _FaultError("another process got another result")
            _clear(name, root, keep_kernels=True)  # so that it has the work to do again
            if ours.result(name, out) != expected:
                raise _FaultError("the same process got another result")
            for notebook in (ours, other):
                notebook.require_clean_exit()
        except _FaultError as fault:
            raise _FaultError(f"{fault}, after\n{answer['interrupted']}") from None
    return answer["ended_s"] - sent_s


def _clear(name: str, root: Path, *, keep_kernels: bool = False) -> None:
    shutil.rmtree(root / "out", ignore_errors=True)
    if name in ("first_run", "design"):
        shutil.rmtree(root / "cache" / "designs", ignore_errors=True)
    if name == "first_run" and not keep_kernels:
        shutil.rmtree(root / "cache" / "kernels", ignore_errors=True)
