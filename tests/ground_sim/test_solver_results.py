"""Which solver ran, the integration error and rejected outliers, from a key to the results."""

import tomllib

import pytest
import tomli_w

from ground_sim import load_scenario, run, run_campaign
from ground_sim.flying.noise import Noise
from ground_sim.scenario.loader import RESOLVED_MARK, to_toml
from tests.support import QUICK


@pytest.mark.parametrize(
    ("keys", "solver"),
    [
        ({}, "banded"),
        ({"solver.name": "clarabel"}, "clarabel"),
        ({"solver.name": "osqp"}, "osqp"),
        ({"solver.shortcuts": False}, "clarabel"),
        ({"solver.shortcuts": False, "solver.name": "banded"}, "banded"),
    ],
)
def test_the_results_name_the_solver_that_was_asked_for(keys, solver, endpoint):
    result = run(load_scenario(load_scenario("single", {"revolutions": 3}), keys), connect=endpoint)
    assert {row["solver"] for row in result.cycles} == {solver}
    calls = {
        key: count for key, count in result.summary.items() if key.endswith("_calls") and count
    }
    assert (
        list(calls) == [f"{solver}_calls"] and min(calls.values()) >= result.summary["iterations"]
    )


def test_a_campaign_counts_each_solvers_failures():
    scenario = load_scenario("single", {"revolutions": 2, "solver.clarabel_iterations": 1})
    summary = run_campaign(scenario, samples=2, workers=1).summary
    assert (
        summary["banded_failures"] == summary["banded_calls"] >= summary["clarabel_failures"] == 4
    )
    assert summary["osqp_calls"] > summary["osqp_failures"] == 0


def test_a_scenario_that_0_2_0_stored_keeps_the_solver_that_it_flew(tmp_path):
    tree = tomllib.loads(to_toml(load_scenario(overrides={"solver.name": "clarabel"})))
    path = tmp_path / "scenario.toml"
    path.write_text(RESOLVED_MARK + tomli_w.dumps(tree))
    assert load_scenario(path).solver.name == "clarabel"
    del tree["solver"]["integration_tolerance_km"]
    path.write_text(RESOLVED_MARK + tomli_w.dumps(tree))
    assert load_scenario(path).solver.name == "banded"


def test_a_coarse_grid_is_reported_with_its_remedy(endpoint):
    keys = {"guidance.steps_per_revolution": 30, "solver.integration_tolerance_km": 0.01}
    result = run(load_scenario("single", {"revolutions": 3, **keys}), connect=endpoint)
    assert result.summary["fallback_cycles"] == 3
    assert result.summary["max_integration_error_km"] > 0.01
    assert "raise guidance.steps_per_revolution" in result.warnings[0]


def test_an_outlier_is_counted_and_costs_next_to_nothing(endpoint, monkeypatch):
    scenario, draw = load_scenario("filtered", QUICK | {"revolutions": 6}), Noise.__init__

    def with_outlier(noise, *arguments):
        draw(noise, *arguments)
        noise.navigation[3, 0, 3] = 7 * noise.navigation_covariances[0, 3, 3] ** 0.5

    clean = run(scenario, connect=endpoint).summary
    monkeypatch.setattr(Noise, "__init__", with_outlier)
    result = run(scenario, connect=endpoint)
    assert (clean["rejected_outliers"], result.summary["rejected_outliers"]) == (0, 1)
    assert result.warnings == ["navigation rejected an outlier in cycle 3"]
    assert result.summary["dv_total_m_s"] < 1.1 * clean["dv_total_m_s"]
