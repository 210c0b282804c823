import errno
import os
import random
import signal
import threading
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest

from flight.app.checkpoint import Checkpoint
from flight.app.dispatch import App
from ground_sim import load_scenario
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.summary import summarise
from ground_sim.link.connection import Connection
from ground_sim.link.flight_process import FlightProcess
from ground_sim.studies.preparation import prepare
from interfaces import codec
from interfaces.link import ZmqChannel
from interfaces.messages import EventKind, Mode
from tests.support import body, flown, probe, requests_of

KILLS = int(os.environ.get("NRHO_KILLS", 6))


def answer_after_a_restart(folder, frame):
    with closing(Checkpoint(folder)) as checkpoint:
        return App(checkpoint).answer(frame)


@pytest.mark.parametrize("name", ["formation", "filtered"])
def test_a_restart_between_any_two_requests_changes_no_reply(name, tmp_path):
    steady = App()
    for frame in requests_of(name):
        reply = answer_after_a_restart(tmp_path, frame)
        assert body(reply) | {"solve_ms": 0} == body(steady.answer(frame)) | {"solve_ms": 0}
        assert answer_after_a_restart(tmp_path, frame) == reply


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-50], lambda b: b[:99] + b"\xc1" + b[100:], lambda b: b""]
)
def test_a_damaged_checkpoint_is_reported_kept_and_not_used(tmp_path, damage, caplog):
    for frame in requests_of("formation")[:5]:
        answer_after_a_restart(tmp_path, frame)
    path = tmp_path / "checkpoint"
    path.write_bytes(damaged := damage(path.read_bytes()))
    with closing(Checkpoint(tmp_path)) as checkpoint:
        health = probe(App(checkpoint)).housekeeping()
    assert health.mode is Mode.STANDBY
    assert [event.kind for event in health.events] == [EventKind.CHECKPOINT_DAMAGED]
    assert "damaged checkpoint" in caplog.text
    assert path.with_suffix(".damaged").read_bytes() == damaged


def test_two_apps_cannot_share_a_folder(tmp_path):
    with closing(Checkpoint(tmp_path)), pytest.raises(OSError, match="another flight app"):
        Checkpoint(tmp_path)


class KillingChannel(ZmqChannel):
    """It kills flight a random time after some sends, and starts it again."""

    def __init__(self, flight):
        super().__init__(flight.endpoint)
        self.flight, self.rng, self.kills = flight, random.Random(6), 0

    def send(self, frame):
        super().send(frame)
        if self.kills < KILLS and self.rng.random() < 0.5:
            threading.Event().wait(self.rng.uniform(0, 0.03))
            os.kill(self.flight.pid, signal.SIGKILL)
            self.kills += 1
            self.flight.restart()


def test_kills_and_a_bad_link_leave_the_digest_unchanged(tmp_path):
    clean = {"revolutions": max(10, KILLS), "design.starts": 4}
    faults = {"lost": 0.05, "repeated": 0.05, "late": 0.05, "corrupted": 0.05}
    link = {"retry_s": 0.1, "timeout_s": 600}
    prepared = prepare(load_scenario("filtered", clean | {"faults": faults, "link": link}))
    with (
        FlightProcess("--state-dir", str(tmp_path)) as flight,
        closing(KillingChannel(flight)) as channel,
    ):
        cycles, _ = fly(prepared, Connection(channel), 0, 0)
    assert channel.kills == KILLS
    digest = summarise(prepared.mission, cycles, 0, 0)["command_digest"]
    assert digest == flown("filtered", clean)[0][0]["command_digest"]


def test_a_failed_save_leaves_no_old_checkpoint_to_burn_again_from(tmp_path, monkeypatch):
    frames = requests_of("formation")
    for frame in frames[:4]:
        answer_after_a_restart(tmp_path, frame)
    with monkeypatch.context() as full_disk:
        full_disk.setattr(os, "fsync", Mock(side_effect=OSError(28, "No space left")))
        assert "burns_m_s" in body(answer_after_a_restart(tmp_path, frames[4]))
    assert body(answer_after_a_restart(tmp_path, frames[4]))["code"] == "wrong_session"


def refuse(monkeypatch, *names):
    """As a read-only folder or card would. Permissions do not bind root, who runs CI."""

    def opened(path, mode="r", real=Path.open, **more):
        if mode in names:
            raise OSError(errno.EROFS, "Read-only file system")
        return real(path, mode, **more)

    monkeypatch.setattr(Path, "open", opened)
    for name in ("unlink", "replace"):
        monkeypatch.setattr(Path, name, Mock(side_effect=OSError(errno.EROFS, "Read-only")))


def as_a_new_request(frame, **changes):
    envelope = codec.unseal(frame)
    del envelope["crc32"]
    return codec.seal(envelope | {"seq": envelope["seq"] + 1} | changes)


@pytest.mark.parametrize(("modes", "burns"), [(["wb"], 1), (["wb", "r+b"], 0)])
def test_a_read_only_folder_never_lets_a_burn_be_commanded_twice(
    tmp_path, monkeypatch, caplog, modes, burns
):
    frames = requests_of("formation")
    for frame in frames[:4]:
        answer_after_a_restart(tmp_path, frame)
    with monkeypatch.context() as read_only:
        refuse(read_only, *modes)
        replies = [answer_after_a_restart(tmp_path, frames[4]) for _ in range(2)]
    assert (
        sum("burns_m_s" in body(reply) for reply in replies) == burns
        and "cannot be written" in caplog.text
    )
    later = body(answer_after_a_restart(tmp_path, as_a_new_request(frames[4])))
    assert ("burns_m_s" in later) == (burns == 0)


def test_on_a_read_only_card_a_new_session_flies(tmp_path, monkeypatch):
    for frame in requests_of("formation")[:4]:
        answer_after_a_restart(tmp_path, frame)
    refuse(monkeypatch, "wb", "r+b")
    with closing(Checkpoint(tmp_path)) as checkpoint:
        app = probe(App(checkpoint))
        app.second_estimate()
        assert app.housekeeping().counters["checkpoint_failed"] == 5
