"""From `[[phases]]` to nodes and constraint records, and the keys that are refused."""

import numpy as np
import pytest

from ground_sim import InputError, load_scenario
from ground_sim.mission.mission import lay_out
from ground_sim.mission.parameters import parameter_table
from ground_sim.scenario.loader import to_toml
from ground_sim.studies.preparation import lay_out_checked
from interfaces import limits

HOUR_S = 3600.0


def bounds_at(mission, cycle):
    """What flight is told of the leg from that node, by kind: the least and the greatest."""
    return {
        record.kind: (record.lower and record.lower.value, record.upper and record.upper.value)
        for record in parameter_table(mission).constraints
        if record.holds_from(mission.node_et_s[cycle])
    }


@pytest.mark.parametrize("epoch", ["2021-02-03", "2027-01-01", "2032-09-30"])
def test_the_nodes_of_approach_are_where_its_comments_say(epoch):
    mission = lay_out(load_scenario("approach", {"start_epoch": epoch}))
    assert [(one.name, one.first, one.end) for one in mission.phases] == [
        ("far", 0, 3), ("approach", 3, 9), ("hold", 9, 15), ("depart", 15, 18), ("away", 18, 24)
    ]  # fmt: skip
    et_s = np.linspace(mission.node_et_s[0], mission.node_et_s[9], 60 * 60 + 1)
    radii_km = np.linalg.norm(mission.baseline.states(et_s)[:, 0, :3], axis=1)
    hours = (mission.node_et_s[:12] - et_s[radii_km.argmax()]) / HOUR_S
    expected = [-48, -36, -24, -12, -6, 0, 4, 8, 10, 12, 54, 103.5]
    np.testing.assert_allclose(hours, expected, atol=0.05)
    assert (mission.node_et_s[12] - mission.node_et_s[9]) / HOUR_S == pytest.approx(157, abs=8)


def test_the_first_node_as_the_start_epoch_gives_the_same_mission():
    """A campaign's report flies a sample again in that way."""
    given = lay_out(load_scenario("approach"))
    again = lay_out(load_scenario("approach", {"start_epoch": float(given.node_et_s[0])}))
    assert again.orbit_properties == given.orbit_properties
    assert np.array_equal(again.node_et_s, given.node_et_s)


def test_each_leg_has_its_own_phases_bounds_and_a_missed_burn_those_of_the_leg_before():
    mission = lay_out(load_scenario("approach"))
    assert bounds_at(mission, 2) == {"range": (10, 1000), "drift_range": (10, None)}
    assert bounds_at(mission, 3) == {
        "range": (1, 50), "drift_range": (10, None), "cone_angle": (None, 25)
    }  # fmt: skip
    assert bounds_at(mission, 9) == {"range": (1, 10), "drift_range": (1, None)}
    assert bounds_at(mission, 18) == {"range": (10, 200), "drift_range": (1, None)}
    assert bounds_at(mission, 30) == {"range": (10, 200), "drift_range": (10, None)}
    assert parameter_table(mission).horizon_nodes == limits.MAX_HORIZON_NODES == 12


def test_past_a_last_phase_of_hours_only_its_keep_out_is_planned_for():
    scenario = load_scenario("approach")
    phases = [phase.model_dump(exclude_none=True) for phase in scenario.phases[:2]]
    mission = lay_out(load_scenario(scenario, {"phases": phases}))
    assert mission.cycles == 9 and bounds_at(mission, 10) == {"range": (1, None)}


def test_random_phases_end_where_they_should_with_no_leg_under_an_hour():
    rng = np.random.default_rng(0)
    for _ in range(12):
        phases = []
        for _ in range(rng.integers(1, 5)):
            length = [{"hours": float(rng.uniform(3, 150))}, {"revolutions": 1}][rng.integers(2)]
            schedules = [
                {},
                {"nodes_hours": [0, 1, 2]},
                {"nodes_per_revolution": int(rng.integers(1, 60))},
                {"maneuver_anomaly_deg": [160, 200]},
            ]
            phases.append(length | schedules[rng.integers(4)])
        keys = {"phases": phases, "start_offset_hours": float(rng.uniform(-70, 70))}
        mission = lay_out(load_scenario("formation", keys))
        assert np.diff(mission.node_et_s).min() > HOUR_S - 0.01
        for given, phase in zip(phases, mission.phases, strict=True):
            hours = np.ptp(mission.node_et_s[[phase.first, phase.end]]) / HOUR_S
            assert hours == pytest.approx(
                given.get("hours", 157), abs=1e-5 if "hours" in given else 8
            )


def test_a_stored_scenario_has_its_phases(tmp_path):
    scenario = load_scenario("approach", {"phases.1.cone_axis": "+y", "phases.2.hours": 100})
    (tmp_path / "stored.toml").write_text(to_toml(scenario), "utf-8")
    stored = load_scenario(tmp_path / "stored.toml")
    assert stored.phases == scenario.phases and stored.phases[1].cone_axis == [0, 1, 0]
    assert (stored.phases[2].hours, stored.phases[2].revolutions) == (100, None)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"phases.0.min_range_km": 60},
            r"phases.0 \(far\) cannot hand over to phases.1 \(approach\).*\(60\).*\(50\)",
        ),
        (
            {"phases.2.cone_axis": "+z", "phases.2.cone_half_angle_deg": 30},
            r"phases.1 \(approach\) cannot hand over to phases.2 \(hold\).*cone_half_angle_deg",
        ),
        (
            {"phases.1.hold_point_km": [2, 0, -2]},
            r"phases.1 \(approach\): its hold_point_km .* 45° there, .*cone_half_angle_deg \(25\)",
        ),
        (
            {"phases.1.hold_point_km": [0, 0, -0.5]},
            r"phases.1 \(approach\): its hold_point_km .* 0.5 km there, .*min_range_km \(1\)",
        ),
        (
            {"phases.1.hold_point_km": [0, 0, -20]},
            r"phases.1 \(approach\): its hold_point_km is not where phases.2 \(hold\)",
        ),
        ({"phases.0.max_range_km": 300}, r"phases.0 \(far\): the start is past its bounds"),
        ({"phases.1.nodes_hours": [0, 6, 6.5]}, r"phases.1 \(approach\): .* 6.5 after 6"),
        ({"phases.1.nodes_hours": [0, 24]}, r"phases.1 \(approach\): nodes_hours must end"),
        ({"phases.2.nodes_per_revolution": 300}, r"phases.2 \(hold\): .* makes a leg of 0.5"),
        ({"phases.2.hours": 400, "phases.2.nodes_hours": [0]}, r"\(hold\): it has a leg of 400"),
        ({"phases.2.nodes_per_revolution": 100}, r"\(hold\): its legs are too short for .*drift"),
        ({"phases.2.revolutions": 600, "start_epoch": "2033-01-01"}, "outlast the baseline"),
        ({"phases.2.tolerance_km": 1}, r"phases.2 \(hold\): tolerance_km .* need a hold_point_km"),
        (
            {"phases.2.cone_half_angle_deg": 20},
            r"phases.2.cone_half_angle_deg .* needs a cone_axis",
        ),
        ({"phases.2.cone_axis": "x"}, "phases.2.cone_axis needs a cone_half_angle_deg"),
        ({"phases.1.cone_axis": [0, 0, 0]}, "phases.1.cone_axis: expected a direction"),
        ({"phases.1.cone_axis": "down"}, "phases.1.cone_axis: expected a direction"),
        ({"phases.1.hold_point_km": [0, 2]}, "phases.1.hold_point_km: must list at least 3"),
        ({"phases.1.chaser": "tug"}, "phases.1.chaser: there is no vehicle 'tug'"),
        ({"phases.1.chaser": "target"}, "a chaser cannot plan alone"),
        ({"phases": [{"name": "x"}]}, r"phases.0 \(x\): give its length"),
        ({"phases": [{"hours": 5, "revolutions": 1}]}, "phases.0: give its length"),
        ({"phases": []}, "start_offset_hours: without"),
        ({"rendezvous.arrival_node": 3}, "rendezvous and phases both"),
        ({"faults.burns": [{"cycle": 24}]}, "faults.burns.*23"),
    ],
)
def test_keys_that_cannot_hold_are_refused_with_the_phase_and_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        lay_out_checked(load_scenario("approach", keys))
