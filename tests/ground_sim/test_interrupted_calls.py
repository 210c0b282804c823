"""Ctrl-C at chosen moments of the ground's calls, in a process that keeps the error."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

from ground_sim import connect, load_scenario, run_campaign
from ground_sim.link.connection import connected
from ground_sim.link.flight_process import FlightProcess
from ground_sim.studies.campaign import journal, runner, short
from interfaces import link as links
from tests.support import QUICK, wait_until

pytestmark = pytest.mark.usefixtures("ctrl_c")
NEVER_READY = [sys.executable, "-c", "import sys; sys.stdin.read()"]


def interrupt_after(monkeypatch, owner, name):
    """Send SIGINT once, as that function returns. Return a list that gets its result."""
    original, results = getattr(owner, name), []

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(owner, name, original)
        results.append(original(*arguments, **keywords))
        signal.raise_signal(signal.SIGINT)
        return results[0]

    monkeypatch.setattr(owner, name, interrupted)
    return results


@pytest.mark.parametrize(
    ("owner", "name"),
    [(links.ZmqChannel, "send"), (links.ZmqChannel, "receive"), (links, "_read_reply")],
)
def test_an_interrupted_command_can_be_given_again(endpoint, monkeypatch, owner, name):
    scenario = load_scenario("paper", QUICK)
    covariances = np.tile(np.diag([1e-3] * 3 + [1e-11] * 3), (2, 1, 1))

    def command(link):
        return link.command(link.node_et_s[0], link.start_states, covariances).burns_m_s.tolist()

    with connect(scenario, endpoint) as link:
        expected = command(link), len(link._link.log)
    with connect(scenario, endpoint) as link:
        interrupt_after(monkeypatch, owner, name)
        with pytest.raises(KeyboardInterrupt):
            command(link)
        assert (command(link), len(link._link.log)) == expected


@pytest.mark.parametrize(
    "start",
    [
        lambda scenario: connected(scenario).__enter__(),
        lambda scenario: connected(scenario, controller="crossing").__enter__(),
        lambda scenario: short.ShortCampaigns(scenario, progress=False),
    ],
)
def test_an_interrupted_start_leaves_no_process(monkeypatch, start):
    started = interrupt_after(monkeypatch, subprocess, "Popen")
    with pytest.raises(KeyboardInterrupt):
        start(load_scenario("single"))
    assert started[0].poll() is not None


def test_flight_is_out_of_ctrl_cs_reach_and_an_interrupted_wait_leaves_no_timer(monkeypatch):
    with FlightProcess(app=NEVER_READY) as flight:
        assert os.getpgid(flight.pid) != os.getpgid(0)
        timers = interrupt_after(monkeypatch, threading.Timer, "start")
        with pytest.raises(KeyboardInterrupt):
            flight.wait_until_ready()
        assert timers and flight.is_alive()
        wait_until(lambda: not any(type(one) is threading.Timer for one in threading.enumerate()))


def test_an_interrupted_journal_frees_its_folder(tmp_path, monkeypatch):
    interrupt_after(monkeypatch, journal.filelock.BaseFileLock, "acquire")
    with pytest.raises(KeyboardInterrupt) as kept:
        journal.Journal(tmp_path, {}, overwrite=False)
    with closing(journal.Journal(tmp_path, {}, overwrite=False)) as again:
        assert again.count == 0 and kept.tb


def test_a_campaign_that_is_interrupted_as_it_cleans_up_frees_its_folder(tmp_path, monkeypatch):
    class InterruptedStack(ExitStack):
        def __exit__(self, *_):
            raise KeyboardInterrupt

    scenario = load_scenario("formation", QUICK)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as kept:
        patch.setattr(runner, "ExitStack", InterruptedStack)
        run_campaign(scenario, samples=1, workers=1, out=tmp_path)
    assert len(run_campaign(scenario, samples=1, workers=1, out=tmp_path).rows) == 1 and kept.tb
