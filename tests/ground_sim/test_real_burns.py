"""Least burns, leads, finite burns, slips and failures in a closed loop."""

import math
import re
from itertools import pairwise

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from benchmarks.researcher.dynamics import rates
from benchmarks.researcher.kernels import kernel_pool
from ground_sim import InputError, check, load_scenario, run
from ground_sim.flying.closed_loop import fly
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.judging.estimates import NavigationErrors
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.judging.warnings import warnings
from ground_sim.link.connection import Connection
from ground_sim.mission.mission import lay_out
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.loader import parse_setting, to_toml
from ground_sim.studies.preparation import prepare
from ground_sim.world.truth import has_landed
from interfaces.constraints import Side
from tests.support import QUICK, DirectChannel, flown

HOUR_S = 3600.0
FEW_STARTS = {"design.starts": 3}
MASSES = {"vehicles.0.mass_kg": 25, "vehicles.1.mass_kg": 25}
# Burns of hours, with so low a specific impulse that the fall of the mass shows.
SLOW = MASSES | {"thruster.thrust_n": 1e-4, "vehicles.0.isp_s": 1, "vehicles.1.isp_s": 1}


def sizes_m_s(cycles):
    return np.linalg.norm([one.command.burns_m_s for one in cycles], axis=2)


def is_clean(summary):
    broken = ("range_violated", "drift_violated", "fallback_cycles", "navigation_diverged")
    return kept_orbit(summary) and not any(summary[key] for key in broken)


def test_a_plan_that_knows_the_least_burn_costs_less_than_rounding():
    keys, costs = FEW_STARTS | {"revolutions": 20, "thruster.min_burn_m_s": 0.03}, []
    for knows in (True, False):
        ((summary, cycles),) = flown("filtered", keys | {"guidance.plan_least_burn": knows})
        assert (
            not summary["range_violated"] and sizes_m_s(cycles)[sizes_m_s(cycles) > 0].min() >= 0.03
        )
        costs.append(summary["dv_total_m_s"])
    assert costs[0] < 0.8 * costs[1]


@pytest.mark.parametrize(
    ("name", "keys", "least_m_s", "most_m_s"),
    [
        ("filtered", {"solver.name": "osqp"}, [0.02, 0.02], 20),
        ("safe", {}, [0.02, 0.02], 20),
        ("hierarchical", {"guidance.damp_leaders": False}, [0.02, 0.02], 20),
        ("formation", {"vehicles.1.thruster": {"min_burn_m_s": 0.0}}, [0.02, 0.0], 20),
        ("single", {"thruster.max_burn_m_s": 0.02, "revolutions": 8}, [0.02], 0.02),
    ],
)
def test_each_burn_is_zero_or_within_its_thrusters_limits(name, keys, least_m_s, most_m_s):
    ((summary, cycles),) = flown(name, QUICK | {"thruster.min_burn_m_s": 0.02} | keys)
    sizes = sizes_m_s(cycles)
    assert is_clean(summary) and sizes.any() and sizes.max() <= most_m_s * (1 + 1e-9)
    assert ((sizes == 0) | (sizes >= least_m_s)).all()
    assert (np.linalg.norm([one.executed_m_s for one in cycles], axis=2) > 0).tolist() == (
        sizes > 0
    ).tolist()


def test_a_stored_scenario_keeps_rounding_its_burns(tmp_path):
    text = to_toml(load_scenario("formation", {"thruster.min_burn_m_s": 0.01}))
    (tmp_path / "new.toml").write_text(text)
    (tmp_path / "old.toml").write_text(text.replace("plan_least_burn = true\n", ""))
    assert load_scenario(tmp_path / "new.toml").guidance.plan_least_burn
    assert not load_scenario(tmp_path / "old.toml").guidance.plan_least_burn


def test_with_a_lead_the_estimate_is_early_and_the_forecasts_stay_honest():
    runs, scores = flown("formation", FEW_STARTS | {"guidance.lead_hours": 24}, 6), []
    for summary, cycles in runs:
        assert is_clean(summary)
        for before, cycle in pairwise(cycles):
            estimate, (told,) = cycle.fix.estimate, cycle.command.forecasts
            assert estimate.et_s == cycle.et_s - 24 * HOUR_S and cycle.command.et_s == cycle.et_s
            true = before.arc.states(np.array([estimate.et_s]))[0]
            assert np.abs(estimate.states - true)[:, :3].max() < 0.2
            scores.append((cycle.arc.range_extremes_km()[0, 1] - told.max_km) / told.max_sigma_km)
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.3)


def test_the_truths_burn_meets_scipys():
    ((summary, cycles),) = flown("formation", QUICK | SLOW)
    assert is_clean(summary) and summary["longest_burn_s"] > 4 * HOUR_S
    srp_km_s2, mass_kg, exhaust_m_s = nominal_srp_km_s2(load_scenario())[0], 25.0, 9.80665
    for before, cycle in zip([cycles[0], *cycles], cycles, strict=False):
        duration_s, dv_m_s = cycle.burns[0].duration_s, cycle.executed_m_s[0]
        et_s, axis = cycle.et_s - duration_s / 2, dv_m_s / np.linalg.norm(dv_m_s)

        def thrusting(time_s, y, et_s=et_s, axis=axis):
            thrust_km_s2 = np.append(np.zeros(3), 1e-4 / y[6] / 1e3 * axis)
            return [*rates(time_s, y[:6], et_s, srp_km_s2) + thrust_km_s2, -1e-4 / exhaust_m_s]

        start = [*before.arc.states(np.array([et_s]))[0, 0], mass_kg]
        with kernel_pool():
            end = solve_ivp(thrusting, (0, duration_s), start, "DOP853", rtol=1e-13, atol=1e-13).y[
                :, -1
            ]
        true = cycle.arc.states(np.array([et_s + duration_s]))[0, 0]
        assert 1e6 * np.linalg.norm(true[3:] - end[3:6]) < 0.001  # mm/s
        assert exhaust_m_s * math.log(mass_kg / end[6]) == pytest.approx(np.linalg.norm(dv_m_s))
        mass_kg = end[6]
    assert summary["vehicle_0_propellant_kg"] == pytest.approx(25 - mass_kg)
    for before, cycle in pairwise(cycles):  # so the judge has seen it all
        np.testing.assert_array_equal(before.arc.end_states, cycle.arc.start_states)
        judged_km = [before.extrema[0][side].value for side in Side]
        assert judged_km == before.arc.range_extremes_km()[0].tolist()


def test_a_drift_is_flown_with_the_finite_burns():
    keys = QUICK | SLOW | {"revolutions": 2}
    mission, (_, cycles) = lay_out(load_scenario("safe", keys)), flown("safe", keys)[0]
    propagator = TruthPropagator(mission, nominal_srp_km_s2(mission.scenario), np.empty((0, 2, 3)))
    cycle, end_et_s = cycles[-1], cycles[-1].arc.et_s[-1]
    drift = propagator.propagate(
        [0, 1], cycle.coasted_states, cycle.executed_m_s, cycle.et_s, end_et_s, cycle.burns
    )
    assert drift.start_et_s < cycle.et_s - 600
    np.testing.assert_allclose(
        drift.end_states[:, :3], cycle.arc.end_states[:, :3], atol=1e-4, rtol=0
    )


@pytest.mark.parametrize("thrust_n", [1e-4, 0.25, 500])
def test_the_exports_show_the_burns(thrust_n, tmp_path, endpoint):
    scenario = load_scenario("formation", QUICK | MASSES | {"thruster.thrust_n": thrust_n})
    result = run(scenario, out=tmp_path, export=["spk", "oem", "opm"], connect=endpoint)
    rows = [row for row in result.cycles if row["vehicle"] == 0]
    opm = (tmp_path / "vehicle_0.opm").read_text()
    durations_s = list(map(float, re.findall(r"MAN_DURATION *= *(\S+)", opm)))
    assert durations_s == pytest.approx([row["burn_s"] for row in rows])
    size_m_s = math.hypot(*(rows[0][f"exec_dv{axis}_m_s"] for axis in "xyz"))
    assert rows[0]["burn_s"] == pytest.approx(25 * size_m_s / thrust_n, rel=1e-3)
    epochs = [
        row["et_s"] + share * max(row["burn_s"], 1) for row in rows[1:] for share in (-0.4, 0.3, 2)
    ]
    spiceypy.furnsh(str(tmp_path / "vehicle_0.bsp"))
    try:
        read = np.array([spiceypy.spkgeo(-60001, et_s, "J2000", 301)[0] for et_s in epochs])
    finally:
        spiceypy.unload(str(tmp_path / "vehicle_0.bsp"))
    assert np.abs(read - result.states(epochs)[:, 0])[:, 3:].max() < 1e-8


def test_tracking_follows_long_burns_a_slip_and_a_failure():
    faults = {"slips": [{"cycle": 0, "hours": 6}, {"cycle": 2, "hours": 30}]}
    faults["failures"] = [{"cycle": 0, "vehicle": 1, "recovery_cycle": 1}]
    keys = FEW_STARTS | {"revolutions": 5, "thruster.thrust_n": 1e-4, "faults": faults}
    ((summary, cycles),) = flown("smallsat", keys)
    assert kept_orbit(summary) and not summary["navigation_diverged"]
    assert summary["longest_burn_s"] > 4 * HOUR_S and cycles[0].command.burns_m_s[1].any()
    assert NavigationErrors.of(cycles).worst_sigmas().max() < 4.5


@pytest.mark.parametrize("lead_hours", [0, 12])
def test_a_node_slips_and_the_others_stay(lead_hours):
    keys = QUICK | {"guidance.lead_hours": lead_hours}
    ((_, plain),) = flown("filtered", keys)
    ((summary, cycles),) = flown("filtered", keys | {"faults.slips": [{"cycle": 1, "hours": 24}]})
    assert [one.et_s - other.et_s for one, other in zip(cycles, plain, strict=True)] == [
        0,
        86400,
        0,
    ]
    assert cycles[1].command.replaces_et_s == (plain[1].et_s if lead_hours else None)
    assert cycles[0].arc.et_s[-1] == pytest.approx(cycles[1].et_s, abs=1e-6)
    assert is_clean(summary) and not summary["filter_restarts"]
    assert summary["max_baseline_distance_km"] < 100


def test_when_the_leader_fails_and_leaves_the_other_keeps_the_orbit(tmp_path, endpoint):
    keys = FEW_STARTS | {"revolutions": 20, "faults.failures": [{"cycle": 2, "vehicle": 0}]}
    result = run(load_scenario("hierarchical", keys), connect=endpoint, out=tmp_path, export="spk")
    summary, rows = result.summary, [row for row in result.cycles if row["vehicle"] == 0]
    assert rows[2]["cmd_dvx_m_s"] and not any(row["exec_dvx_m_s"] for row in rows[2:])
    assert not any(row["cmd_dvx_m_s"] for row in rows[3:])
    assert np.linalg.norm(np.diff(result.states(result.span_et_s[1])[:, :3], axis=0)) > 1e4
    assert kept_orbit(summary) and not summary["live_violated"] and summary["max_range_km"] < 200
    assert summary["failed_min_range_km"] == min(row["min_range_km"] for row in result.ranges[2:])


def test_a_vehicle_that_is_declared_well_rejoins():
    failure = {"cycle": 3, "vehicle": 1, "recovery_cycle": 5}
    ((summary, cycles),) = flown("formation", FEW_STARTS | {"faults.failures": [failure]})
    assert [one.failed for one in cycles[2:6]] == [(), (1,), (1,), ()]
    assert sizes_m_s(cycles)[4, 1] == 0 < sizes_m_s(cycles)[5, 1]
    assert kept_orbit(summary) and cycles[-1].arc.range_extremes_km().max() < 200


def test_a_mission_with_no_live_vehicle_does_not_claim_the_orbit(sim):
    _, out, _ = sim("run", "single", "--set=faults.failures=[{cycle=1}]")
    assert "NO LIVE VEHICLE" in out and "kept the orbit" not in out
    assert "a year's upkeep" not in out


def test_a_lead_that_makes_a_mission_infeasible_is_named():
    with pytest.raises(InputError, match=r"guidance.lead_hours \(120\) makes the errors"):
        prepare(load_scenario("formation", FEW_STARTS | {"guidance.lead_hours": 120}))


@pytest.mark.parametrize("name", ["formation", "smallsat"])
def test_a_failed_vehicle_may_hit_the_moon_and_the_other_flies_on(name):
    keys = QUICK | {"revolutions": 4, "faults.failures": [{"cycle": 0, "vehicle": 1}]}
    keys |= {"navigation.lead_in_days": 1} if name == "smallsat" else {}
    prepared = prepare(load_scenario(name, keys))
    prepared.mission.start_states[1, 3:] *= 0.3
    cycles, _ = fly(prepared, Connection(DirectChannel()), 0, 0)
    summary = summarise(prepared.mission, cycles, 0, 0)
    assert has_landed(cycles[-1].arc.end_states).tolist() == [False, True] and kept_orbit(summary)
    assert any(
        "which had failed, hit the Moon" in line
        for line in warnings(prepared.mission, cycles, summary)
    )


def test_another_controller_gets_an_early_estimate_at_its_node():
    quiet = {"errors.navigation_position_3sigma_km": 0, "errors.navigation_velocity_3sigma_cm_s": 0}
    quiet |= {"errors.insertion_velocity_3sigma_cm_s": 30, "revolutions": 3}
    costs = [
        run(
            load_scenario("single", quiet | {"guidance.lead_hours": hours}), controller="crossing"
        ).summary["dv_total_m_s"]
        for hours in (0, 24)
    ]
    assert costs[0] > 0.01 and costs[1] == pytest.approx(costs[0], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause", "remedy"),
    [
        ({"guidance.lead_hours": 200}, "shortest leg", r"at most ([\d.]+)"),
        (SLOW | {"guidance.lead_hours": 0}, "starts before its node", r"give ([\d.]+)"),
        (
            {"faults.slips": [{"cycle": 1, "hours": 170}]},
            "before the next node",
            r"at most ([\d.]+)",
        ),
    ],
)
def test_a_time_that_does_not_fit_is_refused_with_one_that_does(keys, cause, remedy):
    with pytest.raises(InputError, match=cause) as refusal:
        lay_out(load_scenario("formation", keys))
    hours = float(re.search(remedy, str(refusal.value))[1])
    is_slip = "faults.slips" in keys
    lay_out(
        load_scenario(
            "formation",
            keys | {"faults.slips.0.hours" if is_slip else "guidance.lead_hours": hours},
        )
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"thruster.thrust_n": 1}, r"give vehicles\.0\.mass_kg"),
        ({"faults.slips": [{"cycle": 1, "hours": 1}] * 2}, "listed twice"),
        ({"faults.slips": [{"cycle": 10, "hours": 1}]}, "must be 0 to 9"),
        ({"faults.failures": [{"cycle": 1, "vehicle": 2}]}, "must be 0 to 1"),
        ({"faults.failures": [{"cycle": 1}, {"cycle": 3}]}, "has failed already"),
        ({"faults.failures": [{"cycle": 3, "recovery_cycle": 3}]}, "must be after its cycle"),
        (SLOW | {"vehicles.0.burns": [{"node": 1, "dv_m_s": [1, 0, 0]}]}, "would take 69.4 hours"),
        (
            SLOW
            | {"vehicles.0.burns": [{"node": 1, "dv_m_s": [0.05, 0, 0]}]}
            | {"faults.slips": [{"cycle": 1, "hours": 78}]},
            "with any slip",
        ),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        lay_out(load_scenario("formation", keys))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            MASSES | {"thruster.thrust_n": 1e-6},
            r"thrust_n \(1e-06, .* too little to keep the orbit",
        ),
        (
            SLOW | {"guidance.lead_hours": 0.5, "thruster.min_burn_m_s": 0.02},
            "a longer guidance.lead_hours",
        ),
        ({"thruster.min_burn_m_s": 2.0}, r"min_burn_m_s \(2\) is too coarse"),
    ],
)
def test_a_thruster_that_cannot_do_it_is_refused_with_one_that_can(keys, cause):
    scenario = load_scenario("formation", FEW_STARTS | keys)
    with pytest.raises(InputError, match=cause) as refusal:
        prepare(scenario)
    flags = re.findall(r"--set (\S+=[\d.e-]+)", str(refusal.value).partition(", or ")[0])
    assert flags and not check(scenario, samples=2)
    ((summary, _),) = flown(scenario, dict(map(parse_setting, flags)) | {"revolutions": 4})
    assert kept_orbit(summary) and not summary["range_violated"]
