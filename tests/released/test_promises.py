"""This code against the last release's own. `make test-released` unpacks it and runs this."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ground_sim import InputError, load_scenario, run, run_campaign
from ground_sim.link.flight_process import FlightProcess
from hil.cli import main
from tests.support import QUICK, QUICK_FLAGS

pytestmark = pytest.mark.skipif(
    "NRHO_RELEASED" not in os.environ, reason="run by `make test-released`"
)
RELEASED = Path(os.environ.get("NRHO_RELEASED", "")).absolute()
SCENARIOS = ["formation", "paper", "single", "trio", "hierarchical", "mismatch"]


def released(module):
    """The command that runs one of its programs."""
    code = (
        f"import sys; sys.path.insert(0, {str(RELEASED)!r}); import {module} as program; "
        f"assert program.__file__.startswith({str(RELEASED)!r}); sys.exit(program.main())"
    )
    return [sys.executable, "-P", "-c", code]


def their_sim(*arguments):
    subprocess.run([*released("ground_sim.cli.main"), *map(str, arguments)], check=True)


@pytest.fixture(scope="module")
def their_flight():
    with FlightProcess(app=released("flight.cli")) as flight:
        yield flight.endpoint


@pytest.mark.parametrize("name", SCENARIOS)
def test_its_ground_flies_our_flight_and_its_files_turn_nothing_on(
    name, endpoint, their_flight, tmp_path
):
    their_sim("run", name, *QUICK_FLAGS, "--connect", endpoint, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["converged_cycles"] == 3 and not summary["range_violated"]
    assert main(["replay", str(tmp_path), "--connect", their_flight, "--tolerance=1e-3"]) == 0
    again = run(tmp_path / "scenario.toml", connect=their_flight)
    assert again.warnings == [] and again.summary.keys() >= summary.keys()
    assert again.summary["dv_total_m_s"] == pytest.approx(summary["dv_total_m_s"], abs=1e-3)


@pytest.mark.parametrize("name", [*SCENARIOS, "rendezvous", "halo", "station"])
def test_our_ground_flies_its_flight(name, their_flight):
    scenario = load_scenario(name, {"design.starts": 3} if name == "rendezvous" else QUICK)
    result = run(scenario, connect=their_flight)
    assert result.summary["fallback_cycles"] == 0 and not result.summary["range_violated"]
    assert [one.startswith("the flight app lacks") for one in result.warnings] == [True] * (
        name != "paper"
    )


@pytest.mark.parametrize(
    ("keys", "feature"),
    [
        ({"guidance.pairs": [{"vehicles": [0, 1], "min_range_km": 12}]}, "pair_bounds"),
        ({"vehicles.0.thruster.max_burn_m_s": 1}, "unlike_vehicles"),
        ({"guidance.filter": True}, "filter"),
        ({"navigation.model": "tracking"}, "joint_covariance"),
    ],
)
def test_a_scenario_that_needs_more_is_refused_by_name(keys, feature, their_flight):
    with pytest.raises(InputError, match=feature):
        run(load_scenario(overrides=keys), connect=their_flight)


def test_its_conformance_suite_passes_our_flight(endpoint):
    subprocess.run([*released("hil.cli"), "conform", endpoint], check=True)


def test_our_conformance_suite_passes_its_flight(their_flight, capsys):
    assert main(["conform", their_flight]) == 0
    assert "skip FTR-01" in capsys.readouterr().out


def test_a_board_of_that_release_agrees_with_our_desk(their_flight, tmp_path):
    flags = [*QUICK_FLAGS, "--tolerance=1e-3", "--deadline-ms=3e5", f"--out={tmp_path}"]
    assert main(["pil", "hierarchical", "--connect", their_flight, *flags]) == 0


def test_its_campaign_resumes_with_a_warning(tmp_path):
    their_sim("campaign", "hierarchical", *QUICK_FLAGS, "--samples=1", "--out", tmp_path)
    scenario = load_scenario("hierarchical", QUICK)
    resumed = run_campaign(scenario, samples=2, workers=1, out=tmp_path)
    assert resumed.summary["samples"] == 2 and "other code" in resumed.warnings[0]
    assert not load_scenario(tmp_path / "scenario.toml").guidance.damp_leaders
    pairs = {"guidance.pairs": [{"vehicles": [0, 1], "min_range_km": 12}]}
    with pytest.raises(InputError, match=r"another guidance\.pairs"):
        run_campaign(load_scenario(scenario, pairs), samples=2, out=tmp_path)
