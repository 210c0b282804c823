"""What answers at once, because it loads no more than it needs."""

import argparse
import json
import pickle
import pkgutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

import ground_sim
from ground_sim.choices import SCALES
from ground_sim.cli import main as sim_cli
from ground_sim.cli import scenarios
from ground_sim.link import flight_process
from ground_sim.world import time_scales
from hil import cli as hil_cli

HEAVY = {"numba", "llvmlite", "scipy", "spiceypy", "matplotlib", "plotly", "astropy", "erfa"}
HEAVY |= {"pandas", "dask", "distributed", "loky", "zmq"}
_PROGRAM = """
import json, sys
from {} import main
statuses = []
for words in json.loads(sys.argv[1]):
    try:
        statuses.append(main(words))
    except SystemExit as stop:
        statuses.append(stop.code)
print(json.dumps([statuses, sorted(sys.modules)]))
"""


def python(*arguments, cwd=None):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done


def outcome(cli, commands):
    """The commands' exit statuses, the modules that they load, and their errors."""
    done = python("-c", _PROGRAM.format(cli.__name__), json.dumps(commands))
    statuses, modules = json.loads(done.stdout.splitlines()[-1])
    return set(statuses), set(modules), done.stderr


def parsers(parser, words=()):
    yield words, parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, child in action.choices.items():
                yield from parsers(child, (*words, word))


@pytest.mark.parametrize("cli", [sim_cli, hil_cli])
def test_help_and_version_load_no_library(cli):
    commands = [[*words, "--help"] for words, _ in parsers(cli.make_parser())]
    statuses, modules, _ = outcome(cli, [*commands, ["--version"]])
    assert statuses == {0}
    assert not modules & (HEAVY | {"numpy", "pydantic", "tqdm"})


def test_a_mistyped_key_loads_nothing_heavy(tmp_path):
    (path := tmp_path / "mine.toml").write_text("revolutoins = 3\n")
    typed = "--set=revolutoins=3"
    for cli, commands in {
        sim_cli: [
            *([name, typed] for name in ("run", "check", "paper", "tables")),
            ["run", str(path)],
            ["campaign", str(path), "--samples=2"],
            ["sweep", typed, "--vary=vehicles=2,3", "--samples=2"],
            ["sweep", "--vary=revolutoins=2,3", "--samples=2"],
            ["judge", str(path), "a.oem"],
            ["baseline", "info", typed],
        ],
        hil_cli: [["pil", typed, f"--emulate={tmp_path}"]],
    }.items():
        statuses, modules, errors = outcome(cli, commands)
        assert statuses == {2}
        assert errors.count("did you mean revolutions?") == len(commands)
        assert not modules & HEAVY


@pytest.mark.parametrize("cli", [sim_cli, hil_cli])
def test_every_command_names_a_handler_that_takes_what_it_is_given(cli):
    for _, parser in parsers(cli.make_parser()):
        if handler := parser.get_default("handler"):
            reader = parser.get_default("scenario_reader")
            assert reader is None or hasattr(scenarios, reader)
            assert pkgutil.resolve_name(handler).__code__.co_argcount == 1 + bool(reader)


def test_the_scales_that_help_lists_are_those_that_are_converted():
    assert ("UTC", "TDB", *time_scales._BEHIND_TT_S) == SCALES


def test_the_public_names_are_there_before_their_first_use(tmp_path):
    (tmp_path / "flight.py").write_text("raise SystemExit('the user has a flight of their own')")
    program = """
import os, sys, ground_sim
assert "numpy" not in sys.modules and {*ground_sim.__all__} <= {*dir(ground_sim)}
assert not hasattr(ground_sim, "rnu") and not hasattr(ground_sim, "__wrapped__")
os.chdir(sys.argv[1])
assert ground_sim.errors.InputError is ground_sim.InputError
assert ground_sim.studies.single_run.run is ground_sim.run
from ground_sim import *
assert {*ground_sim.__all__} <= {*globals()}
"""
    python("-c", program, str(tmp_path))
    for name in ground_sim.__all__:
        assert pickle.loads(pickle.dumps(getattr(ground_sim, name))) is getattr(ground_sim, name)


def test_ctrl_c_waits_for_a_late_import():
    program = """
import signal, sys, ground_sim
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        if name == "numpy.linalg":
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Finder())
try:
    ground_sim.load_scenario
except KeyboardInterrupt:
    print(ground_sim.load_scenario().name)
"""
    assert python("-c", program).stdout == "formation\n"


@pytest.mark.parametrize("words", [["run"], ["campaign", "--samples=1"]])
def test_a_command_flies_with_the_app_that_it_started_ahead(sim, monkeypatch, words):
    started, start = [], flight_process.FlightProcess._start
    monkeypatch.setattr(
        flight_process.FlightProcess,
        "_start",
        lambda *both: started.append(both[0]) or start(*both),
    )
    assert sim(*words, "single", "--set=revolutions=1")[0] == 0
    assert [app.is_alive() for app in started] == [False]


def test_an_app_that_was_started_ahead_and_never_used_is_stopped():
    with ExitStack() as stack:
        flight_process.start_ahead(stack)
        (app,) = flight_process._started_ahead.get().values()
    assert not app.is_alive()
    assert not flight_process._started_ahead.get({})
