import numpy as np
import pytest

from flight.dynamics import tabulated_legs
from flight.dynamics.model import Forces, Model
from flight.dynamics.propagation import STATE
from ground_sim import load_scenario
from ground_sim.mission import uploads
from ground_sim.mission.mission import lay_out
from ground_sim.mission.parameters import parameter_table


@pytest.fixture(
    scope="module", params=[("2021-03-01", 0, 180), ("2027-01-01", 8, 180), ("2033-08-15", 4, 140)]
)
def world(request):
    epoch, degree, anomaly = request.param
    keys = {"start_epoch": epoch, "truth.lunar_degree": degree, "guidance.lunar_degree": degree}
    keys |= {"guidance.maneuver_anomaly_deg": anomaly, "vehicles.1.area_to_mass_m2_kg": 0.03}
    mission = lay_out(load_scenario("paper", keys))
    tables = (uploads.ephemeris_table, uploads.baseline_table, uploads.gravity_table)
    parameters = parameter_table(mission)
    return mission, Model.from_tables(parameters, *(table(mission, 0, 2) for table in tables))


def test_a_revolution_agrees_with_the_truth_to_5_m(world):
    mission, model = world
    start = mission.start_states
    arc = mission.truth.propagate(mission.node_et_s[0], start, model.grid_s[0, -1], model.srp_km_s2)
    ends = model.propagate(start[:, None])[:, 0, -1, :, STATE]
    assert np.linalg.norm((ends - arc.end_states)[:, :3], axis=1).max() < 5e-3


def test_the_transition_matrix_matches_finite_differences(world):
    mission, model = world
    start, steps = mission.start_states[:, None], np.repeat([0.1, 1e-6], 3)
    transition = model.propagate(start)[0, 0, -1, :, :STATE]
    ends = [
        model.propagate(start + nudge)[0, 0, -1, :, STATE]
        - model.propagate(start - nudge)[0, 0, -1, :, STATE]
        for nudge in np.diag(steps)
    ]
    differences = np.transpose(ends) / (2 * steps)
    scale = steps / steps[:, None]
    np.testing.assert_allclose(transition * scale, differences * scale, atol=1e-6)


@pytest.mark.parametrize("name", ["trio", "mismatch"])
def test_a_leg_has_the_same_bits_in_any_lane_and_beside_any_other(name):
    mission = lay_out(load_scenario(name))
    span = (mission, 0, 6)
    tables = (
        uploads.ephemeris_table(*span),
        uploads.baseline_table(*span),
        uploads.gravity_table(*span),
    )
    model = Model.from_tables(parameter_table(mission), *tables)
    starts = mission.reference_states[:, :5].copy()
    starts[..., :3] += np.random.default_rng(0).normal(0, 30, (len(starts), 5, 3))
    together = model.propagate(starts)
    for vehicle, leg in np.ndindex(starts.shape[:2]):
        alone = model.only([vehicle]).legs(leg, 1).propagate(starts[[vehicle]][:, [leg]])
        assert (alone[0, 0] == together[vehicle, leg]).all()
    assert (model.end_states(starts) == together[:, :, -1, :, STATE]).all()


@pytest.mark.parametrize("most_steps", [1, 200, 10_000])
def test_a_leg_is_tabulated_alike_however_many_are_kept(most_steps, monkeypatch):
    monkeypatch.setattr(tabulated_legs, "_MOST_STEPS", most_steps)
    mission = lay_out(load_scenario("paper"))
    parameters, baseline = parameter_table(mission), uploads.baseline_table(mission, 0, 8)
    ephemeris = uploads.ephemeris_table(mission, 0, 8)
    whole = Model.from_tables(parameters, ephemeris, baseline, None)
    kept = tabulated_legs.TabulatedLegs(Forces.of(parameters, ephemeris, None), baseline)
    for first in (2, 3, 5, 0, 1):
        model, fine_model = kept.on_legs(first, 2)
        assert np.array_equal(model.environment, whole.legs(first, 2).environment)
        assert np.array_equal(fine_model.grid_s[:, ::2], model.grid_s)
        np.testing.assert_allclose(fine_model.sun_km()[:, ::2], model.sun_km(), rtol=1e-14)
