"""A flight app as a child process that never outlives its parent."""

import os
import signal
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from pathlib import Path
from types import TracebackType
from typing import Any

from ground_sim.errors import RunError
from interfaces.support.interrupts import Uninterrupted

START_TIMEOUT_S = 300.0  # the first start compiles its kernels
ANY_PORT = "tcp://127.0.0.1:*"
# -P keeps a folder named `flight` in the user's directory from being taken for ours.
OWN_APP = (sys.executable, "-P", "-m", "flight")
# Ctrl-C goes to a whole process group, from a terminal or a notebook, and is not meant for flight.
if sys.platform == "win32":
    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_GROUP: dict[str, Any] = {"process_group": 0}


class FlightProcess:
    def __init__(
        self, *options: str, app: Sequence[str] = OWN_APP, start_timeout_s: float = START_TIMEOUT_S
    ) -> None:
        """Start the app. It gets ready while the caller goes on, until `endpoint` is read."""
        self._command = [*app, "--exit-with-stdin", *options]
        self._start_timeout_s = start_timeout_s
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115 - closed in `stop`
        self._start(ANY_PORT)

    def __enter__(self) -> "FlightProcess":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def endpoint(self) -> str:
        return self._endpoint or self.wait_until_ready()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def was_killed(self) -> bool:
        """Tell whether something else ended it. Only a user's controller may end by itself."""
        code = self._process.poll()
        return code is not None and (code < 0 or self._command[: len(OWN_APP)] == list(OWN_APP))

    def require_alive(self) -> None:
        if not self.is_alive():
            raise RunError(f"the flight process died{self._exit_text()}")

    def restart(self) -> None:
        """Kill the app, and start another at the same endpoint."""
        endpoint = self.endpoint
        with Uninterrupted():
            self._kill()
            self._start(endpoint)
        self.wait_until_ready()

    def stop(self) -> None:
        with Uninterrupted():
            self._kill()
            self._stderr.close()

    def send_kill(self) -> None:
        """Kill the app and whatever it started, without waiting. Any thread may call this."""
        if sys.platform != "win32" and hasattr(os, "killpg") and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def _start(self, bind: str) -> None:
        self._endpoint: str | None = None
        self._process = subprocess.Popen(
            [*self._command, "--bind", bind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            env=os.environ | _python_path() | {"OPENBLAS_NUM_THREADS": "1"},
            **_OWN_GROUP,
        )

    def wait_until_ready(self) -> str:
        assert self._process.stdout is not None
        timer = threading.Timer(self._start_timeout_s, self.send_kill)
        timer.daemon = True
        try:
            with Uninterrupted():
                timer.start()
            words = self._process.stdout.readline().decode(errors="replace").split()
        finally:
            timer.cancel()
        if words[:1] != ["ready"]:
            self._kill()
            raise RunError(f"the flight process never got ready{self._exit_text()}")
        self._endpoint = words[1]
        return words[1]

    def _kill(self) -> None:
        self.send_kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            pipe.close()

    def _exit_text(self) -> str:
        code = self._process.returncode
        self._stderr.seek(0)
        lines = self._stderr.read().decode(errors="replace").strip().splitlines()
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        return f" ({how}): {lines[-1]}" if lines else f" ({how})"


# By their options. Other threads have other contexts, and so start apps of their own.
_started_ahead: ContextVar[dict[tuple[str, ...], FlightProcess]] = ContextVar("started_ahead")


def start(stack: ExitStack, *options: str, app: Sequence[str] = OWN_APP) -> FlightProcess:
    """Return an app that stops when `stack` closes: one that was started ahead, or a new one."""
    with Uninterrupted():  # until there is something to stop it
        ahead = _started_ahead.get({}).pop(options, None) if app == OWN_APP else None
        return stack.enter_context(ahead or FlightProcess(*options, app=app))


def start_ahead(stack: ExitStack, *options: str) -> None:
    """Start our app now, for the next `start` with these options before `stack` closes."""
    with Uninterrupted():
        stack.callback(_started_ahead.reset, _started_ahead.set({options: start(stack, *options)}))


def without_options(features: Iterable[str]) -> list[str]:
    return [f"--without={feature}" for feature in features]


def _python_path() -> dict[str, str]:
    """Return the child's PYTHONPATH: a checkout, but not site-packages, which hides the stdlib."""
    root = Path(__file__).resolve().parents[2]
    site_folders = (*site.getsitepackages(), site.getusersitepackages())
    if root in (Path(folder).resolve() for folder in site_folders):
        return {}
    return {"PYTHONPATH": os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(root))))}
