import errno
import os
import random
import signal
import threading
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import filelock
import pytest

from flight import cli
from flight.app import precompile, warm_up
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


def fail_to_read(monkeypatch, path, step, code, times):
    """Make the first `times` tries to "stat", "open" or "read" `path` fail with that errno."""
    errors = [OSError(code, os.strerror(code))] * times

    def failing(real):
        def call(target, *arguments, **options):
            if str(target) != str(path) or not errors:
                return real(target, *arguments, **options)
            if step == "read":
                return closing(Mock(read=Mock(side_effect=errors.pop())))
            raise errors.pop()

        return call

    for owner, name in [(os, "stat"), (os, "lstat")] if step == "stat" else [(Path, "open")]:
        monkeypatch.setattr(owner, name, failing(getattr(owner, name)))
    monkeypatch.setattr(time, "sleep", lambda _: None)


READ_ERRORS = pytest.mark.parametrize(
    ("step", "code"),
    [
        ("stat", errno.EIO),
        ("stat", errno.EACCES),
        ("open", errno.EMFILE),
        ("open", errno.EACCES),
        ("read", errno.EIO),
        ("read", errno.ENOMEM),
    ],
)


@READ_ERRORS
def test_a_passing_read_error_loses_no_checkpoint(tmp_path, monkeypatch, step, code):
    frames = requests_of("formation")[:5]
    replies = [answer_after_a_restart(tmp_path, frame) for frame in frames]
    fail_to_read(monkeypatch, tmp_path / "checkpoint", step, code, times=2)
    assert answer_after_a_restart(tmp_path, frames[-1]) == replies[-1]
    assert not list(tmp_path.glob("*.damaged"))


@READ_ERRORS
def test_a_lasting_read_error_stops_the_start_and_leaves_the_file(
    tmp_path, monkeypatch, capsys, step, code
):
    frames = requests_of("formation")[:5]
    replies = [answer_after_a_restart(tmp_path, frame) for frame in frames]
    with monkeypatch.context() as faulty:
        faulty.setattr(precompile, "compile_in_children", lambda *_: None)
        faulty.setattr(warm_up, "warm_up", lambda *_: pytest.fail("it started"))
        fail_to_read(faulty, tmp_path / "checkpoint", step, code, times=1000)
        assert cli.main(["--bind", "tcp://127.0.0.1:*", "--state-dir", str(tmp_path)]) == 1
    assert f"checkpoint cannot be read ({os.strerror(code)})" in capsys.readouterr().err
    assert answer_after_a_restart(tmp_path, frames[-1]) == replies[-1]


@pytest.mark.parametrize(
    "make",
    [
        Path.mkdir,
        os.mkfifo,
        lambda path: path.symlink_to("gone"),
        lambda path: path.symlink_to(path),
    ],
    ids=["folder", "pipe", "dangling link", "looping link"],
)
def test_a_checkpoint_that_is_no_regular_file_is_damaged(tmp_path, make):
    make(tmp_path / "checkpoint")
    with closing(Checkpoint(tmp_path)) as checkpoint:
        health = probe(App(checkpoint)).housekeeping()
    assert [event.kind for event in health.events] == [EventKind.CHECKPOINT_DAMAGED]
    assert os.path.lexists(tmp_path / "checkpoint.damaged")


@pytest.mark.parametrize("code", [errno.EIO, errno.EMFILE])
def test_a_passing_error_does_not_let_a_second_app_past_the_lock(tmp_path, monkeypatch, code):
    with closing(Checkpoint(tmp_path)):
        error = OSError(code, os.strerror(code))
        monkeypatch.setattr(filelock.FileLock, "acquire", Mock(side_effect=error))
        with pytest.raises(OSError, match=os.strerror(code)):
            Checkpoint(tmp_path)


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
    clean |= {"guidance.lead_hours": 12, "thruster.min_burn_m_s": 0.01}
    events = {
        "slips": [{"cycle": cycle, "hours": 20} for cycle in range(1, clean["revolutions"], 3)],
        "failures": [{"cycle": 5, "vehicle": 1, "recovery_cycle": 7}],
    }
    faults = events | {"lost": 0.05, "repeated": 0.05, "late": 0.05, "corrupted": 0.05}
    link = {"retry_s": 0.1, "timeout_s": 600}
    prepared = prepare(load_scenario("filtered", clean | {"faults": faults, "link": link}))
    with (
        FlightProcess("--state-dir", str(tmp_path)) as flight,
        closing(KillingChannel(flight)) as channel,
    ):
        cycles, _ = fly(prepared, Connection(channel), 0, 0)
    assert channel.kills == KILLS
    digest = summarise(prepared.mission, cycles, 0, 0)["command_digest"]
    assert digest == flown("filtered", clean | {"faults": events})[0][0]["command_digest"]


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


def test_an_old_checkpoint_that_cannot_be_seen_is_not_taken_for_removed(tmp_path, monkeypatch):
    frames = requests_of("formation")
    with closing(Checkpoint(tmp_path)) as checkpoint:
        app = App(checkpoint)
        for frame in frames[:4]:
            app.answer(frame)
        refuse(monkeypatch, "wb", "r+b")
        fail_to_read(monkeypatch, checkpoint.path, "stat", errno.EIO, times=1000)
        monkeypatch.setattr(Path, "exists", os.path.exists)  # as it is from Python 3.14
        assert body(app.answer(frames[4])).get("code") == "internal"


def test_on_a_read_only_card_a_new_session_flies(tmp_path, monkeypatch):
    for frame in requests_of("formation")[:4]:
        answer_after_a_restart(tmp_path, frame)
    refuse(monkeypatch, "wb", "r+b")
    with closing(Checkpoint(tmp_path)) as checkpoint:
        app = probe(App(checkpoint))
        app.second_estimate()
        assert app.housekeeping().counters["checkpoint_failed"] == 5
