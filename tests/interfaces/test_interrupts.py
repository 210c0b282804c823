"""Ctrl-C at chosen moments of a kernel's life. `benchmarks/interrupts.py` tries random ones."""

import ctypes
import signal
from contextlib import nullcontext
from types import SimpleNamespace
from typing import NamedTuple

import filelock
import numpy as np
import pytest
from numba.core import errors, event

from interfaces.support import compiled, kernel_store
from interfaces.support.interrupts import Uninterrupted

pytestmark = pytest.mark.usefixtures("ctrl_c")
send_signal = ctypes.CDLL(None)["raise"]  # unlike Python's, it leaves the handler for later
send_signal.argtypes, send_signal.restype = [ctypes.c_int], ctypes.c_int


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


class AtCompile(event.Listener):
    def __init__(self, action):
        self.action = action

    def on_start(self, _):
        self.action()

    def on_end(self, _):
        pass


@pytest.fixture
def held(tmp_path, monkeypatch):
    """Give kernels a new cache, and count the locks in it that are held."""
    monkeypatch.setattr(compiled, "kernel_cache", lambda _: tmp_path)

    def is_held(path):
        try:
            with filelock.FileLock(path, timeout=0):
                return False
        except filelock.Timeout:
            return True

    return lambda: sum(map(is_held, tmp_path.glob("*.lock")))


def test_a_held_interrupt_comes_at_the_end_of_the_outermost_block():
    reached = []
    with pytest.raises(KeyboardInterrupt), Uninterrupted():
        with Uninterrupted():
            signal.raise_signal(signal.SIGINT)
        reached.append(True)
    assert reached and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_interrupted_compile_is_finished_and_stored_and_frees_its_locks(held, tmp_path):
    inner = compiled.kernel(lambda x: x + 1)

    @compiled.kernel
    def outer(x):
        return 2 * inner(x)

    seen = []
    listener = AtCompile(lambda: (seen.append(held()), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt), event.install_listener("numba:compile", listener):
        outer(1)
    assert seen == [1, 2] and held() == 0 and len(list(tmp_path.glob("*.nbc"))) == 2
    assert outer(1) == 4


def test_a_compile_error_frees_the_lock(held, tmp_path):
    with pytest.raises(errors.TypingError):
        compiled.kernel(lambda x: x.nothing)(1)
    assert not held() and list(tmp_path.glob("*.lock"))


@pytest.mark.parametrize("is_interrupted", [True, False])
def test_the_wait_for_a_stuck_compiler_ends(held, tmp_path, monkeypatch, is_interrupted):
    kernel, naps = compiled.kernel(lambda: 1), []
    path = kernel._cache._path((), kernel.targetctx.codegen())

    def nap(_):
        naps.append(True)
        assert len(naps) < 3
        if is_interrupted:
            signal.raise_signal(signal.SIGINT)

    clock = SimpleNamespace(sleep=nap, monotonic=lambda: 100.0 * len(naps))
    monkeypatch.setattr(kernel_store, "time", clock)
    outcome = pytest.raises(KeyboardInterrupt) if is_interrupted else nullcontext()
    with filelock.FileLock(path.with_suffix(".lock")), outcome:
        kernel()
    assert len(naps) == (1 if is_interrupted else 2) and path.exists()


def test_an_interrupt_in_a_kernel_that_returns_a_named_tuple_is_no_crash(held):
    @compiled.kernel
    def pair(array, send, number):
        if number:
            send(number)
        return Pair(array, array)

    array = np.ones(1)
    assert pair(array, send_signal, 0).first[0] == 1
    with pytest.raises(KeyboardInterrupt):
        pair(array, send_signal, int(signal.SIGINT))
