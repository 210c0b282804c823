"""Keeping Ctrl-C out of code that it would leave broken, in a process that may live on."""

import _signal  # `signal` wraps it in enums, which makes a hold ten times as dear
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import FrameType
from typing import Any, ClassVar, TypeVar

Result = TypeVar("Result")
_SIGNALS = (_signal.SIGINT, _signal.SIGTERM)  # our commands raise KeyboardInterrupt for both
_WAIT_S = 0.05


class Uninterrupted:
    """A block that runs to its end. A signal that came meanwhile gets its usual handler then.

    Python handles signals in the main thread alone, so in any other this does nothing.
    """

    _outermost: ClassVar["Uninterrupted | None"] = None

    def __enter__(self) -> None:
        if Uninterrupted._outermost or not _is_main_thread():
            return
        self._handlers: dict[int, Callable[..., Any]] = {}
        self._held: dict[int, FrameType | None] = {}
        for number in _SIGNALS:
            if callable(handler := _signal.getsignal(number)):
                self._handlers[number] = handler
                _signal.signal(number, self._handle)
        Uninterrupted._outermost = self

    def __exit__(self, *_: object) -> None:
        if Uninterrupted._outermost is not self:
            return
        Uninterrupted._outermost = None
        for number, handler in self._handlers.items():
            if _signal.getsignal(number) == self._handle:  # the block may have set its own
                _signal.signal(number, handler)
        for number, frame in self._held.items():
            self._handlers[number](number, frame)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if Uninterrupted._outermost is self:
            self._held[number] = frame
        else:  # it came while the handlers were being changed
            self._handlers[number](number, frame)


def is_interrupt_held() -> bool:
    """Tell whether a signal is waiting for this thread to leave an `Uninterrupted` block."""
    block = Uninterrupted._outermost
    return block is not None and _is_main_thread() and bool(block._held)


def result_of(future: Future[Result]) -> Result:
    """Wait for a result. Ctrl-C in `Future.result` can leave a lock that the pool then waits on."""
    while True:
        with Uninterrupted():
            if wait([future], _WAIT_S).done:
                return future.result()


def _is_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident
