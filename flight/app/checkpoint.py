"""The state on disk, so that the app comes back from a power cut where it was."""

import errno
import os
import stat
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import filelock

from flight.app.memory import Expectation, Memory
from flight.app.state import Pending, State
from flight.app.tables import Tables
from flight.guidance.plan import Plan
from flight.guidance.policy.guess import DatedPlan
from flight.guidance.uncertainty.onboard_filter import Prediction
from interfaces import codec, limits
from interfaces.features import Feature
from interfaces.messages import Command, LoadTable, RefusedError
from interfaces.schema import Array, FieldError, Spec, describe, from_plain, to_plain
from interfaces.support.files import path_exists, write_atomically

FORMAT_VERSION = 1
_MAX_BYTES = 8 * limits.MAX_MESSAGE_BYTES
_RETRY_DELAYS_S = (0.1, 0.3, 1.0)
_TRANSIENT_ERRORS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_BROKEN_LINK_ERRORS = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)


class DamagedError(Exception):
    """The checkpoint's content is wrong, or it is no regular file."""


class UnreadableError(Exception):
    """The checkpoint could not be read. It may be good, so the app must not start without it."""


@dataclass(frozen=True, kw_only=True)
class _StoredPlan:
    node_et_s: Annotated[Array, Spec("", shape=("N",))]
    states: Annotated[Array, Spec("", shape=("M", "N", 6))]
    burns_cm_s: Annotated[Array, Spec("", shape=("M", "N", 3))]


@dataclass(frozen=True, kw_only=True)
class _StoredPending:
    estimate_et_s: Annotated[float, Spec("")]
    node_et_s: Annotated[float, Spec("")]
    ignition_et_s: Annotated[float, Spec("")]
    is_withdrawn: Annotated[bool, Spec("")]
    plan: Annotated[_StoredPlan | None, Spec("")]
    expectation: Annotated[Expectation | None, Spec("")]
    prediction: Annotated[Prediction | None, Spec("")]


@dataclass(frozen=True, kw_only=True)
class _StoredState:
    session: Annotated[int, Spec("")]
    seq: Annotated[int, Spec("")]
    past_sessions: Annotated[tuple[int, ...], Spec("")]
    request_digest: Annotated[bytes, Spec("")]
    reply_frame: Annotated[bytes, Spec("")]
    tables: Annotated[tuple[LoadTable, ...], Spec("")]
    plan: Annotated[_StoredPlan | None, Spec("")]
    command: Annotated[Command | None, Spec("")]
    expectation: Annotated[Expectation | None, Spec("")]
    counters: Annotated[dict[str, int], Spec("")]
    prediction: Annotated[Prediction | None, Spec("", feature=Feature.FILTER)] = None
    pending: Annotated[_StoredPending | None, Spec("", feature=Feature.EARLY_ESTIMATES)] = None


class Checkpoint:
    """The checkpoint file of a state folder, which one app at a time may use."""

    def __init__(self, folder: Path) -> None:
        """Lock the folder. Raises `OSError` if it cannot be made, or another app is using it."""
        self.path = folder / "checkpoint"
        self.session: int | None = None  # of the file that a restart would find
        self._lock = filelock.FileLock(folder / "lock", thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
            with suppress(OSError):
                for draft in folder.glob(".checkpoint.*.part"):  # left by a power cut
                    draft.unlink()
        except filelock.Timeout:
            raise OSError(0, "another flight app is using it") from None
        except OSError as error:  # a full or read-only disk is reported at each save
            if error.errno in _TRANSIENT_ERRORS:  # another app may hold the lock
                raise
            if not folder.is_dir() and error.errno not in (errno.ENOSPC, errno.EROFS):
                raise

    def close(self) -> None:
        self._lock.release()

    def save(self, state: State, counters: dict[str, int]) -> None:
        """Replace the checkpoint durably. If that fails, invalidate it and raise `OSError`."""
        assert state.address is not None
        pending = None
        if state.pending is not None:
            fields = state.pending._asdict()
            pending = _StoredPending(**_stored_memory(fields.pop("before")), **fields)
        stored = _StoredState(
            session=state.address.session,
            seq=state.address.seq,
            past_sessions=state.past_sessions,
            request_digest=state.request_digest,
            reply_frame=state.reply_frame,
            tables=tuple(state.tables.loads.values()),
            command=state.command,
            counters=counters,
            pending=pending,
            **_stored_memory(state.memory),
        )
        content = codec.seal({"nrho_checkpoint_version": FORMAT_VERSION, "state": to_plain(stored)})
        try:
            write_atomically(self.path, content, durable=True)
        except OSError:
            self._invalidate()  # a restart from the old file could command this burn again
            raise
        self.session = stored.session

    def _invalidate(self) -> None:
        """Empty the file, then remove it: in a read-only folder, only the first is possible."""
        with suppress(OSError):
            if path_exists(self.path):
                with suppress(OSError), self.path.open("r+b") as stream:
                    stream.truncate()
                    os.fsync(stream.fileno())
                    self.session = None
                self.path.unlink()
            self.session = None

    def load(self) -> tuple[State, dict[str, int]] | None:
        """Return the saved state and counters, or None if there is no checkpoint.

        Raises `DamagedError` after setting the file aside, or `UnreadableError` and leaves it.
        """
        try:
            content = self._read_with_retries()
            return None if content is None else self._decode(content)
        except (RefusedError, FieldError, DamagedError) as error:
            message = f"{self.path} is not used ({error})"
            with suppress(OSError):
                renamed = self.path.replace(self.path.with_suffix(".damaged"))
                message += f"; it is now {renamed.name}"
            raise DamagedError(message) from None

    def _read_with_retries(self) -> bytes | None:
        for delay_s in _RETRY_DELAYS_S:
            with suppress(OSError):
                return self._read()
            time.sleep(delay_s)
        try:
            return self._read()
        except OSError as error:
            raise UnreadableError(
                f"{self.path} cannot be read ({error.strerror}), and is left as it is. Without it "
                "a burn could be commanded twice: start again once it can be read, or remove it"
            ) from None

    def _read(self) -> bytes | None:
        if not path_exists(self.path):
            return None
        if not _is_regular_file(self.path):  # opening a pipe would block
            raise DamagedError("not a regular file")
        with self.path.open("rb") as stream:
            return stream.read(_MAX_BYTES)

    def _decode(self, content: bytes) -> tuple[State, dict[str, int]]:
        entries = codec.unseal(content)
        if (version := entries.get("nrho_checkpoint_version")) != FORMAT_VERSION:
            raise FieldError(
                f"format version {describe(version)}; this release reads {FORMAT_VERSION}"
            )
        stored = from_plain(_StoredState, entries.get("state"), "state")
        tables = Tables()
        for load in stored.tables:
            tables = tables.with_loaded(load)
        pending = None
        if (kept := stored.pending) is not None:
            epochs = kept.estimate_et_s, kept.node_et_s, kept.ignition_et_s
            pending = Pending(*epochs, _memory(kept), kept.is_withdrawn)
        state = State(
            codec.Address(stored.session, stored.seq),
            stored.past_sessions,
            stored.request_digest,
            stored.reply_frame,
            tables,
            stored.command,
            _memory(stored),
            pending,
        )
        self.session = stored.session
        return state, stored.counters


def _stored_memory(memory: Memory) -> dict[str, Any]:
    """Return the fields in which a memory is stored."""
    dated = memory.plan
    plan = _StoredPlan(node_et_s=dated.node_et_s, **dated.plan._asdict()) if dated else None
    return memory._asdict() | {"plan": plan}


def _memory(stored: _StoredState | _StoredPending) -> Memory:
    plan = stored.plan
    dated = DatedPlan(plan.node_et_s, Plan(plan.states, plan.burns_cm_s)) if plan else None
    return Memory(dated, stored.expectation, stored.prediction)


def _is_regular_file(path: Path) -> bool:
    """Follow any link. Unlike `Path.is_file`, raise `OSError` if the answer is not known."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except OSError as error:
        if error.errno in _BROKEN_LINK_ERRORS:
            return False
        raise
