"""What can be shown on Linux of the watch on standard input."""

import os
import subprocess
import sys

import psutil
import pytest

from tests.support import ROOT, wait_until

# It says how things stand whenever a thread begins to wait on a pipe.
WATCHED = """
import os, stat, sys

def read(pipe, size, read=os.read):
    if size == 4096 and stat.S_ISFIFO(os.fstat(pipe).st_mode):
        is_stdin = os.path.sameopenfile(pipe, 0)
        os.write(2, f"scipy {'scipy.linalg' in sys.modules}, stdin {is_stdin}\\n".encode())
    return read(pipe, size)

os.read = read
"""
NEVER_COMPILED = """
import time
from numba.core import compiler
compiler.compile_extra = lambda *_, **__: time.sleep(600)
"""
AS_ON_WINDOWS = """
import scipy
from interfaces.support.lifeline import exit_at_end_of_stdin
sys.platform = "win32"
exit_at_end_of_stdin()
import time; time.sleep(600)
"""
SAFE = b", stdin False\n"


def started(tmp_path, customised, *arguments):
    (tmp_path / "sitecustomize.py").write_text(customised)
    paths = os.pathsep.join(map(str, (tmp_path, ROOT)))
    return subprocess.Popen(
        [sys.executable, "-m", *arguments, "--bind=tcp://127.0.0.1:*", "--exit-with-stdin"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": paths, "NRHO_CACHE_DIR": str(tmp_path)},
    )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("first", ["", "del os.fork"])
def test_flight_and_its_compilers_watch_safely_and_end_with_the_parent(tmp_path, first):
    one_core = "\nos.sched_getaffinity = lambda _: {0}\n"
    with started(tmp_path, WATCHED + first + one_core + NEVER_COMPILED, "flight") as flight:
        lines = [flight.stderr.readline() for _ in range(2)]
        (child,) = psutil.Process(flight.pid).children()
        flight.stdin.close()
        assert flight.wait(30) == 0 and all(line.endswith(SAFE) for line in lines)
    wait_until(lambda: has_ended(child))


def test_a_controller_watches_safely_and_ends_with_the_parent(tmp_path):
    (tmp_path / "mine.py").write_text("import time; time.sleep(600)")
    with started(tmp_path, WATCHED, "ground_sim.controllers.server", "mine:f", "none") as server:
        line = server.stderr.readline()
        server.stdin.close()
        assert server.wait(30) == 0 and line.endswith(SAFE)


def test_on_windows_scipy_is_loaded_before_the_watch_begins():
    command = [sys.executable, "-c", WATCHED + AS_ON_WINDOWS]
    done = subprocess.run(command, input=b"", stderr=subprocess.PIPE, cwd=ROOT, timeout=60)
    assert done.returncode == 0 and done.stderr == b"scipy True" + SAFE
