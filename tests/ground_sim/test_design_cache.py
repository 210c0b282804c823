"""What the design cache is keyed on, and which failures of a trial flight it keeps."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from flight.app.dispatch import App
from ground_sim import InputError, load_scenario
from ground_sim.design import cache, reference, trial
from ground_sim.errors import NoDesignError, RunError
from ground_sim.mission.mission import lay_out
from ground_sim.navigation import tracking_filter
from tests.support import ROOT

_START = """
import pathlib
from ground_sim import load_scenario
from ground_sim.design import cache, reference
from ground_sim.mission.mission import lay_out
cache.cache_root = pathlib.Path
reference.design = lambda mission, **_: mission
cache.with_design(lay_out(load_scenario("formation")), is_marginal=False, trials=0, progress=False)
"""


@pytest.fixture
def designs(tmp_path, monkeypatch):
    """The files of an empty design cache, in which a design is the baseline."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(reference, "design", lambda mission, **_: mission)
    return lambda: list(tmp_path.glob("designs/*"))


def accept(mission, trials=0):
    return cache.with_design(mission, is_marginal=False, trials=trials, progress=False)


def test_any_source_or_library_makes_a_new_design_and_a_new_process_does_not(tmp_path):
    for package in ("flight", "ground_sim", "interfaces"):
        shutil.copytree(ROOT / package, tmp_path / package)

    def designs_after_a_start(hash_seed):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONHASHSEED": hash_seed}
        subprocess.run([sys.executable, "-c", _START], cwd=tmp_path, env=environment, check=True)
        return len(list(tmp_path.glob("designs/*")))

    assert designs_after_a_start("1") == designs_after_a_start("2") == 1
    # None lies beside a kernel, which would have to be compiled again.
    for count, name in enumerate(["ground_sim/scenario/sigmas.py", "interfaces/codec.py"], 2):
        with (tmp_path / name).open("a") as source:
            source.write("# edited\n")
        assert designs_after_a_start("1") == count
    (tmp_path / "scipy-99.0.dist-info").mkdir()
    assert designs_after_a_start("1") == 4


def test_a_file_that_only_the_truth_reads_makes_a_new_design_when_it_changes(designs, tmp_path):
    path = tmp_path / "moon.tab"
    keys = {
        "revolutions": 2,
        "truth": {"lunar_degree": 2, "gravity_file": path},
        "guidance.lunar_degree": 0,
    }
    for count, c20 in [(1, -9.0e-5), (1, -9.0e-5), (2, -9.1e-5)]:
        terms = [f"2, {order}, {c}, 0.0, 0.0, 0.0\n" for order, c in enumerate([c20, 0.0, 3e-5])]
        path.write_text("1738.0, 4902.8, 0.0, 2, 2, 1, 0.0, 0.0\n" + "".join(terms))
        accept(lay_out(load_scenario("formation", keys)))
        assert len(designs()) == count


def test_faults_and_propellant_share_a_design(designs):
    keys = {"name": "other", "faults.outages": [1], "vehicles.0.mass_kg": 50, "link.timeout_s": 9}
    for scenario in (load_scenario("formation"), load_scenario("formation", keys)):
        assert accept(lay_out(scenario)).scenario == scenario
    assert len(designs()) == 1


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("owner", "name", "broken", "told"),
    [
        (App, "_carry_out_once", raising(MemoryError()), "flight refused: internal: MemoryError"),
        (trial, "new_app", lambda: raising(RunError("the app died")), "the app died"),
    ],
)
def test_a_trial_that_breaks_down_is_no_verdict(designs, monkeypatch, owner, name, broken, told):
    mission = lay_out(load_scenario("single", {"revolutions": 2}))
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, broken)
        with pytest.raises(RunError, match=told):
            accept(mission, trials=1)
    assert not designs()
    accept(mission, trials=1)


def test_a_filter_that_diverges_in_a_trial_is_not_blamed_on_the_design(designs, monkeypatch):
    monkeypatch.setattr(tracking_filter, "_is_positive_definite", lambda covariance: False)
    with pytest.raises(InputError, match="the tracking filter diverged") as refusal:
        accept(lay_out(load_scenario("station", {"revolutions": 2})), trials=1)
    assert not (isinstance(refusal.value, NoDesignError) or designs())


def test_a_trial_that_strikes_the_moon_says_so(designs):
    mission = lay_out(load_scenario("single", {"revolutions": 2, "thruster.max_burn_m_s": 0.01}))
    falling = np.hstack([mission.start_states[:, :3], 0.4 * mission.start_states[:, 3:]])
    with pytest.raises(NoDesignError, match="hits the Moon"):
        accept(replace(mission, start_states=falling), trials=1)
    assert designs()


def test_a_trial_that_leaves_the_orbit_says_so(designs):
    mission = lay_out(load_scenario("single", {"revolutions": 2, "thruster.max_burn_m_s": 0.01}))
    leaving = mission.start_states + np.array([0, 0, 0, 0, 0, -0.2])
    with pytest.raises(NoDesignError, match="lost the orbit"):
        accept(replace(mission, start_states=leaving), trials=1)
    assert designs()
