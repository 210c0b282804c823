"""examples/basilisk_loop.py. `make test-basilisk` makes its environment and runs this."""

import importlib.util
import re
import runpy
import socket
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("Basilisk") is None, reason="run by `make test-basilisk`"
)
EXAMPLE = Path(__file__).parents[2] / "examples/basilisk_loop.py"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """A function that runs it, and gives what it printed. It fails if Python opens a connection."""

    def fly(*flags):
        attempts = []
        monkeypatch.setattr(socket, "getaddrinfo", lambda *to, **_: attempts.append(to) or [])
        monkeypatch.setattr(sys, "argv", [EXAMPLE.name, f"--out={tmp_path}", *flags])
        runpy.run_path(str(EXAMPLE), run_name="__main__")
        assert not attempts
        return capsys.readouterr().out

    return fly


def test_with_the_same_errors_it_agrees_with_our_truth(example):
    printed = example()
    theirs, ours, apart_m = map(float, re.findall(r"\d+\.\d+", printed)[:3])
    assert theirs == pytest.approx(ours, rel=0.01) and 0 < apart_m < 10
    assert "kept the orbit and every bound" in printed


def test_with_early_estimates_and_its_own_constants_it_stays_in_bounds(example):
    printed = example("--lead-hours=6", "--own-constants", "--seed=1")
    assert "kept the orbit and every bound" in printed and "node " not in printed
    assert float(re.search(r"agree to ([\d.]+)", printed)[1]) > 10  # so they were its own
