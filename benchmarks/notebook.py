"""A process that makes the long calls it is told to, and lives on after Ctrl-C as a notebook does.

It reads a call's name and a folder from each line, and answers `started` and then the outcome.
"""

import hashlib
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import ground_sim
from ground_sim.cli.main import make_parser
from ground_sim.cli.running import carry_out
from ground_sim.studies.preparation import prepare

SMALL = ground_sim.load_scenario("formation", {"revolutions": 2, "design.starts": 2})
_SHORT_APPROACH = {
    "start_offset_hours": -12,
    "vehicles.1.offset_km": [0, 2, -25],
    "design.starts": 2,
    "phases": [
        {"name": "in", "hours": 24, "nodes_hours": [0, 6, 12, 16, 20, 22], "min_range_km": 1,
         "max_range_km": 50, "hold_point_km": [0, 0, -2], "tolerance_km": 0.1},
        {"name": "stay", "revolutions": 1, "nodes_hours": [0, 42, 91.5], "min_range_km": 1,
         "max_range_km": 10},
    ],
}  # fmt: skip
_COVARIANCES = np.tile(np.diag([1e-3] * 3 + [1e-11] * 3), (2, 1, 1))
_last_error: BaseException | None = None  # a notebook keeps it, and so all that its frames hold


def _run(folder: Path) -> object:
    return ground_sim.run(SMALL, out=folder / "run", export="oem").summary


def _design(_: Path) -> object:
    """A search on threads, then trial flights with flight in this process."""
    mission = prepare(ground_sim.load_scenario("approach", _SHORT_APPROACH)).mission
    return mission.reference_states.tolist(), mission.reference_burns_m_s.tolist()


def _campaign(folder: Path) -> object:
    return ground_sim.run_campaign(SMALL, samples=16, workers=2, out=folder / "campaign").rows


def _check(_: Path) -> object:
    return vars(ground_sim.check(SMALL, samples=24))


def _sweep(folder: Path) -> object:
    vary = {"guidance.max_range_km": [200, 300]}
    return ground_sim.sweep(SMALL, vary=vary, samples=8, workers=1, out=folder / "sweep").rows


def _connect(_: Path) -> object:
    with ground_sim.connect(SMALL) as link:
        command = link.command(link.node_et_s[0], link.start_states, _COVARIANCES)
        forecast = link.forecast()
        return command.burns_m_s.tolist(), forecast.covariances(forecast.span_et_s[1]).tolist()


def _judge(folder: Path) -> object:
    files = sorted((folder.parent / "inputs" / "run").glob("vehicle_*.oem"))
    return ground_sim.judge(SMALL, files, out=folder / "judged").summary


def _baseline(folder: Path, *words: str) -> object:
    """The command's handler, as `main` would catch the interrupt."""
    span, out = ["--start=2026-12-01", "--end=2027-06-01"], folder / "baseline.npz"
    carry_out(make_parser().parse_args(["baseline", *words, *span, f"--out={out}"]))
    with np.load(out) as archive:
        return [archive[name].tolist() for name in sorted(archive)]


CALLS: dict[str, Callable[[Path], object]] = {
    "first_run": _run,
    "design": _design,
    "campaign": _campaign,
    "check": _check,
    "sweep": _sweep,
    "connect_and_forecast": _connect,
    "judge": _judge,
    "baseline_build": lambda folder: _baseline(folder, "build"),
    "baseline_import": lambda folder: _baseline(folder, "import", "default", "--reconverge"),
}


def _untimed(result: Any) -> Any:
    if isinstance(result, dict):
        return {key: _untimed(value) for key, value in result.items() if "_ms" not in key}
    return [_untimed(one) for one in result] if isinstance(result, list | tuple) else result


def _outcome(name: str, folder: str, answer: Callable[..., None]) -> dict[str, Any]:
    global _last_error
    try:
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            answer(started=True)
            result = CALLS[name](Path(folder))
            ended_s = time.time()
        finally:
            signal.signal(signal.SIGINT, lambda *_: None)
    except KeyboardInterrupt as error:
        _last_error = error
        return {"interrupted": traceback.format_exc(), "ended_s": time.time()}
    except Exception:
        return {"error": traceback.format_exc()}
    digest = hashlib.sha256(repr(_untimed(result)).encode()).hexdigest()
    return {"result": digest, "ended_s": ended_s}


def _busy_threads() -> list[str]:
    """Return those that would keep Python from exiting, and any timer."""
    threads = [one for one in threading.enumerate() if one is not threading.current_thread()]
    threads = [one for one in threads if not one.daemon or isinstance(one, threading.Timer)]
    for thread in threads:
        with suppress(RuntimeError):
            thread.join(2.0)
    return [thread.name for thread in threads if thread.is_alive()]


def main() -> None:
    answers = os.dup(1)
    os.dup2(2, 1)

    def answer(**content: Any) -> None:
        os.write(answers, json.dumps(content).encode() + b"\n")

    for line in sys.stdin:
        name, folder = json.loads(line)
        answer(**_outcome(name, folder, answer), threads=_busy_threads())


if __name__ == "__main__":
    main()
