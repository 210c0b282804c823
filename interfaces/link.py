"""The ground's end of the link: numbered requests, sent again until they are answered."""

import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

import zmq

from interfaces import codec, keys
from interfaces.link_log import Exchange
from interfaces.messages import Ack, InProgress, Refusal, RefusedError, Reply, Request, Reset
from interfaces.support.interrupts import Uninterrupted

Expected = TypeVar("Expected")
_WATCH_INTERVAL_S = 0.1
_MAX_PROMPT_RESENDS = 20  # a peer that answers only noise must not be flooded


class LinkError(Exception):
    """Flight cannot be reached, or does not keep to the protocol."""


class Channel(Protocol):
    """A transport for frames, which may lose, repeat, delay or damage them."""

    endpoint: str

    def send(self, frame: bytes) -> None: ...
    def receive(self, timeout_s: float) -> bytes | None: ...
    def close(self) -> None: ...


class ZmqChannel:
    """A DEALER socket, because a REQ socket is stuck after a lost reply."""

    def __init__(self, endpoint: str, key_folder: Path | None = None) -> None:
        self.endpoint = endpoint
        context: Any = zmq.Context.instance()
        self._socket = context.socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.reconnect_ivl = 20
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._socket.ipv6 = "[" in endpoint
        try:
            if key_folder is not None:
                keys.secure_client(self._socket, key_folder)
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(
                f"cannot connect to {endpoint!r} ({zmq.strerror(error.errno or 0)}); "
                "an endpoint looks like tcp://127.0.0.1:5555"
            ) from None

    def send(self, frame: bytes) -> None:
        if self._socket.poll(0, zmq.POLLOUT):  # a full queue is one more way to lose a frame
            with Uninterrupted():  # half a message would spoil the next
                self._socket.send(b"", zmq.SNDMORE)
                self._socket.send(frame)

    def receive(self, timeout_s: float) -> bytes | None:
        if not self._poller.poll(max(1, round(timeout_s * 1e3))):
            return None
        return self._socket.recv_multipart()[-1]

    def close(self) -> None:
        self._socket.close()


class Link:
    """A client with one request open at a time.

    `timeout_s` starts again whenever flight says that the request is in hand.
    `watch` is called while it waits for a reply, and may raise to end the wait.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        timeout_s: float = 20.0,
        retry_s: float = 2.0,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        self._channel, self._timeout_s, self._retry_s = channel, timeout_s, retry_s
        self._watch = watch
        self.log: list[Exchange] = []  # of the present session
        self._address = codec.Address(_new_session(), 0)
        self._open_frame: bytes | None = None  # between calls, that of an interrupted request

    def reset(self) -> None:
        """Start a new session, in which flight remembers nothing."""
        self._address, self.log, self._open_frame = codec.Address(_new_session(), 0), [], None
        self.expect(Reset(), Ack)

    def expect(self, request: Request, reply_type: type[Expected]) -> Expected:
        """Return the reply of that type. Raises `RefusedError` for a refusal."""
        reply = self.ask(request)
        if isinstance(reply, reply_type):
            return reply
        if isinstance(reply, Refusal):
            raise RefusedError(reply.code, reply.detail)
        raise LinkError(
            f"flight answered {type(request).__name__} with {type(reply).__name__}, "
            f"not {reply_type.__name__}"
        )

    def ask(self, request: Request) -> Reply:
        """Send a request until it is answered, and return the reply. Raises `LinkError`.

        Flight may have carried out a request that was interrupted, so that one is finished first.
        If this is the same again, it gets that reply and is not carried out twice.
        """
        if (interrupted := self._open_frame) is not None:
            is_repeat = codec.encode(self._address, request) == interrupted
            reply = self._finish(interrupted)
            if is_repeat:
                return reply
        address = codec.Address(self._address.session, self._address.seq + 1)
        frame = codec.encode(address, request)
        self._address, self._open_frame = address, frame
        return self._finish(frame)

    def _finish(self, frame: bytes) -> Reply:
        try:
            reply = self._exchange(frame)
        except Exception:  # a failure closes the request, and an interrupt leaves it open
            self._open_frame = None
            raise
        self._open_frame = None
        return reply

    def _exchange(self, frame: bytes) -> Reply:
        resend_at = time.monotonic()
        deadline, unreadable = resend_at + self._timeout_s, 0
        while (now := time.monotonic()) < deadline:
            if now >= resend_at:
                self._channel.send(frame)
                resend_at = now + self._retry_s
            reply_frame = self._channel.receive(min(resend_at - now, _WATCH_INTERVAL_S))
            if reply_frame is None:
                self._watch()
                continue
            try:
                address, envelope = codec.open_frame(reply_frame)
            except RefusedError:
                address, envelope = codec.UNREADABLE, {}
            if address == self._address:
                if not self.log or self.log[-1].request != frame:  # else logged, then interrupted
                    self.log.append(Exchange(frame, reply_frame))
                return _read_reply(envelope)
            is_notice = address == self._address.for_notices()
            if is_notice and _read_reply(envelope) == InProgress(seq=self._address.seq):
                deadline = time.monotonic() + self._timeout_s
            if (
                address == codec.UNREADABLE
                and (unreadable := unreadable + 1) <= _MAX_PROMPT_RESENDS
            ):
                resend_at = now
        received = f"only {unreadable} unreadable replies" if unreadable else "no answer"
        raise LinkError(
            f"{received} from flight at {self._channel.endpoint} in {self._timeout_s:g} s; "
            "check that it is running there, and that any keys are its own"
        )


def _read_reply(envelope: dict[str, Any]) -> Reply:
    try:
        return codec.read_reply(envelope)
    except RefusedError as error:
        raise LinkError(f"flight's reply breaks the interface: {error}") from None


def _new_session() -> int:
    return 1 + secrets.randbits(48)
