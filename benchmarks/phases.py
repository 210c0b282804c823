"""`approach`: the time of its design, flight's memory, and a campaign at five epochs."""

import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import ground_sim
from benchmarks.recording import EPOCHS, Recording
from ground_sim.design import cache
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.results.headlines import campaign_headlines
from ground_sim.studies.preparation import prepare
from interfaces.messages import GetHousekeeping, Housekeeping


def measure() -> Iterator[tuple[str, str]]:
    yield "a solve, and flight's memory", _in_flight()  # first, as it compiles the kernels
    designs_s = [_design_s(epoch) for epoch in EPOCHS]
    yield (
        "the design with its trial flights, at five epochs",
        f"{min(designs_s):.1f} to {max(designs_s):.1f} s",
    )
    scenario, started = ground_sim.load_scenario("approach"), time.perf_counter()
    samples = int(os.environ.get("NRHO_SAMPLES", "1000"))
    summary = ground_sim.run_campaign(scenario, samples=samples, epochs=EPOCHS).summary
    yield from campaign_headlines(scenario, summary).items()
    yield "the chaser's costliest sample", f"{summary['vehicle_1_dv_m_s']['max']:.3f} m/s"
    yield "the campaign took", f"{time.perf_counter() - started:.0f} s"


def _in_flight() -> str:
    scenario = ground_sim.load_scenario("approach")
    prepared, solves_ms = prepare(scenario), []
    with connected(scenario) as connection:
        for sample in range(10):
            solves_ms += Recording(fly(prepared, connection, 0, sample)[0], []).solves_ms
        health = connection.link(scenario, 0, 0).expect(GetHousekeeping(), Housekeeping)
    return (
        f"{statistics.median(solves_ms):.0f} ms at the median and {max(solves_ms):.0f} ms at "
        f"worst; {health.peak_resident_bytes / 1e6:.0f} MB at the peak"
    )


def _design_s(epoch: str) -> float:
    scenario = ground_sim.load_scenario("approach", {"start_epoch": epoch})
    with (
        tempfile.TemporaryDirectory() as empty,
        patch.object(cache, "cache_root", lambda: Path(empty)),
    ):
        started = time.perf_counter()
        prepare(scenario)
        return time.perf_counter() - started
