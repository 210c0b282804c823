"""One integration grid for vehicles that pass perilune at different times."""

import io
from contextlib import redirect_stdout

import numpy as np
import pytest

from ground_sim import InputError, load_scenario, run_campaign
from ground_sim.cli.main import main
from ground_sim.studies.preparation import prepare
from tests.support import built_baseline, flown

APART = {
    "revolutions": 5,
    "design.starts": 2,
    "guidance.min_range_km": 50,
    "guidance.max_range_km": 1e5,
    "vehicles.0.offset_km": [0, 0, 0],
    "vehicles.1.offset_km": [0, 0, 0],
}
HALF_PERIOD_S = 283_500


def lagged(folder, lag_s):
    flags = ["--start=2026-12-20", "--end=2027-04-20", f"--lag={lag_s}", f"--out={folder}/lag.npz"]
    with redirect_stdout(io.StringIO()):
        assert main(["baseline", "build", *flags]) == 0
    return {"vehicles.1.baseline": f"{folder}/lag.npz"}


def assert_as_good_as_the_finest_grid(keys):
    ((usual, cycles),), ((finest, _),) = (
        flown("filtered", APART | keys | {"guidance.steps_per_revolution": steps})
        for steps in (60, 120)
    )
    assert usual["dv_total_m_s"] <= 1.2 * finest["dv_total_m_s"] and not usual["fallback_cycles"]
    assert np.max([cycle.command.integration_error_km for cycle in cycles]) < 0.02


@pytest.mark.parametrize("lag_s", [600, 12_000, 86_400, HALF_PERIOD_S])
def test_a_vehicle_that_lags_costs_what_it_does_on_the_finest_grid(lag_s, tmp_path):
    assert_as_good_as_the_finest_grid(lagged(tmp_path, lag_s))


def test_so_does_one_on_another_orbit():
    assert_as_good_as_the_finest_grid({"vehicles.1.baseline": built_baseline("south 4:1")})


def test_so_does_one_that_only_its_design_puts_far_along_the_orbit():
    assert_as_good_as_the_finest_grid({"vehicles.1.offset_km": [1000, 0, 0]})


def test_burns_at_a_vehicles_perilune_are_moved_by_default_and_refused_if_asked_for(tmp_path):
    keys = APART | lagged(tmp_path, HALF_PERIOD_S)
    with pytest.raises(InputError, match=r"its perilunes.*Set guidance.maneuver_anomaly_deg = 170"):
        flown("filtered", keys | {"guidance.maneuver_anomaly_deg": 180})
    out = tmp_path / "campaign"
    for samples, source in enumerate([load_scenario("filtered", keys), out / "scenario.toml"], 1):
        summary = run_campaign(source, samples=samples, workers=1, out=out).summary
        assert summary["converged_solves"] == 5 * samples


def test_baselines_too_far_apart_and_a_start_at_perilune_are_named(tmp_path):
    keys = {"revolutions": 2, "design.starts": 2} | lagged(tmp_path, HALF_PERIOD_S)
    with pytest.raises(InputError, match=r"km at the nodes, past guidance.max_range_km \(200\)"):
        prepare(load_scenario("formation", keys))
    keys |= {"guidance.max_range_km": 1e5, "guidance.nodes_per_revolution": 3}
    prepared = prepare(load_scenario("formation", keys | {"guidance.reference": "baseline"}))
    assert any("set vehicles.1.offset_km = [0, 0, 0]" in note for note in prepared.notes)
