"""Tracking and its filter, against SPICE, finite differences and the truth."""

from functools import cache

import numpy as np
import pytest
import spiceypy

from benchmarks.researcher.kernels import kernel_pool
from ground_sim import InputError, load_scenario, run
from ground_sim.analysis.tracking import tracking_covariances
from ground_sim.baseline.nodes import true_anomaly_rad
from ground_sim.flying.navigators import Tracking
from ground_sim.flying.noise import Noise
from ground_sim.judging.divergence import divergence_text
from ground_sim.judging.estimates import NavigationErrors
from ground_sim.mission.mission import lay_out
from ground_sim.navigation import measurements as m
from ground_sim.navigation.propagation import VEHICLE_STATES, propagate
from ground_sim.navigation.timetable import EARTH_ORIENTATION
from ground_sim.navigation.updates import predicted_measurement
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.former import former_defaults
from ground_sim.scenario.loader import to_toml
from tests.support import QUICK, built_baseline, flown


def first_leg(**keys):
    mission = lay_out(load_scenario("gateway", {"revolutions": 2} | keys))
    start_et_s, srp_km_s2 = mission.node_et_s[0], nominal_srp_km_s2(mission.scenario)
    arc = mission.truth.propagate(start_et_s, mission.start_states, 5e5, srp_km_s2)
    instruments = m.Instruments(mission.scenario.navigation, mission.network.timetable, 2, None)
    return mission, arc, instruments.measure(arc)


@pytest.mark.parametrize("epoch", ["2020-06-01", "2027-01-01"])
def test_ranges_and_elevations_match_spices_own(epoch):
    mission, arc, rows = first_leg(start_epoch=epoch)
    rows, keys = (
        rows[(rows[:, m.SECOND] == m.NONE) & (rows[:, m.FIRST] == 1)],
        mission.scenario.navigation,
    )
    assert len(rows) > 50
    with kernel_pool(EARTH_ORIENTATION):
        for row in rows[::7]:
            et_s, site_km = row[m.ET], np.array(keys.sites_itrf93_m[int(row[m.BIAS]) // 2]) / 1e3
            moon = spiceypy.spkcpo(
                "MOON", et_s, "J2000", "OBSERVER", "NONE", site_km, "EARTH", "ITRF93"
            )[0]
            apart = moon + arc.states(np.array([et_s]))[0, 1]
            if row[m.KIND] == m.RANGE:
                assert row[m.VALUE] == pytest.approx(spiceypy.vnorm(apart[:3]), abs=1e-6)
            else:
                assert row[m.VALUE] == pytest.approx(spiceypy.dvnorm(apart), abs=1e-10)
            up = spiceypy.surfnm(6378.137, 6378.137, 6356.752, site_km)
            sight = spiceypy.pxform("J2000", "ITRF93", et_s) @ apart[:3]
            assert np.degrees(spiceypy.vsep(up, sight)) <= 80


def test_the_partials_match_finite_differences():
    _, arc, rows = first_leg()
    kinds = {(row[m.KIND], row[m.SECOND]): row for row in rows}
    assert len(kinds) == 5
    for row in kinds.values():
        state = np.append(np.hstack([arc.states(row[[m.ET]])[0], [[1], [1]]]), np.zeros(7))
        partials, spare = np.empty((2, state.size))
        assert predicted_measurement(row, state, 2, partials)[0] == pytest.approx(
            row[m.VALUE], abs=1e-9
        )
        slopes = [
            (
                predicted_measurement(row, state + nudge, 2, spare)[0]
                - predicted_measurement(row, state - nudge, 2, spare)[0]
            )
            / 2e-3
            for nudge in 1e-3 * np.eye(state.size)
        ]
        np.testing.assert_allclose(
            partials, slopes, rtol=1e-5, atol=1e-12 + 1e-7 * abs(partials[:3]).max()
        )


def test_the_filters_step_and_its_partials_match_the_truth():
    mission, arc, _ = first_leg()
    model, srp_km_s2 = mission.network.model, nominal_srp_km_s2(mission.scenario)[:1]
    et_s = mission.perilunes_et_s[mission.perilunes_et_s > arc.start_et_s][0] - 2000
    state, start_s = (
        np.append(arc.states(np.array([et_s]))[0, 0], 1.0),
        et_s - model.forces.ephemeris.start_et_s,
    )
    (augmented,) = propagate(model.forces.forces, srp_km_s2, state, start_s, start_s + 1000)

    def end(start):
        return mission.truth.propagate(
            et_s, start[None, :6], 1000, srp_km_s2 * start[6]
        ).end_states[0]

    np.testing.assert_allclose(augmented[:, VEHICLE_STATES], end(state), atol=1e-6)
    for column, nudge in enumerate(np.diag([1e-2] * 3 + [1e-5] * 3 + [1.0])):
        slope = (end(state + nudge) - end(state - nudge)) / (2 * nudge[column])
        np.testing.assert_allclose(augmented[:, column], slope, atol=1e-4 * abs(slope).max())


def test_the_moon_hides_a_vehicle():
    sites, up = np.array([[4e5, 0, 0]] * 3), np.array([[-1.0, 0, 0]] * 3)
    places_km = np.array([[-5e3, 1e3, 0], [-5e3, 2e3, 0], [5e3, 0, 0]])
    assert m.is_in_view(load_scenario().navigation, sites, up, places_km).tolist() == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("name", ["station", "gateway", "inspector"])
def test_the_filter_knows_its_errors_and_the_formation_holds(name):
    runs = flown(name, {"revolutions": 5, "design.starts": 4}, 10)
    squares = np.sum([NavigationErrors.of(cycles).squares() for _, cycles in runs], axis=0).reshape(
        -1, 2
    )
    squares = squares[squares[:, 1] > 0]
    np.testing.assert_allclose(np.sqrt(squares[:, 0] / squares[:, 1]), 1, atol=0.25)
    assert not any(summary["range_violated"] for summary, _ in runs)
    residuals = np.concatenate([cycle.fix.residuals[:, 3] for cycle in runs[0][1]])
    assert residuals.std() == pytest.approx(1, abs=0.1)


def test_kilometres_of_common_error_leave_a_close_formation_its_corridor():
    coarse = {
        "range_3sigma_m": 3e4,
        "range_rate_3sigma_mm_s": 3e3,
        "crosslink_bearing_3sigma_deg": 1,
    }
    keys = QUICK | {"navigation": coarse, "errors.navigation_position_3sigma_km": 6}
    ((summary, cycles),) = flown("inspector", keys)
    sigmas_km = NavigationErrors.of(cycles).sigmas[0, :, :3].max(axis=1)
    assert sigmas_km[0] > 0.5 and sigmas_km[2] < 0.01
    assert not (summary["range_violated"] or summary["fallback_cycles"])


def test_a_crosslink_with_a_later_cut_off_gives_a_better_offset_and_an_honest_one():
    sigmas_km = []
    for hours in (None, 0):
        mission, arc, _ = first_leg(
            **{"navigation.crosslink_cutoff_hours": hours} if hours == 0 else {}
        )
        srp_km_s2, noise = nominal_srp_km_s2(mission.scenario), Noise(mission, 0, 0)
        tracking = Tracking(mission, arc.start_et_s, mission.start_states, srp_km_s2, noise)
        tracking.filter.add_measurements(tracking._instruments.measure(arc))
        solution, difference = tracking.filter.solution(arc.et_s[-1]), np.c_[np.eye(6), -np.eye(6)]
        sigmas = np.sqrt(np.diag(difference @ solution.joint_covariance @ difference.T))
        assert (np.abs(difference @ (solution.states - arc.end_states).ravel()) < 4 * sigmas).all()
        sigmas_km.append(np.linalg.norm(sigmas[:3]))
    assert sigmas_km[1] < sigmas_km[0] / 2


def tracked_leg(spoil=lambda rows: rows, unknown_m_s=0.0):
    """The filter after a leg of `gateway`, its estimate, and the true states."""
    mission, arc, _ = first_leg()
    srp_km_s2, states = nominal_srp_km_s2(mission.scenario), mission.start_states.copy()
    tracking = Tracking(mission, mission.node_et_s[0], states, srp_km_s2, Noise(mission, 0, 0))
    states[1, 3] += unknown_m_s / 1e3
    arc = mission.truth.propagate(arc.start_et_s, states, 5e5, srp_km_s2)
    tracking.filter.add_measurements(spoil(tracking._instruments.measure(arc)))
    return tracking.filter, tracking.filter.solution(arc.start_et_s + 5e5), arc.end_states


@pytest.mark.parametrize(
    ("kinds", "second"),
    [
        ([m.RANGE], m.NONE),
        ([m.RANGE_RATE], m.NONE),
        ([m.RANGE], 1),
        ([m.BEARING], 1),
        ([m.BEARING, m.RANGE, m.RANGE_RATE], 1),
    ],
)
def test_isolated_outliers_are_counted_and_change_the_estimate_no_more_than_gaps(kinds, second):
    def chosen(rows):
        link = (rows[:, m.FIRST] == 0) & (rows[:, m.SECOND] == second)
        epochs = np.unique(rows[link, m.ET])[[10, 15]]
        return link & np.isin(rows[:, m.KIND], kinds) & np.isin(rows[:, m.ET], epochs)

    def spoiled(rows):
        rows[:, m.VALUE] += 100 * rows[:, m.SIGMA] * chosen(rows)
        return rows

    tracker, solution, _ = tracked_leg(spoiled)
    _, without, _ = tracked_leg(lambda rows: rows[~chosen(rows)])
    sigmas = np.sqrt(without.joint_covariance.diagonal())
    assert (np.abs(solution.states - without.states).ravel() < 0.01 * sigmas).all()
    np.testing.assert_allclose(np.sqrt(solution.joint_covariance.diagonal()), sigmas, rtol=0.01)
    assert tracker.rejections == len(solution.residuals) - len(without.residuals) >= 2
    assert tracker.inflations == 0


@pytest.mark.parametrize("unknown_m_s", [0.03, 0.1, 1.0])
def test_a_burn_that_the_filter_was_not_told_of_is_followed(unknown_m_s):
    tracker, solution, true_states = tracked_leg(unknown_m_s=unknown_m_s)
    sigmas = np.sqrt(solution.joint_covariance.diagonal())
    assert tracker.inflations and tracker.rejections < 10
    assert (np.abs(solution.states - true_states).ravel() < 4 * sigmas).all()
    assert sigmas[6:9].max() < 1


def test_no_data_after_the_cut_off_is_used():
    ((_, cycles),) = flown("station", {"revolutions": 4, "navigation.cutoff_hours": 60})
    assert all(cycle.fix.residuals[:, 0].max() <= cycle.et_s - 60 * 3600 for cycle in cycles)


def test_dumps_are_at_the_vehicles_own_anomalies():
    ((_, cycles),) = flown("station", {"revolutions": 1, "vehicles.0.offset_km": [-100, 0, 0]})
    arc = cycles[0].arc
    before = arc.points[np.flatnonzero(np.diff(arc.times_s) < 1e-6), 0, :6]
    np.testing.assert_allclose(np.degrees(true_anomaly_rad(before)), [-30, 0, 30], atol=0.2)


def test_dump_anomalies_need_an_orbit_that_passes_them_once():
    keys = {"baseline": built_baseline("DRO"), "guidance.nodes_per_revolution": 2}
    with pytest.raises(InputError, match=r"give truth\.dumps instead"):
        lay_out(load_scenario("station", keys))
    assert len(lay_out(load_scenario("station", keys | {"truth.dumps": [0.3]})).dumps.et_s) >= 10


def test_a_filter_that_diverges_is_reported(tmp_path):
    keys = {
        "revolutions": 3,
        "truth.lunar_degree": 8,
        "baseline": "degree8",
        "errors.dump_3sigma_mm_s": 0,
    }
    blind = {"navigation": {"lunar_degree": 0, "process_noise_mm_s": 0}}
    result = run(load_scenario("station", keys | blind), out=tmp_path)
    assert result.summary["navigation_diverged"] and "filter diverged" in result.warnings[0]
    assert "Tracking residuals" in (tmp_path / "report.html").read_text()
    assert not run(load_scenario("station", keys)).summary["navigation_diverged"]


@pytest.mark.parametrize(
    ("spikes", "is_diverged"),
    [([4], False), ([3, 4, 5], False), ([8, 9], False), ([7, 8, 9], True), ([0, 2, 3, 6, 8], True)],
)
def test_only_a_filter_that_stays_wrong_has_diverged(spikes, is_diverged):
    mission, cycles = healthy_station()
    cycles = list(cycles)
    for at in spikes:
        fix = cycles[at].fix
        cycles[at] = cycles[at]._replace(fix=fix._replace(true_states=fix.true_states + 50))
    assert bool(divergence_text(mission, cycles)) == is_diverged


@cache
def healthy_station():
    return lay_out(load_scenario("station")), flown("station")[0][1]


def test_a_missed_burn_is_an_upset_and_no_divergence():
    result = run(load_scenario("station", {"revolutions": 4, "faults.burns": [{"cycle": 0}]}))
    assert not result.summary["navigation_diverged"]
    assert "found an upset" in result.warnings[0] and "diverged" not in str(result.warnings)


@pytest.mark.parametrize(("vehicles", "pass_hours"), [(2, 6), (5, 6), (6, 0.3)])
def test_an_antenna_measures_one_vehicle_at_a_time_and_each_as_often(vehicles, pass_hours):
    keys = {"vehicles": vehicles, "revolutions": 8, "navigation.pass_hours": pass_hours}
    is_turn = lay_out(load_scenario("inspector", keys)).network.timetable.is_turn
    assert (is_turn.sum(axis=1) == 1).all() and np.ptp(is_turn.sum(axis=0)) <= 2


def test_taking_turns_widens_the_relative_error_without_a_crosslink():
    def sigma_km(in_turn):
        keys = {"navigation.crosslink": False, "navigation.track_in_turn": in_turn}
        mission = lay_out(load_scenario("inspector", keys))
        return tracking_covariances(mission, 4).relative_sigmas[0, 0]

    assert sigma_km(True) > 1.3 * sigma_km(False)


def test_a_scenario_stored_before_the_turns_is_tracked_all_at_once(tmp_path):
    scenario, path = load_scenario("inspector"), tmp_path / "scenario.toml"
    path.write_text(to_toml(scenario).replace("track_in_turn = true\n", ""), "utf-8")
    assert scenario.navigation.track_in_turn and not load_scenario(path).navigation.track_in_turn
    stored = scenario.model_dump(exclude={"navigation": {"track_in_turn"}})
    assert former_defaults(stored, scenario) == {"navigation.track_in_turn": False}
    _, _, rows = first_leg(**{"navigation.track_in_turn": False})
    first, second = (
        rows[(rows[:, m.SECOND] == m.NONE) & (rows[:, m.FIRST] == at)] for at in (0, 1)
    )
    assert len(first) > 100 and first[:, m.ET].tolist() == second[:, m.ET].tolist()


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"guidance.filter": True}, "not independent"),
        ({"navigation.passes_per_week": 0}, "leaves station unobserved throughout"),
        ({"navigation.elevation_mask_deg": 89.9}, "unobserved"),
        ({"navigation.cutoff_hours": 400}, "unobserved for up to 19 days"),
        ({"navigation.tracked": [0], "navigation.crosslink": False}, "leaves visitor unobserved"),
        ({"navigation.tracked": []}, "leaves station unobserved"),
        ({"navigation.tracked": [2]}, "0 to 1"),
        ({"navigation.pass_hours": 60}, "at most 56 hours"),
        ({"navigation.sites_itrf93_m": [[-2354.9, -4646.8, 3669.2]]}, "in metres"),
        ({"navigation.model": "white"}, "crosslink: it needs"),
        ({"errors.navigation_position_3sigma_km": 0}, "positive definite"),
        (
            {
                "baseline": "l2_halo",
                "guidance.nodes_per_revolution": 4,
                "truth.dump_anomalies_deg": [400],
            },
            "360",
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, told):
    with pytest.raises(InputError, match=told):
        lay_out(load_scenario("gateway", keys))
