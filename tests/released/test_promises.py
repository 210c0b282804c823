"""This code against each release's own. `make test-released` unpacks them and runs this.

"Its" and "their" mean a release's, and "our" this code's.
"""

import csv
import json
import os
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from ground_sim import InputError, load_scenario, run, run_campaign
from ground_sim.link.flight_process import FlightProcess
from hil.cli import main
from hil.replay import read_log
from interfaces import codec
from interfaces.features import features_used
from interfaces.messages import LoadTable
from tests.support import QUICK, QUICK_FLAGS

pytestmark = pytest.mark.skipif(
    "NRHO_RELEASED" not in os.environ, reason="run by `make test-released`"
)
FOLDER = Path(os.environ.get("NRHO_RELEASED", "")).absolute()
FIRST = ["formation", "paper", "single", "trio", "hierarchical", "mismatch", "rendezvous"]
NEED_NO_FEATURE = [*FIRST, "halo", "station"]
SECOND = [*NEED_NO_FEATURE, "filtered", "safe", "sunlit", "inspector", "gateway"]
BUILT_IN = {"0.1.0": FIRST, "0.2.0": SECOND}
FLYABLE = {"0.1.0": NEED_NO_FEATURE, "0.2.0": SECOND}  # our built-ins that its flight can fly
# By the feature that its flight lacks, the keys that need it.
REFUSED = {
    "0.1.0": {
        "pair_bounds": {"guidance.pairs": [{"vehicles": [0, 1], "min_range_km": 12}]},
        "unlike_vehicles": {"vehicles.0.thruster.max_burn_m_s": 1},
        "filter": {"guidance.filter": True},
        "joint_covariance": {"navigation.model": "tracking"},
        "drift_safety": {"guidance.drift_safe_s": 567000},
        "sun_angle": {"guidance.min_sun_angle_deg": 20},
        "priorities": {"guidance.fallback_burn_m_s": 0.25},
    },
    "0.2.0": {
        "integration_check": {"solver.integration_tolerance_km": 0.01},
        "work_budget": {"solver.work_budget_ops": 1e9},
    },
}


def case(release, *values):
    """A release's tests share a worker, so that its flight app starts once."""
    return pytest.param(release, *values, marks=pytest.mark.xdist_group(release))


def cases(names_by_release):
    return [case(release, name) for release, names in names_by_release.items() for name in names]


each_release = pytest.mark.parametrize("release", [case(release) for release in BUILT_IN])
each_built_in = pytest.mark.parametrize(("release", "name"), cases(BUILT_IN))


def their_program(release, module, call="program.main()"):
    """Return the command that runs a release's module. Its children import the release too."""
    root = str(FOLDER / release)
    code = (
        f"import os, sys; sys.path.insert(0, {root!r}); os.environ['PYTHONPATH'] = {root!r}; "
        f"import {module} as program; assert program.__file__.startswith({root!r}); "
        f"sys.exit({call})"
    )
    return [sys.executable, "-P", "-c", code]


def their_sim(release, *commands):
    """Run several `nrho-sim` commands in one process, as starting it takes longest."""
    arguments = [list(map(str, command)) for command in commands]
    call = f"max(map(program.main, {arguments!r}))"
    subprocess.run(their_program(release, "ground_sim.cli.main", call), check=True)


def short(name):
    """Return the overrides for a short run. A rendezvous needs all its revolutions."""
    return {"design.starts": 3} if name == "rendezvous" else QUICK


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def features_sent(folder):
    requests = (request for request, _ in read_log(folder))
    return features_used(
        tuple(
            codec.unpack_table(request) if isinstance(request, LoadTable) else request
            for request in requests
        )
    )


def assert_flew_well(summary):
    assert summary["converged_cycles"] == summary["cycles"] >= 3
    assert not [key for key, value in summary.items() if key.endswith("_violated") and value]
    assert not summary["arrival_missed"]


@pytest.fixture(scope="module")
def their_flight():
    """A function that gives the endpoint of a release's flight app."""
    with ExitStack() as stack:

        @cache
        def start(release):
            app = their_program(release, "flight.cli")
            return stack.enter_context(FlightProcess(app=app)).endpoint

        yield start


@pytest.fixture(scope="module")
def their_runs(endpoint, their_flight, tmp_path_factory):
    """A function that gives the folders of a release's runs: with its flight, and with ours."""

    @cache
    def fly(release, name):
        folder = tmp_path_factory.mktemp(name)
        command = ["run", name, *(f"--set={key}={value}" for key, value in short(name).items())]
        their_sim(
            release,
            [*command, "--connect", their_flight(release), "--out", folder / "theirs"],
            [*command, "--connect", endpoint, "--out", folder / "ours"],
        )
        return folder / "theirs", folder / "ours"

    return fly


@each_release
def test_every_built_in_of_the_release_is_tested(release):
    files = (FOLDER / release / "ground_sim/scenario/builtin").glob("*.toml")
    assert {path.stem for path in files} == set(BUILT_IN[release])


@each_built_in
def test_its_ground_flies_our_flight(release, name, their_runs, their_flight):
    _, folder = their_runs(release, name)
    assert_flew_well(summary_in(folder))
    assert (
        main(["replay", str(folder), "--connect", their_flight(release), "--tolerance=1e-3"]) == 0
    )


@each_built_in
def test_our_flight_replays_its_link_log(release, name, their_runs, endpoint):
    folder, _ = their_runs(release, name)
    assert main(["replay", str(folder), "--connect", endpoint, "--tolerance=1e-3"]) == 0


@each_built_in
def test_its_stored_scenario_turns_nothing_on(release, name, their_runs, their_flight, tmp_path):
    folder, _ = their_runs(release, name)
    stored = summary_in(folder)
    again = run(folder / "scenario.toml", connect=their_flight(release), out=tmp_path)
    assert features_sent(tmp_path) == features_sent(folder)
    assert again.warnings == [] and again.summary.keys() >= stored.keys()
    assert again.summary["dv_total_m_s"] == pytest.approx(stored["dv_total_m_s"], abs=1e-3)


@pytest.mark.parametrize(("release", "name"), cases(FLYABLE))
def test_our_ground_flies_its_flight(release, name, their_flight):
    result = run(load_scenario(name, short(name)), connect=their_flight(release))
    assert_flew_well(result.summary)
    lacks_a_default = release == "0.1.0" and name != "paper"
    assert len(result.warnings) == int(lacks_a_default)
    assert all(warning.startswith("the flight app lacks") for warning in result.warnings)


@pytest.mark.parametrize(("release", "feature"), cases(REFUSED))
def test_a_scenario_that_needs_more_is_refused_by_name(release, feature, their_flight):
    scenario = load_scenario(overrides=REFUSED[release][feature])
    with pytest.raises(InputError, match=f"needs the feature {feature}"):
        run(scenario, connect=their_flight(release))


@pytest.mark.xdist_group("0.2.0")
def test_a_scenario_that_names_clarabel_flies_its_flight_with_a_note(their_flight):
    scenario = load_scenario(overrides=QUICK | {"solver.name": "clarabel"})
    (note,) = run(scenario, connect=their_flight("0.2.0")).warnings
    assert "lacks solver_choice" in note


@each_release
def test_its_conformance_suite_passes_our_flight(release, endpoint):
    command = [*their_program(release, "hil.cli"), "conform", endpoint]
    assert "skip " not in subprocess.check_output(command, text=True)


@each_release
def test_our_conformance_suite_passes_its_flight(release, their_flight, capsys):
    assert main(["conform", their_flight(release)]) == 0
    verdict, printed = "skip" if release == "0.1.0" else "pass", capsys.readouterr().out
    assert all(f"{verdict} FTR-0{number}" in printed for number in range(1, 6))


@each_release
def test_a_board_of_that_release_agrees_with_our_desk(release, their_flight, tmp_path):
    flags = [*QUICK_FLAGS, "--tolerance=1e-3", "--deadline-ms=3e5", f"--out={tmp_path}"]
    assert main(["pil", "hierarchical", "--connect", their_flight(release), *flags]) == 0


@each_release
def test_its_campaign_resumes_with_a_warning(release, tmp_path):
    def stored():
        rows = list(csv.DictReader((tmp_path / "samples.csv").read_text().splitlines()))
        return rows[0], tomllib.loads((tmp_path / "scenario.toml").read_text())["guidance"]

    their_sim(release, ["campaign", "hierarchical", *QUICK_FLAGS, "--samples=1", "--out", tmp_path])
    row, guidance = stored()
    scenario = load_scenario("hierarchical", QUICK)
    resumed = run_campaign(scenario, samples=2, workers=1, out=tmp_path)
    assert resumed.summary["samples"] == 2 and "other code" in resumed.warnings[0]
    new_row, new_guidance = stored()
    assert new_row.items() >= row.items() and new_guidance.items() >= guidance.items()
    assert new_guidance["damp_leaders"] == guidance.get("damp_leaders", False)
    pairs = {"guidance.pairs": [{"vehicles": [0, 1], "min_range_km": 12}]}
    with pytest.raises(InputError, match=r"another guidance\.pairs"):
        run_campaign(load_scenario(scenario, pairs), samples=2, out=tmp_path)


@pytest.mark.parametrize(("release", "cap"), [case("0.1.0", 4000), case("0.2.0", 12000)])
def test_its_campaign_on_osqp_alone_resumes_with_its_own_cap(release, cap, tmp_path):
    flags = [*QUICK_FLAGS, "--set", 'solver.name="osqp"', "--samples=1", "--out", tmp_path]
    their_sim(release, ["campaign", "hierarchical", *flags])
    scenario = load_scenario("hierarchical", QUICK | {"solver.name": "osqp"})
    assert run_campaign(scenario, samples=2, workers=1, out=tmp_path).summary["samples"] == 2
    assert load_scenario(tmp_path / "scenario.toml").solver.osqp_iterations == cap
    other = load_scenario(scenario, {"solver.osqp_iterations": 9000})
    with pytest.raises(InputError, match=r"another solver\.osqp_iterations"):
        run_campaign(other, samples=2, out=tmp_path)
