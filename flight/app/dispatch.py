"""From a received frame to its reply: check, carry out once, and count."""

import hashlib
from collections import Counter
from dataclasses import replace

from flight.app import handlers
from flight.app.state import State
from interfaces import codec
from interfaces.codec import Address
from interfaces.messages import (
    Command,
    Estimate,
    GetHousekeeping,
    Housekeeping,
    LoadTable,
    Refusal,
    RefusalCode,
    RefusedError,
    Reply,
    Reset,
)


class App:
    def __init__(self) -> None:
        self.state = State()
        self._counters: Counter[str] = Counter()

    def answer(self, frame: bytes) -> bytes:
        """Every frame gets a reply."""
        address = codec.UNREADABLE
        try:
            address, envelope = codec.open_frame(frame)
            request = codec.read_request(envelope)
            if isinstance(request, GetHousekeeping):
                return codec.encode(address, self._housekeeping())
            return self._carry_out_once(address, request, hashlib.sha256(frame).digest())
        except RefusedError as error:
            refusal = error.refusal
        except Exception as error:  # a fault of ours must not leave the ground without an answer
            refusal = Refusal(code=RefusalCode.INTERNAL, detail=repr(error)[:200])
        self._counters[f"refused_{refusal.code}"] += 1
        return codec.encode(address, refusal)

    def _carry_out_once(
        self, address: Address, request: Reset | LoadTable | Estimate, digest: bytes
    ) -> bytes:
        if digest == self.state.request_digest:
            self._counters["repeats"] += 1
            return self.state.reply_frame
        self._check_order(address, starts_session=isinstance(request, Reset))
        reply: Reply
        if isinstance(request, Reset):
            state, reply = handlers.reset()
            self._counters.clear()
        elif isinstance(request, LoadTable):
            state, reply = handlers.load_table(self.state, request)
            self._counters["tables"] += 1
        else:
            state, reply = handlers.estimate(self.state, request)
        if isinstance(reply, Command):
            self._counters.update(("commands", f"rung_{reply.rung}"))
        reply_frame = codec.encode(address, reply)
        self.state = replace(state, address=address, request_digest=digest, reply_frame=reply_frame)
        return reply_frame

    def _check_order(self, address: Address, *, starts_session: bool) -> None:
        last = self.state.address
        if last is None or address.session != last.session:
            if not starts_session:
                raise RefusedError(
                    RefusalCode.WRONG_SESSION,
                    f"session {address.session} is not the active one; a session starts with reset",
                )
        elif address.seq <= last.seq:
            raise RefusedError(
                RefusalCode.OUT_OF_ORDER, f"expected seq above {last.seq}, got {address.seq}"
            )

    def _housekeeping(self) -> Housekeeping:
        state = self.state
        return Housekeeping(
            mode=state.mode,
            counters=dict(self._counters),
            table_crc32={name.value: load.crc32 for name, load in state.tables.loads.items()},
            last_solve_ms=state.command.solve_ms if state.command else 0.0,
        )
