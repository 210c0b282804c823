import os
import signal
from pathlib import Path

import pytest

# Before numba is loaded, and for every process that a test starts.
os.environ.setdefault("NRHO_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def endpoint():
    """A flight process that tests share. Each resets it."""
    from ground_sim.link.flight_process import FlightProcess

    with FlightProcess() as flight:
        yield flight.endpoint


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt, which it does not in a background job."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def sim(capsys, tmp_path, monkeypatch):
    """`nrho-sim` in a folder of its own: its exit status, output and errors."""
    from ground_sim.cli.main import main

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main([str(one) for one in arguments]), *capsys.readouterr())
