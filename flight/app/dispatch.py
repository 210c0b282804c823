"""From a received frame to its reply: check, carry out once, save, and count."""

import hashlib
import logging
import time
from contextlib import suppress
from dataclasses import replace

from flight.app import handlers
from flight.app.checkpoint import Checkpoint, DamagedError
from flight.app.health import Health
from flight.app.options import options_needed
from flight.app.state import State
from flight.guidance.copies import changed
from interfaces import codec
from interfaces.codec import Address
from interfaces.features import Option
from interfaces.messages import (
    Command,
    Estimate,
    EventKind,
    GetHousekeeping,
    InProgress,
    LoadTable,
    Refusal,
    RefusalCode,
    RefusedError,
    Reply,
    Reset,
    Status,
)
from interfaces.tables import TableName

_log = logging.getLogger(__name__)


class App:
    def __init__(
        self, checkpoint: Checkpoint | None = None, without: frozenset[Option] = frozenset()
    ) -> None:
        self.state = State()
        self._health, self._without = Health(without), without
        self._checkpoint, self._is_saving = checkpoint, True
        self._busy_since_s: float | None = None
        if checkpoint is not None:
            self._restore(checkpoint)

    def answer(self, frame: bytes) -> bytes:
        """Return the reply to a frame. Every frame gets one."""
        address, self._busy_since_s = codec.UNREADABLE, time.perf_counter()
        try:
            address, envelope = codec.open_frame(frame)
            request = codec.read_request(envelope)
            if isinstance(request, GetHousekeeping):
                return codec.encode(address, self._health.report(self.state))
            return self._carry_out_once(address, request, hashlib.sha256(frame).digest())
        except RefusedError as error:
            refusal = error.refusal
        except Exception as error:  # a fault of ours must not leave the ground without an answer
            refusal = Refusal(code=RefusalCode.INTERNAL, detail=repr(error)[:200])
        finally:
            self._busy_since_s = None
        self._health.counters[f"refused_{refusal.code}"] += 1
        self._health.note(EventKind.REFUSED, f"{refusal.code}: {refusal.detail}", refusal.code)
        return codec.encode(address, refusal)

    def housekeeping_reply(self, frame: bytes) -> bytes | None:
        """Return the reply if the frame asks for housekeeping. It is safe during `answer`."""
        with suppress(RefusedError):
            address, envelope = codec.open_frame(frame)
            if isinstance(codec.read_request(envelope), GetHousekeeping):
                report, since_s = self._health.report(self.state), self._busy_since_s
                busy_ms = None if since_s is None else 1e3 * (time.perf_counter() - since_s)
                return codec.encode(address, replace(report, busy_ms=busy_ms))
        return None

    def in_progress_notice(self, frame: bytes) -> bytes | None:
        """Return the notice that a request is in hand, if its address can be read."""
        with suppress(RefusedError):
            address, _ = codec.open_frame(frame)
            return codec.encode(address.for_notices(), InProgress(seq=address.seq))
        return None

    def _carry_out_once(
        self, address: Address, request: Reset | LoadTable | Estimate, digest: bytes
    ) -> bytes:
        if digest == self.state.request_digest:
            self._health.counters["repeats"] += 1
            return self.state.reply_frame
        self._check_order(address, starts_session=isinstance(request, Reset))
        reply: Reply
        if isinstance(request, Reset):
            state, reply = handlers.reset(self.state, address.session)
            self._health.reset()
        elif isinstance(request, LoadTable):
            state, reply = handlers.load_table(self.state, request)
            self._require_offered(state.tables.contents[request.name], RefusalCode.BAD_TABLE)
            self._health.counters["tables"] += 1
        else:
            self._require_offered(request, RefusalCode.BAD_FIELD)
            state, reply = handlers.estimate(self.state, request)
            self._count(reply)
        reply_frame = codec.encode(address, reply)
        state = changed(state, address=address, request_digest=digest, reply_frame=reply_frame)
        if not self._save(state) and isinstance(reply, Command):
            raise RefusedError(
                RefusalCode.INTERNAL,
                "the old checkpoint can be neither replaced nor removed, so a restart would "
                "command this burn again; a reset lets flight go on without checkpoints",
            )
        if state.mode is not self.state.mode:
            detail = f"{self.state.mode} to {state.mode}"
            self._health.note(EventKind.MODE_CHANGED, detail, state.mode)
        self.state = state
        return reply_frame

    def _require_offered(self, record: object, code: RefusalCode) -> None:
        if self._without and (lacking := self._without & options_needed(record)):
            raise RefusedError(code, f"this app was started --without {min(lacking)}")

    def _check_order(self, address: Address, *, starts_session: bool) -> None:
        last = self.state.address
        if last is None or address.session != last.session:
            if not starts_session or address.session in self.state.past_sessions:
                raise RefusedError(
                    RefusalCode.WRONG_SESSION,
                    f"session {address.session} is not the active one; reset starts a new one",
                )
        elif address.seq <= last.seq:
            raise RefusedError(
                RefusalCode.OUT_OF_ORDER, f"expected seq above {last.seq}, got {address.seq}"
            )

    def _count(self, command: Command) -> None:
        self._health.counters.update(("commands", f"rung_{command.rung}"))
        self._health.counters.update(str(event.kind) for event in command.events)
        for used in command.solver_calls:
            self._health.counters[f"{used.solver}_calls"] += used.calls
            self._health.counters[f"{used.solver}_failures"] += used.failures
        if command.blend is not None and command.blend.restarted:
            vehicles = command.blend.restarted
            detail = f"for vehicle {', '.join(map(str, vehicles))}"
            self._health.note(EventKind.FILTER_RESTARTED, detail, vehicles=vehicles)
        if command.status is not Status.CONVERGED:
            detail = f"to {command.rung}: {command.detail}"
            self._health.note(EventKind.FELL_BACK, detail, command.rung)

    def _restore(self, checkpoint: Checkpoint) -> None:
        try:
            if (saved := checkpoint.load()) is not None:
                used = options_needed(saved[0].tables.contents.get(TableName.PARAMETERS))
                if lacking := self._without & used:
                    raise ValueError(f"--without {min(lacking)}: the checkpoint's tables use it")
                self.state = saved[0]
                self._health.counters.update(saved[1])
                self._health.note(EventKind.RESTORED, f"in mode {self.state.mode}", self.state.mode)
        except DamagedError as error:
            self._health.note(EventKind.CHECKPOINT_DAMAGED, str(error))
            _log.warning("damaged checkpoint: %s", error)

    def _save(self, state: State) -> bool:
        """Save, and tell whether a restart is now safe. A full disk must not cost a maneuver."""
        if self._checkpoint is None or state.address is None:
            return True
        try:
            self._checkpoint.save(state, dict(self._health.counters))
        except OSError as error:
            self._health.note(EventKind.CHECKPOINT_FAILED, str(error))
            if self._is_saving:
                _log.warning("the checkpoint cannot be written: %s", error)
            self._is_saving = False
            return self._checkpoint.session != state.address.session
        self._is_saving = True
        return True
