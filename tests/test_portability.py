"""A run and a campaign, with what Windows lacks taken away in every process."""

import os
import subprocess
import sys

import pytest

from flight.app import precompile

WITHOUT_POSIX = """
import os, signal, sys
import filelock  # first: on Windows too it has a lock that ends with its process

sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
del os.fork, os.forkpty, os.setsid, os.killpg, os.mkfifo, signal.SIGALRM, signal.SIGHUP
open(os.environ["SEEN_BY"], "a").write(" ".join(sys.orig_argv) + "\\n")
"""


@pytest.mark.parametrize(
    "arguments", [["run", "--set=faults.restarts=[1]"], ["campaign", "--samples=2", "--workers=2"]]
)
def test_it_flies_without_the_posix_only_parts(tmp_path, arguments):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_POSIX)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "SEEN_BY": str(tmp_path / "seen")}
    command = [
        sys.executable,
        "-m",
        "ground_sim",
        arguments[0],
        "single",
        *arguments[1:],
        "--set=revolutions=2",
    ]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and " converged" in done.stdout, done.stderr
    assert "-m flight" in (tmp_path / "seen").read_text()


def test_a_cold_cache_is_filled_without_fork(monkeypatch):
    marker = precompile.kernel_cache("flight") / "complete"
    marker.unlink(missing_ok=True)
    monkeypatch.delattr(os, "fork")
    precompile.compile_in_children(frozenset(), lambda: None)
    assert marker.exists()
