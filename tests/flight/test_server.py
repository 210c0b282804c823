import subprocess
import sys
from contextlib import closing

import pytest

from flight.app.server import is_local
from flight.cli import main
from ground_sim.loop.flight_process import FlightProcess
from interfaces.keys import make_keys
from interfaces.link import Link, LinkError, ZmqChannel
from interfaces.messages import GetHousekeeping, Housekeeping


def test_only_loopback_counts_as_local():
    assert all(
        map(is_local, ["tcp://127.0.0.1:1", "tcp://localhost:*", "tcp://[::1]:1", "ipc://a"])
    )
    assert not any(map(is_local, ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://eth0:1", "tcp://[::]:1"]))


def test_another_address_needs_keys_or_insecure(capsys):
    assert main(["--bind", "tcp://0.0.0.0:5555"]) == 2
    assert "--insecure" in capsys.readouterr().err


def test_only_a_listed_client_gets_an_answer(tmp_path):
    ours, other = tmp_path / "ours", tmp_path / "other"
    make_keys(ours)
    make_keys(other)
    (other / "ground/flight.key").write_bytes((ours / "ground/flight.key").read_bytes())

    def ask(keys, timeout_s):
        with closing(ZmqChannel(flight.endpoint, keys)) as channel:
            return Link(channel, timeout_s=timeout_s).ask(GetHousekeeping())

    with FlightProcess("--keys", str(ours / "board")) as flight:
        for keys in (None, other / "ground"):
            with pytest.raises(LinkError, match="no answer"):
                ask(keys, 0.7)
        assert isinstance(ask(ours / "ground", 20), Housekeeping)


def test_keys_are_private_and_never_replaced(tmp_path):
    make_keys(tmp_path / "keys")
    assert (tmp_path / "keys/board/flight.key_secret").stat().st_mode & 0o077 == 0
    with pytest.raises(ValueError, match="not empty"):
        make_keys(tmp_path / "keys")


def test_flight_loads_nothing_of_the_ground():
    script = "import sys, flight.app.dispatch, flight.app.warm_up; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"spiceypy", "matplotlib", "pydantic", "ground_sim"} & set(loaded)
