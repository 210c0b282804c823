"""`approach`: the time of its design and of a solve, and flight's memory."""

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
from ground_sim.studies.preparation import prepare
from interfaces.messages import GetHousekeeping, Housekeeping


def measure() -> Iterator[tuple[str, str]]:
    yield "a solve, and flight's memory", _in_flight()  # first, as it compiles the kernels
    designs_s = [_design_s(epoch) for epoch in EPOCHS]
    yield (
        "the design with its trial flights, at five epochs",
        f"{min(designs_s):.1f} to {max(designs_s):.1f} s",
    )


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
