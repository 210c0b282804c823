"""What several test files need."""

import io
import os
import tempfile
import threading
import time
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path

import psutil
import pytest
import zmq

from flight.app.dispatch import App
from ground_sim import load_scenario
from ground_sim.cli.main import main
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.summary import summarise
from ground_sim.link.connection import Connection
from ground_sim.studies.preparation import prepare
from hil.conformance.probe import Probe
from interfaces import codec

ROOT = Path(__file__).parents[1]
QUICK = {"revolutions": 3, "design.starts": 3}
QUICK_FLAGS = [f"--set={key}={value}" for key, value in QUICK.items()]
# For `approach`: its own approach from 25 km, and one revolution of its hold. Nine cycles.
SHORT_APPROACH = {
    "start_offset_hours": -12,
    "vehicles.1.offset_km": [0, 2, -25],
    "design.starts": 2,
    "phases": [
        {
            "name": "in",
            "hours": 24,
            "nodes_hours": [0, 6, 12, 16, 20, 22],
            "min_range_km": 1,
            "max_range_km": 50,
            "cone_axis": "-z",
            "cone_half_angle_deg": 25,
            "hold_point_km": [0, 0, -2],
            "tolerance_km": 0.1,
            "arrival_speed_m_s": 0.05,
        },
        {
            "name": "stay",
            "revolutions": 1,
            "nodes_hours": [0, 42, 91.5],
            "min_range_km": 1,
            "max_range_km": 10,
        },
    ],
}
NASA_EPOCH = "2027-01-07T15:30:59.539"
NASA_STATE = [
    7515.6206033898, 20208.1270104193, -68140.4636066553,
    -0.0736747576144, -0.0151307748977, -0.0126132987093,
]  # fmt: skip


ORBITS = {
    "north 9:2": "--branch north --resonance 9:2",
    "south 4:1": "--resonance 4:1",
    "L2 halo": "--point L2 --period-days 14",
    "L1 halo": "--point L1 --branch north --period-days 12",
    "DRO": "--family dro --period-days 13.32",
}
_SCRATCH = tempfile.TemporaryDirectory()


@cache
def built_baseline(name):
    """A year of one of the ORBITS."""
    path = Path(_SCRATCH.name, f"{list(ORBITS).index(name)}.npz")
    flags = [*ORBITS[name].split(), "--start=2026-12-20", "--end=2027-12-25", f"--out={path}"]
    with redirect_stdout(io.StringIO()):
        assert main(["baseline", "build", *flags]) == 0
    return path


def reference_file(name):
    """Public data that is not ours to ship. docs/baselines.md says where each file is from."""
    path = Path(os.environ.get("NRHO_TEST_DATA", ROOT.parent / "shared" / "data"), name)
    if not path.is_file():
        pytest.skip(f"{name} is not in the folder that NRHO_TEST_DATA names")
    return path


class DirectChannel:
    """An app in this process, for tests that are not about the link."""

    endpoint = "this process"

    def __init__(self, app=None):
        self.app, self._replies = app or App(), []

    def send(self, frame):
        self._replies.append(self.app.answer(frame))

    def receive(self, timeout_s):
        return self._replies.pop(0) if self._replies else None

    def close(self):
        pass


def probe(app=None):
    return Probe(DirectChannel(app), 1.0)


def flown(name="formation", overrides=None, samples=1):
    """(summary, cycles) of each sample."""
    prepared, connection = prepare(load_scenario(name, overrides)), Connection(DirectChannel())
    runs = [fly(prepared, connection, 0, sample)[0] for sample in range(samples)]
    return [(summarise(prepared.mission, cycles, 0, 0), cycles) for cycles in runs]


@cache
def requests_of(name, **overrides):
    """The frames of a short run."""
    prepared = prepare(load_scenario(name, QUICK | overrides))
    return [one.request for one in fly(prepared, Connection(DirectChannel()), 0, 0)[1]]


def body(frame):
    return codec.unseal(frame)["body"]


@contextmanager
def serving(answer):
    """A server on loopback. It says nothing where `answer` gives None."""
    socket, stop = zmq.Context.instance().socket(zmq.ROUTER), threading.Event()
    socket.linger = 0
    port = socket.bind_to_random_port("tcp://127.0.0.1")

    def serve():
        while not stop.is_set():
            if socket.poll(10):
                *route, frame = socket.recv_multipart()
                if (reply := answer(frame)) is not None:
                    socket.send_multipart([*route, reply])

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield f"tcp://127.0.0.1:{port}"
    finally:
        stop.set()
        thread.join()
        socket.close()


def wait_until(condition, seconds=240):
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at, "waited too long"
        time.sleep(0.02)
    return result


def has_ended(process):

    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
