"""Bounds for each pair, and errors and a thruster for each vehicle."""

import csv

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from ground_sim import InputError, load_scenario, run, run_campaign
from ground_sim.flying.noise import Noise
from ground_sim.mission.mission import lay_out
from ground_sim.scenario.fleet import range_bounds_km
from ground_sim.scenario.loader import to_toml
from tests.support import QUICK, ROOT, flown

EXAMPLE = ROOT / "examples/unlike_vehicles.toml"
BOUNDS_KM = np.array([[5, 120], [30, 600], [20, 700]])


@pytest.mark.parametrize("solver", ["clarabel", "osqp"])
def test_each_pair_keeps_its_bounds_and_each_vehicle_its_limits(solver):
    ((summary, cycles),) = flown(EXAMPLE, QUICK | {"solver.name": solver})
    extremes_km = np.array([cycle.arc.range_extremes_km() for cycle in cycles])
    assert (extremes_km[..., 0] >= BOUNDS_KM[:, 0]).all() and not summary["range_violated"]
    assert (extremes_km[..., 1] <= BOUNDS_KM[:, 1]).all()
    assert summary["pair_0_2_min_range_km"] == extremes_km[:, 1, 0].min()
    sizes = np.linalg.norm([cycle.command.burns_m_s for cycle in cycles], axis=2)
    assert (sizes <= np.array([0.05, 0.3, 1.0]) + 1e-12).all() and sizes[:, 2].max() > 0.05
    assert not ((sizes[:, 1] > 0) & (sizes[:, 1] < 0.002)).any()


def test_a_pair_is_judged_by_its_own_bounds(tmp_path):
    keys = {
        "vehicles": [{"offset_km": [0, 0, z]} for z in (0, 12, 30)],
        "revolutions": 1,
        "guidance.path_constraints": "none",
        "guidance.max_range_km": 1e4,
        "guidance.min_range_km": 1,
        "guidance.pairs": [{"vehicles": [2, 0], "min_range_km": 40}],
    }
    scenario = load_scenario(overrides=keys)
    result = run(scenario, out=tmp_path / "run")
    violated = [result.summary[f"pair_{pair}_range_violated"] for pair in ("0_1", "0_2", "1_2")]
    assert violated == [False, True, False] and result.summary["range_violated"]
    assert "vehicle 0 to vehicle 2 was 19 km under its bound of 40 km" in result.warnings[0]
    summary = run_campaign(scenario, samples=2, workers=1, out=tmp_path).summary
    assert (summary["pair_0_1_violated_samples"], summary["pair_0_2_violated_samples"]) == (0, 2)
    first, _ = csv.DictReader((tmp_path / "samples.csv").read_text().splitlines())
    assert float(first["pair_1_2_max_range_km"]) == result.summary["pair_1_2_max_range_km"]


def test_a_vehicles_errors_are_its_own():
    keys = {"errors.dump_3sigma_mm_s": 3}
    own = {"navigation_position_3sigma_km": 0.3, "dump_3sigma_mm_s": 0}
    like, unlike = (
        Noise(lay_out(load_scenario(overrides=keys | more)), 0, 0)
        for more in ({}, {"vehicles.1.errors": own})
    )
    np.testing.assert_allclose(
        unlike.navigation[0] / like.navigation[0], [[1] * 6, [3] * 3 + [1] * 3]
    )
    np.testing.assert_allclose(unlike.navigation_covariances[:, 0, 0], [(0.1 / 3) ** 2, 0.01])
    assert unlike.dumps_m_s[:, 0].all() and not unlike.dumps_m_s[:, 1].any()


def test_a_vehicles_burn_errors_widen_the_forecast():
    sigmas_km = [
        flown("paper", {"revolutions": 1} | keys)[0][1][0].command.forecasts[0].max_sigma_km
        for keys in ({}, {"vehicles.1.errors.burn_absolute_3sigma_mm_s": 60})
    ]
    assert sigmas_km[1] > 2 * sigmas_km[0]


def test_the_default_start_is_within_every_pairs_bounds():
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 5, 6):
        apart_km = pdist(rng.normal(0, 60, (count, 3)) * [0, 1, 1])
        pairs = [
            {"vehicles": [int(a), int(b)], "min_range_km": km / 2, "max_range_km": 2 * km + 10}
            for a, b, km in zip(*np.triu_indices(count, 1), apart_km.tolist(), strict=True)
        ]
        scenario = load_scenario(overrides={"vehicles": count, "guidance.pairs": pairs})
        least_km, most_km = range_bounds_km(scenario).T
        start_km = pdist(lay_out(scenario).start_states[:, :3])
        assert (least_km < start_km).all() and (start_km < most_km).all()


def test_the_keys_survive_a_round_trip(tmp_path):
    (tmp_path / "again.toml").write_text(to_toml(load_scenario(EXAMPLE)))
    assert (
        load_scenario(tmp_path / "again.toml").model_dump() == load_scenario(EXAMPLE).model_dump()
    )


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"guidance.pairs.0.vehicles": [0, "tug"]}, "no vehicle 'tug'.*0 to 2.*'relay'"),
        ({"guidance.pairs.0.vehicles": [0, 3]}, "no vehicle 3"),
        ({"guidance.pairs.0.vehicles": [0, -1]}, "no vehicle -1"),
        ({"guidance.pairs.0.vehicles": [0, "station"]}, "two different"),
        ({"guidance.pairs.0.vehicles": [0, 1, 2]}, r"such as \[0, 1\]"),
        ({"guidance.pairs.0.vehicles": [2, 0]}, "have a table already"),
        ({"vehicles.2.name": "station"}, "several vehicles are named"),
        ({"guidance.pairs.0.min_range_km": 130}, r"pairs.0.min_range_km \(130\) must be below"),
        (
            {"guidance.pairs.1.max_range_km": 50, "guidance.pairs.2.min_range_km": 171},
            "below 1[56]",
        ),
        ({"vehicles.0.thruster.min_burn_m_s": 1}, "above vehicles.0.thruster.max_burn_m_s"),
        ({"vehicles.0.errors.srp_3sigma_percent": -1}, "vehicles.0.errors.srp.*at least 0"),
        ({"vehicles.0.thruster.max_burn": 1}, "did you mean thruster.max_burn_m_s"),
        ({"vehicles.0.errors": 1}, "expected a table"),
        ({"vehicles.0.burns": [{"node": 0, "dv_m_s": [0.1, 0, 0]}]}, "0 to 0.05 m/s"),
    ],
)
def test_bad_input_names_its_key(keys, told):
    with pytest.raises(InputError, match=told):
        load_scenario(EXAMPLE, keys)
