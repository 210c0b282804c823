"""The time that a forecast takes, and `judge` on a run's exports."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.results.forecast import log_up_to
from ground_sim import judge, load_scenario, run
from ground_sim.flying.closed_loop import fly
from ground_sim.forecasting.ensemble import forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.connection import connected
from ground_sim.studies.preparation import prepare

_TURNS, _CYCLE = 3, 4


def measure() -> Iterator[tuple[str, str]]:
    for name in ("formation", "smallsat"):
        scenario = load_scenario(name)
        prepared = prepare(scenario)
        with connected(scenario) as connection:
            _, log = fly(prepared, connection, 0, 0)
        session = Session(prepared).following(log_up_to(log, _CYCLE))
        yield f"a forecast of `{name}`", _median_time(partial(forecast, session))
        with tempfile.TemporaryDirectory() as folder:
            run(scenario, out=folder, export=["oem"])
            files = sorted(Path(folder).glob("*.oem"))
            yield f"`judge` on its {len(files)} OEMs", _median_time(partial(judge, scenario, files))


def _median_time(call: Callable[[], object]) -> str:
    seconds = []
    for _ in range(_TURNS):
        started = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - started)
    return f"{statistics.median(seconds):.1f} s"
