"""Missions in phases, in a closed loop and judged on the true trajectory."""

import csv
import json

import numpy as np
import pytest
import spiceypy

import ground_sim
from benchmarks.researcher.dynamics import integrate
from benchmarks.researcher.kernels import kernel_pool
from flight.app.dispatch import App
from ground_sim import InputError, load_scenario
from ground_sim.judging.summary import kept_orbit
from ground_sim.mission.mission import lay_out
from ground_sim.mission.recorded import laid_over
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.studies.preparation import prepare
from hil.replay import read_log
from interfaces import codec
from interfaces.constraints import Side
from interfaces.messages import Estimate
from tests.support import ROOT, SHORT_APPROACH, flown, serving

DAY_S = 86400.0
MASSES = {"vehicles.0.mass_kg": 25, "vehicles.1.mass_kg": 25}
COAST = {"hours": 12, "nodes_hours": [0, 3, 6, 9], "min_range_km": 1, "max_range_km": 10}
TWO_ARRIVALS = [
    SHORT_APPROACH["phases"][0],
    COAST | {"hold_point_km": [2, 0, -2], "tolerance_km": 0.15},  # its last burns are only trims
]


def short(**keys):
    return load_scenario("approach", SHORT_APPROACH | keys)


def is_clean(summary):
    broken = ("range_violated", "drift_violated", "cone_violated", "arrival_missed")
    return kept_orbit(summary) and not any(summary[key] for key in (*broken, "fallback_cycles"))


def in_rotating_frame_km(et_s, offsets_km):
    """By SPICE alone."""
    with kernel_pool():
        moons = np.array([spiceypy.spkgeo(301, one, "J2000", 399)[0] for one in et_s])
    frames = [spiceypy.twovec(moon[:3], 1, moon[3:], 2) for moon in moons]
    return np.einsum("eij,ej->ei", frames, offsets_km)


def relative(cycle, et_s):
    states = cycle.arc.states(np.asarray(et_s))
    return states[:, 1] - states[:, 0]


@pytest.fixture(scope="module")
def approaches():
    return flown("approach", samples=3)


def test_approach_keeps_every_bound_at_about_the_reference_cost(approaches):
    for summary, _ in approaches:
        assert is_clean(summary) and not summary["resumed_cycles"]
        assert summary["vehicle_1_dv_m_s"] < 6.8
        assert summary["phase_2_max_range_km"] < 10 < summary["phase_4_min_range_km"]
        costs_m_s = [summary[f"phase_{phase}_dv_m_s"] for phase in range(5)]
        assert sum(costs_m_s) == pytest.approx(summary["dv_total_m_s"])


def test_the_start_the_cone_and_the_arrival_are_in_spices_rotating_frame(approaches):
    summary, cycles = approaches[0]
    start_km = in_rotating_frame_km([cycles[0].et_s], relative(cycles[0], [cycles[0].et_s])[:, :3])
    np.testing.assert_allclose(start_km[0], [0, -400, 0], atol=5)
    angles_deg = []
    for cycle in cycles[3:9]:
        et_s = np.linspace(cycle.arc.et_s[0], cycle.arc.et_s[-1], 400)
        offsets_km = in_rotating_frame_km(et_s, relative(cycle, et_s)[:, :3])
        angles_deg += [np.degrees(spiceypy.vsep(one, [0, 0, -1])) for one in offsets_km]
    assert summary["phase_1_max_cone_angle_deg"] == pytest.approx(max(angles_deg), abs=1e-3)
    assert 15 < max(angles_deg) < 25  # so the cone binds
    miss_km = np.linalg.norm(offsets_km[-1] - [0, 0, -2])
    speed_m_s = 1e3 * np.linalg.norm(relative(cycles[8], et_s[-1:])[0, 3:])
    assert summary["phase_1_arrival_miss_km"] == pytest.approx(miss_km, abs=1e-6)
    assert summary["phase_1_arrival_speed_m_s"] == pytest.approx(speed_m_s, abs=1e-6)
    assert miss_km < 0.1 and speed_m_s < 0.05


def test_scipy_finds_the_last_drifts_of_the_approach_clear_too(approaches):
    (_, cycles), times_s = approaches[0], np.linspace(0, DAY_S, 2000)
    for cycle in cycles[6:10]:
        paths = [
            integrate(cycle.et_s, state, times_s, srp_km_s2, 1e-11)
            for state, srp_km_s2 in zip(
                cycle.states, nominal_srp_km_s2(load_scenario("approach")), strict=True
            )
        ]
        assert 1 <= np.linalg.norm((paths[1] - paths[0])[:, :3], axis=1).min() < 4


def test_flight_forecasts_the_cone_with_an_honest_sigma():
    scores = []
    for summary, cycles in flown(short(), samples=8):
        assert is_clean(summary)
        for cycle in cycles[:6]:
            (told,) = [one for one in cycle.command.extrema if one.side is Side.UPPER]
            et_s = np.linspace(cycle.arc.et_s[0], cycle.arc.et_s[-1], 100)
            offsets_km = in_rotating_frame_km(et_s, relative(cycle, et_s)[:, :3])
            true_deg = np.degrees(max(spiceypy.vsep(one, [0, 0, -1]) for one in offsets_km))
            scores.append((true_deg - told.value) / told.sigma)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.3  # its σ has the pointing error's tail


def test_flight_forecasts_the_cone_of_its_leg_and_not_a_later_one():
    turn = COAST | {"nodes_hours": [0, 4, 8], "max_range_km": 20}
    leave = turn | {"cone_axis": "+x", "cone_half_angle_deg": 30}
    ((summary, cycles),) = flown(short(phases=[SHORT_APPROACH["phases"][0], turn, leave]))
    assert is_clean(summary)
    forecasts = [[one for one in c.command.extrema if one.side is Side.UPPER] for c in cycles]
    assert list(map(len, forecasts)) == [1] * 6 + [0] * 3 + [1] * 3
    for phase, legs in ((0, forecasts[:6]), (2, forecasts[9:])):
        forecast_deg = max(one.value for (one,) in legs)
        assert forecast_deg == pytest.approx(summary[f"phase_{phase}_max_cone_angle_deg"], abs=1)


def test_flight_does_not_claim_an_arrival_whose_last_burn_is_too_small_to_fire(endpoint):
    keys = {
        "phases": TWO_ARRIVALS,
        "thruster.min_burn_m_s": 0.03,
        "guidance.plan_least_burn": False,
    }
    run = ground_sim.run(short(**keys), connect=endpoint, skip_check=True)
    assert run.summary["phase_1_arrival_missed"] and run.summary["withdrawn_cycles"] == 1


def test_a_least_burn_that_cannot_trim_an_arrival_is_warned_of():
    for least_m_s, count in ((0.02, 1), (0.01, 0)):
        keys = {"phases": TWO_ARRIVALS, "thruster.min_burn_m_s": least_m_s}
        notes = prepare(short(**keys), skip_check=True).notes
        assert sum("min_burn_m_s (0.02) moves the chaser 0.216" in one for one in notes) == count


@pytest.mark.parametrize("cycle", [1, 2, 4, 5, 6])  # the chaser's burns over 5 mm/s
def test_after_a_missed_burn_flight_keeps_clear_and_says_what_it_does(cycle, endpoint):
    faults = {"faults.burns": [{"cycle": cycle, "vehicle": 1}]}
    run = ground_sim.run(short(**faults), connect=endpoint)
    assert run.summary["min_range_km"] >= 1 and not run.summary["orbit_lost"]
    assert run.summary["resumed_cycles"] or run.summary["withdrawn_cycles"]
    said = " ".join(run.warnings)
    assert "flight resumed" in said or "flight withdrew" in said
    is_the_last_burn = cycle == 5  # which flight learns of only at the hold point
    assert not run.summary["arrival_missed"] or "flight withdrew" in said or is_the_last_burn


def test_a_missed_burn_within_the_errors_is_not_called_an_upset(endpoint):
    run = ground_sim.run(short(**{"faults.burns": [{"cycle": 7, "vehicle": 1}]}), connect=endpoint)
    assert is_clean(run.summary) and not run.summary["resumed_cycles"]
    assert "after a faulty burn, flight saw no upset and flew on in cycle 8" in run.warnings


def test_flight_withdraws_from_an_arrival_that_it_cannot_make(endpoint):
    faults = {"faults.burns": [{"cycle": 4, "vehicle": 1, "share": 2.0}], "faults.outages": [3]}
    summary = ground_sim.run(short(**faults), connect=endpoint).summary
    assert summary["withdrawn_cycles"] and summary["phase_0_arrival_missed"]
    assert summary["min_range_km"] >= 1 and summary["fallback_cycles"]


@pytest.mark.parametrize(
    "keys",
    [
        {"guidance.lead_hours": 2, "guidance.filter": True},
        MASSES | {"thruster.thrust_n": 0.25, "thruster.min_burn_m_s": 0.003},
        {"navigation.model": "tracking", "navigation.crosslink": True},
        {"vehicles.0.leads": False, "errors.dump_3sigma_mm_s": 0.3, "truth.dumps": [0.4]},
        {"faults.slips": [{"cycle": 1, "hours": 1}]},
    ],
    ids=lambda keys: list(keys)[-1],
)
def test_phases_fly_with_other_features(keys):
    ((summary, _),) = flown(short(**keys))
    assert is_clean(summary) and summary["phase_0_arrival_miss_km"] < 0.1


def test_the_backup_solver_makes_the_arrival():
    ((summary, cycles),) = flown(short(**{"solver.clarabel_iterations": 1}))
    assert {cycle.command.rung for cycle in cycles} == {"qp"}
    assert is_clean(summary | {"fallback_cycles": 0})


def test_the_backup_solver_alone_gets_its_highest_cap():
    """At the usual cap, it withdraws from the hold point in a quarter of the samples."""
    scenario, alone = load_scenario("approach"), {"solver.name": "osqp"}
    assert scenario.solver.osqp_iterations == 12000
    assert load_scenario(scenario, alone).solver.osqp_iterations == 20000
    chosen = load_scenario(scenario, {"solver.osqp_iterations": 12000})
    assert load_scenario(chosen, alone).solver.osqp_iterations == 12000


def test_flight_does_not_withdraw_from_a_plan_that_keeps_everything_but_has_not_converged():
    keys = {"solver.scp_iterations": 5, "solver.osqp_iterations": 1}
    ((_, cycles),) = flown(short(**keys))
    unconverged = [one.command for one in cycles[:6] if one.command.cause == "iteration_cap"]
    assert any("withdrew" not in [event.kind for event in one.events] for one in unconverged)


def test_a_chaser_that_fails_on_its_way_in_is_kept_clear_of():
    ((summary, _),) = flown(short(**{"faults.failures": [{"cycle": 3, "vehicle": 1}]}))
    assert summary["failed_min_range_km"] >= 1 and summary["arrival_missed"]


def test_a_restart_changes_no_command_and_keeps_the_upset(tmp_path):
    missed = {"faults.burns": [{"cycle": 2, "vehicle": 1}]}
    steady, restarted = (
        ground_sim.run(short(**missed | keys)).summary for keys in ({}, {"faults.restarts": [3]})
    )
    assert steady == restarted and steady["resumed_cycles"] == 1


def test_one_vehicle_flies_phases_of_unlike_schedules():
    phases = [{"revolutions": 2}, {"hours": 200, "nodes_per_revolution": 3}]
    ((summary, _),) = flown("single", {"phases": phases})
    assert is_clean(summary) and summary["phase_1_dv_m_s"] < 0.1


def test_a_close_hold_flies():
    keys = {"phases.0.hours": 48, "design.starts": 2}
    ((summary, cycles),) = flown(ROOT / "examples/close_hold.toml", keys)
    assert is_clean(summary) and len(cycles) == 12 and summary["max_range_km"] < 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"errors.navigation_velocity_3sigma_cm_s": 3},
            r"phases.1 \(stay\) is too narrow .* errors.navigation_velocity_3sigma_cm_s",
        ),
        ({"phases.0.tolerance_km": 0.01}, r"phases.0 \(in\).* phases.0.tolerance_km is 0.01"),
        (
            {"phases.0.hold_point_km": [0, 0, -1.02], "guidance.drift_safe_s": 0},
            r"phases.0 \(in\).* phases.0.hold_point_km is too near that bound",
        ),
        (
            {"start_offset_hours": 55, "phases.0.nodes_hours": [0, 6, 12, 18]},
            r"phases.0 \(in\).* hours from perilune.* start_offset_hours = -2\d would",
        ),
        (
            {"errors.navigation_position_3sigma_km": 0.1, "phases.1.max_range_km": 100},
            r"phases.0 \(in\).* variance is from errors.navigation_position_3sigma_km",
        ),
        (
            {"thruster.min_burn_m_s": 0.1},
            r"phases.1 \(stay\).* thruster.min_burn_m_s \(0.1\) is too coarse",
        ),
        (
            {"thruster.max_burn_m_s": 0.03, "start_offset_hours": -78},
            r"for phases.0 \(in\).*max_burn_m_s \(0.03\) is too little.*cycle 0, .* perilune",
        ),
    ],
)
def test_what_has_no_plan_is_refused_by_run_and_check_alike(keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        ground_sim.run(short(**keys))
    verdict = ground_sim.check(short(**keys), samples=2)
    assert not verdict.flyable and verdict.reasons[0] in str(refusal.value)


def test_the_files_and_the_report_are_by_phase_and_another_tool_gets_the_same(tmp_path, endpoint):
    scenario = short(**{"phases.1.name": "=<b>stay"})
    run = ground_sim.run(scenario, out=tmp_path, export=["oem", "forecast"], connect=endpoint)
    with (tmp_path / "cycles.csv").open(encoding="utf-8") as file:
        names = [row["phase"] for row in csv.DictReader(file)]
    assert names == ["in"] * 12 + ["'=<b>stay"] * 6
    report = (tmp_path / "report.html").read_text("utf-8")
    for shown in ("hold point", "keep-out, 1 km", "drifts after missed burns", "cone angle"):
        assert shown in report
    assert "<b>stay" not in report
    judged = ground_sim.judge(scenario, files := sorted(tmp_path.glob("vehicle_*.oem"))).summary
    for key in ("phase_0_arrival_miss_km", "phase_0_max_cone_angle_deg", "phase_1_min_range_km"):
        assert judged[key] == pytest.approx(run.summary[key], abs=2e-3)
    early = ground_sim.judge(scenario, files, end=run.span_et_s[0] + 3600)
    assert (judged["arrivals_not_judged"], early.summary["arrivals_not_judged"]) == (0, 1)
    assert "1 arrival NOT JUDGED" in early.headlines["outcome"]
    with ground_sim.connect(scenario, endpoint) as link:
        for sent, logged in read_log(tmp_path):
            if isinstance(sent, Estimate):
                command = link.command(sent.et_s, sent.states, sent.covariances)
                assert np.array_equal(command.burns_m_s, logged.burns_m_s)
        with pytest.raises(InputError, match="give the scenario a later node or phase"):
            link.command(link.end_et_s, link.start_states, np.tile(np.eye(6), (2, 1, 1)))


def test_a_span_that_ends_a_phase_before_an_arrival_says_that_it_is_not_judged():
    scenario = ground_sim.load_scenario("approach")
    first_et_s = lay_out(scenario).node_et_s[0]
    layout = laid_over(scenario, first_et_s, first_et_s + 3600)
    assert layout.arrivals_not_judged == sum(bool(one.hold_point_km) for one in scenario.phases)
    assert "before the arrival of approach, which is not judged" in " ".join(layout.notes)


def test_a_campaign_counts_each_phases_violations(tmp_path):
    scenario = short(**{"faults.outages": [4, 5]})
    campaign = ground_sim.run_campaign(scenario, samples=3, workers=1, out=tmp_path)
    summary, rows = json.loads((tmp_path / "summary.json").read_text()), campaign.rows
    assert summary["phase_0_arrival_missed_samples"] == summary["unsafe_samples"] == 3
    assert summary["phase_1_arrival_missed_samples"] == 0
    assert summary["phase_0_max_arrival_miss_km"] == max(row["arrival_miss_km"] for row in rows)
    assert summary["phase_1_min_range_km"] == min(row["phase_1_min_range_km"] for row in rows)
    assert summary["phase_0_dv_m_s"]["mean"] == pytest.approx(
        np.mean([row["phase_0_dv_m_s"] for row in rows])
    )
    assert "HOLD POINT MISSED in 3" in (tmp_path / "report.html").read_text("utf-8")


def test_an_app_without_arrivals_is_refused_before_the_first_cycle():
    app = App()

    def answer(frame):
        reply = codec.unseal(app.answer(frame))
        del reply["crc32"]
        if reply["type"] == "housekeeping":
            reply["body"]["features"].remove("arrivals")
        return codec.seal(reply)

    with serving(answer) as at, pytest.raises(InputError, match=r"arrivals \(for phases\)"):
        ground_sim.run(short(), connect=at)
