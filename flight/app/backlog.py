"""Requests on their way from the thread that serves the sockets to the one that solves."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple, NoReturn, Protocol

from flight.app.peer import Sender
from interfaces import limits

_USUAL_S = 0.05  # most requests take less, and are answered before the sockets are read again
_MAX_REQUESTS, _MAX_BYTES = 64, 8 * limits.MAX_MESSAGE_BYTES


class Responder(Protocol):
    """The app. Only `answer` is called on the main thread, and the others while it runs."""

    def answer(self, frame: bytes) -> bytes: ...
    def housekeeping_reply(self, frame: bytes) -> bytes | None: ...
    def in_progress_notice(self, frame: bytes) -> bytes | None: ...


class _Request(NamedTuple):
    sender: Sender
    frame: bytes


class Backlog:
    """Requests are carried out one at a time, in the order that they came."""

    def __init__(self, app: Responder) -> None:
        self._app = app
        self._open: deque[_Request] = deque()  # the first is being carried out
        self._frames: SimpleQueue[bytes | BaseException] = SimpleQueue()
        self._replies: SimpleQueue[bytes] = SimpleQueue()

    def __bool__(self) -> bool:
        return bool(self._open)

    def carry_out(self) -> NoReturn:
        """Answer each request, for ever. This is the main thread's part."""
        while isinstance(frame := self._frames.get(), bytes):
            self._replies.put(self._app.answer(frame))
        raise frame

    def fed_by(self, serve_sockets: Callable[["Backlog"], NoReturn]) -> None:
        """Run the other thread's part. If that fails, so does `carry_out`."""
        try:
            serve_sockets(self)
        except BaseException as error:
            self._frames.put(error)

    def add(self, sender: Sender, frame: bytes) -> None:
        """Take a request. During a long one, only housekeeping and a repeat hear at once."""
        request = _Request(sender, frame)
        self.send_replies()
        if not self._open:
            self._submit(request)
            self.send_replies(_USUAL_S)
        elif (reply := self._app.housekeeping_reply(frame)) is not None:
            sender.send(reply)
        else:
            is_repeat = any(frame == other.frame for other in self._open)
            notice = self._app.in_progress_notice(frame) if is_repeat else None
            if notice is not None and sender.takes_notices:
                sender.send(notice)
            if request not in self._open and self._has_room_for(request):
                self._submit(request)

    def send_replies(self, wait_s: float = 0.0) -> None:
        """Send the replies that are ready, or that get ready in time."""
        with suppress(Empty):
            while self._open:
                reply = self._replies.get(timeout=wait_s)
                self._open.popleft().sender.send(reply)

    def _has_room_for(self, request: _Request) -> bool:
        """A request that finds no room is lost, and its client sends it again."""
        requests = (*self._open, request)
        size = sum(len(part) for sender, frame in requests for part in (*sender.route, frame))
        return len(requests) <= _MAX_REQUESTS and size <= _MAX_BYTES

    def _submit(self, request: _Request) -> None:
        self._open.append(request)
        self._frames.put(request.frame)
