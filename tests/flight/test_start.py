"""What flight compiles before it is ready, and `--without`."""

import subprocess
import sys
from contextlib import closing

import msgpack
import pytest

from flight.app import warm_up
from flight.app.checkpoint import Checkpoint
from flight.app.dispatch import App
from flight.guidance.optimiser import interior_point
from flight.guidance.problem import subproblem_rows
from flight.guidance.problem.constraints import extrema
from ground_sim import InputError, load_scenario, run
from ground_sim.link.flight_process import FlightProcess
from ground_sim.mission.features import features_unused
from interfaces.features import Feature, options_named
from tests.support import QUICK, ROOT, body, probe, requests_of

NO_FILTER = frozenset([Feature.FILTER])
COUNTING = """
import gc, sys, msgpack
from numba.core.dispatcher import Dispatcher
from flight.app.dispatch import App
from flight.app.warm_up import warm_up

def count():
    return sum(len(one.signatures) for one in gc.get_objects() if isinstance(one, Dispatcher))

warm_up(without := frozenset(sys.argv[1:]))
ready, app = count(), App(without=without)
for frame in msgpack.unpackb(sys.stdin.buffer.read()):
    app.answer(frame)
print(ready, count(), app.state.command.status)
"""


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("formation", {}),
        ("formation", {"solver.name": "osqp"}),
        ("paper", {}),
        ("safe", {}),
        ("sunlit", {}),
        ("gateway", {}),
        ("hierarchical", {}),
        ("smallsat", {}),
        ("approach", {}),
    ],
)
def test_nothing_is_compiled_once_it_is_ready_for_a_scenario(name, keys):
    without = features_unused(load_scenario(name, keys))
    command, frames = [sys.executable, "-c", COUNTING, *without], requests_of(name, **keys)
    printed = subprocess.check_output(command, input=msgpack.packb(frames), cwd=ROOT)
    ready, later, status = printed.split()
    assert int(ready) == int(later) > 0 and status == b"converged"


def test_a_feature_that_is_left_out_is_not_offered_and_the_ground_names_it():
    assert Feature.FILTER not in probe(App(without=NO_FILTER)).housekeeping().features
    with FlightProcess("--without=filter") as flight, pytest.raises(InputError, match="filter"):
        run(load_scenario("filtered", QUICK), connect=flight.endpoint)


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("safe", "drift_safety"),
        ("gateway", "joint_covariance"),
        ("gateway", "disturbances"),
        ("paper", "integral_form"),
        ("approach", "cone"),
    ],
)
def test_a_request_that_uses_it_is_refused(name, feature):
    app = App(without=options_named([feature]))
    replies = [body(app.answer(frame)) for frame in requests_of(name)]
    refusal = next(reply for reply in replies if "code" in reply)
    assert refusal["code"] == "bad_table" and f"--without {feature}" in str(refusal)
    assert app.state.command is None


def test_a_checkpoint_that_uses_it_stops_the_start_and_is_kept(tmp_path):
    with closing(Checkpoint(tmp_path)) as checkpoint:
        app = App(checkpoint)
        for frame in requests_of("filtered"):
            app.answer(frame)
        with pytest.raises(ValueError, match="--without filter"):
            App(checkpoint, NO_FILTER)
        assert App(checkpoint).state.command.et_s == app.state.command.et_s


def test_the_made_up_exercises_have_the_types_of_a_real_cycle():
    warm_up.warm_up()
    warm_up.compile_subproblem(), warm_up.compile_banded_solver(), warm_up.compile_extrema()
    for kernel in (
        subproblem_rows._dynamics,
        subproblem_rows._path_constraints,
        subproblem_rows._trust_region,
        interior_point._iterate,
        extrema._summarise,
        extrema._interpolate_tracks,
    ):
        assert len(kernel.signatures) == 1
