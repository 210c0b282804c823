"""From starting flight to its `ready` line."""

import os
import statistics
import tempfile
import time
from unittest.mock import patch

from ground_sim.link.flight_process import FlightProcess


def measure() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NRHO_CACHE_DIR=cache):
        cold_s, *cached_s = (_ready_s() for _ in range(6))
    return {
        "flight ready": f"{statistics.median(cached_s):.2f} s with its cache, {cold_s:.0f} s cold"
    }


def _ready_s() -> float:
    started = time.perf_counter()
    with FlightProcess() as flight:
        assert flight.endpoint
        return time.perf_counter() - started
