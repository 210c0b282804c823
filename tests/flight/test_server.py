import ctypes
import errno
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import osqp
import pytest

from flight.app.server import Server, is_local
from flight.cli import main
from flight.guidance.optimiser import osqp_solver
from ground_sim.link.flight_process import FlightProcess
from interfaces.keys import make_keys
from interfaces.link import Link, LinkError, ZmqChannel
from interfaces.messages import GetHousekeeping, Housekeeping
from tests.flight.test_interior_point import random_program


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


def test_an_ipc_path_is_taken_from_no_other_app_and_no_file(capsys):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is too long for a socket
        path, first = Path(folder, "file"), Server(f"ipc://{folder}/app")
        path.write_text("mine")
        assert [main(["--bind", f"ipc://{folder}/{name}"]) for name in ("app", "file")] == [2, 2]
        assert "another app" in capsys.readouterr().err and path.read_text() == "mine"
        with socket.socket(socket.AF_UNIX) as client, socket.socket(socket.AF_UNIX) as dead:
            client.connect(f"{folder}/app")
            dead.bind(f"{folder}/left")
        first.close()
        Server(f"ipc://{folder}/left").close()


def test_an_ipc_path_that_cannot_be_examined_is_not_taken(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "file")).write_text("mine")
        with monkeypatch.context() as faulty, pytest.raises(ValueError, match="I/O error"):
            faulty.setattr(os, "lstat", Mock(side_effect=OSError(errno.EIO, "I/O error")))
            Server(f"ipc://{path}").close()
        assert path.read_text() == "mine"


def test_ctrl_c_inside_osqp_is_not_swallowed(monkeypatch):
    result = SimpleNamespace(info=SimpleNamespace(status_val=osqp.SolverStatus.OSQP_SIGINT))
    monkeypatch.setattr(osqp.OSQP, "solve", lambda *_, **__: result)
    with pytest.raises(KeyboardInterrupt):
        osqp_solver.solve(random_program(0), 9)


@pytest.mark.parametrize("is_cut_short", [True, False])
def test_a_signal_that_osqp_takes_reaches_its_handler_and_spoils_no_solve(
    ctrl_c, monkeypatch, is_cut_short
):
    expected, solve, heard = osqp_solver.solve(random_program(0), 4000), osqp.OSQP.solve, []

    def signalled(solver, **keywords):
        monkeypatch.undo()
        result, library = solve(solver, **keywords), ctypes.CDLL(solver.ext.__file__)
        library.osqp_start_interrupt_listener()
        signal.raise_signal(signal.SIGINT)
        library.osqp_end_interrupt_listener()
        if is_cut_short:
            result.info.status_val = osqp.SolverStatus.OSQP_SIGINT
        return result

    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    monkeypatch.setattr(osqp.OSQP, "solve", signalled)
    solution = osqp_solver.solve(random_program(0), 4000)
    assert heard == [True] and solution.status == expected.status
    assert solution.iterations == expected.iterations > 0
