"""Three vehicles, of which one fails at a random cycle, while one node slips by up to 48 hours."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.recording import EPOCHS
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare

_SAMPLES, _REVOLUTIONS, _WORKERS = 100, 30, 2
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`trio`": ("trio", {}),
    "`filtered` with three": ("filtered", {"vehicles": 3}),
    "`safe` with three": ("safe", {"vehicles": 3}),
}


def measure() -> Iterator[tuple[str, str]]:
    for label, (name, keys) in _CASES.items():
        for epoch in EPOCHS:  # so that the workers share each design
            prepare(load_scenario(name, _keys(keys, epoch)))
        with ProcessPoolExecutor(_WORKERS) as pool:
            shares = pool.map(partial(_fly, name, keys), range(_WORKERS))
            runs = [summary for share in shares for summary in share]
        nearest_km = np.array([run["failed_min_range_km"] for run in runs], float)
        yield (
            f"{label}, {len(runs)} samples of {_REVOLUTIONS} revolutions",
            f"the live vehicles broke a bound in {sum(run['live_violated'] for run in runs)} and "
            f"kept the orbit in {sum(map(kept_orbit, runs))}; the failed one came within "
            f"{np.nanmin(nearest_km):.1f} km, and inside 10 km in {(nearest_km < 10).sum()}; "
            f"mean cost {100 * np.mean([run['dv_total_m_s'] for run in runs]):.0f} cm/s",
        )


def _keys(keys: dict[str, Any], epoch: str) -> dict[str, Any]:
    return keys | {"start_epoch": epoch, "revolutions": _REVOLUTIONS}


def _fly(name: str, keys: dict[str, Any], worker: int) -> list[dict[str, Any]]:
    summaries = []
    with connected(load_scenario(name)) as connection:
        for sample in range(worker, _SAMPLES, _WORKERS):
            rng = np.random.default_rng(sample)
            faults = {
                "failures": [{"cycle": rng.integers(_REVOLUTIONS), "vehicle": rng.integers(3)}],
                "slips": [{"cycle": rng.integers(_REVOLUTIONS), "hours": rng.uniform(0.1, 48)}],
            }
            changes = _keys(keys, EPOCHS[sample % len(EPOCHS)]) | {"faults": faults}
            prepared, error = prepare(load_scenario(name, changes)), ""
            try:
                cycles, _ = fly(prepared, connection, 0, sample)
            except CutShortError as stopped:
                cycles, error = stopped.cycles, str(stopped)
            summaries.append(summarise(prepared.mission, cycles, 0, sample, error=error))
    return summaries
