"""Several nodes a revolution, other orbits, and schedules that cannot be flown."""

import re

import numpy as np
import pytest
import spiceypy

from ground_sim import InputError, load_scenario, run
from ground_sim.design.starts import starting_plans
from ground_sim.design.window import Window
from ground_sim.mission.mission import lay_out
from ground_sim.scenario.loader import parse_setting, to_toml
from ground_sim.studies.preparation import prepare
from ground_sim.world.constants import DAY_S, GM_MOON_KM3_S2
from tests.support import QUICK, built_baseline, flown

ANOMALY, NODES = "guidance.maneuver_anomaly_deg", "guidance.nodes_per_revolution"


@pytest.mark.parametrize(
    ("given", "flown_deg"),
    [([160, 200], [160, 200]), ([-160, 160], [160, 200]), ([150, 210, 180], [180, 210, 150])],
)
def test_nodes_fall_on_their_anomalies(given, flown_deg):
    mission = lay_out(load_scenario("single", {ANOMALY: given, "revolutions": 3}))
    anomalies_rad = [
        spiceypy.oscltx(state, 0.0, GM_MOON_KM3_S2)[8] for state in mission.reference_states[0]
    ]
    np.testing.assert_allclose(
        np.degrees(anomalies_rad[: mission.cycles]), flown_deg * 3, atol=1e-3
    )
    np.testing.assert_allclose(np.diff(mission.revolution_et_s) / DAY_S, 6.56, atol=0.35)


def test_even_nodes_start_at_each_greatest_distance():
    mission = lay_out(load_scenario("halo", {"revolutions": 3}))
    legs_s = np.diff(mission.node_et_s)[:12].reshape(3, 4)
    np.testing.assert_allclose(legs_s, legs_s[:, :1].repeat(4, axis=1), atol=2e-3)
    distances_km = np.linalg.norm(mission.centre_km[:12], axis=2).reshape(3, -1)
    assert (distances_km[:, :1] >= distances_km[:, : distances_km.shape[1] // 2] - 1e-6).all()


def test_the_horizon_follows_the_schedule_unless_it_is_given(tmp_path):
    one = load_scenario()
    two = load_scenario(one, {ANOMALY: [160, 200]})
    four = load_scenario(two, {NODES: 4})
    assert [each.guidance.horizon_nodes for each in (one, two, four)] == [6, 11, 12]
    given = load_scenario(one, {"guidance.horizon_nodes": 4})
    assert load_scenario(given, {NODES: 3}).guidance.horizon_nodes == 4
    (tmp_path / "formation.toml").write_text(to_toml(four))
    assert load_scenario(tmp_path / "formation.toml").model_dump() == four.model_dump()
    assert load_scenario("halo", {ANOMALY: 180}).guidance.nodes_per_revolution is None


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({ANOMALY: [160, 160]}, "160° and 160° repeat a node"),
        ({ANOMALY: [0, 180, 360]}, "0° and 360° repeat a node"),
        ({ANOMALY: []}, "expected 1 to 12 anomalies"),
        ({ANOMALY: [160, "200"]}, r"such as \[160, 200\]"),
        ({ANOMALY: [160, 400]}, "at most 360"),
        ({ANOMALY: float("nan")}, "at most 360"),
        ({NODES: 0}, "at least 1 and at most 12"),
        ({ANOMALY: 170, NODES: 2}, "give one of them"),
        ({NODES: 2, "faults.outages": [20]}, "0 to 19"),
    ],
)
def test_a_bad_schedule_is_refused(keys, told):
    with pytest.raises(InputError, match=told):
        load_scenario(overrides=keys)


@pytest.mark.parametrize("anomalies", [[160, 200], [150, 180, 210]])
def test_several_burns_a_revolution_keep_the_formation(anomalies):
    for summary, cycles in flown(overrides=QUICK | {ANOMALY: anomalies}, samples=2):
        assert len(cycles) == 3 * len(anomalies) == summary["converged_cycles"]
        assert not summary["range_violated"] and summary["dv_total_m_s"] < 0.35


@pytest.mark.parametrize(
    ("orbit", "nodes"),
    [("north 9:2", 1), ("south 4:1", 1), ("L2 halo", 4), ("L1 halo", 4), ("DRO", 3)],
)
def test_a_pair_flies_on_each_family(orbit, nodes):
    ((summary, cycles),) = flown(
        overrides=QUICK | {"baseline": built_baseline(orbit), NODES: nodes}
    )
    assert not (summary["range_violated"] or summary["fallback_cycles"])
    for cycle in cycles:  # the onboard grid is fine enough for this orbit too
        (told,) = cycle.command.forecasts
        assert abs(cycle.arc.range_extremes_km()[0, 0] - told.min_km) < 5 * told.min_sigma_km


def test_faults_count_nodes_and_dumps_count_revolutions(tmp_path):
    keys = {
        "vehicles": 1,
        "revolutions": 2,
        "faults.outages": [6],
        "errors.dump_3sigma_mm_s": 3,
        "truth.dumps": [0.25, 0.6],
    }
    ((_, cycles),) = flown("halo", keys)
    assert [cycle.command is None for cycle in cycles] == [False] * 6 + [True, False]
    inside = [int((np.diff(cycle.arc.times_s) < 1e-6).sum()) for cycle in cycles]
    assert inside[2::4] == [1, 1] and not any(inside[3::4])
    result = run(load_scenario("halo", keys), out=tmp_path, export=["oem", "spk"])
    assert result.summary["cycles"] == 8


def test_a_rendezvous_arrives_at_its_node():
    keys = {ANOMALY: [160, 200], "revolutions": 4, "rendezvous.arrival_node": 8, "design.starts": 2}
    ((summary, _),) = flown("rendezvous", keys)
    assert summary["arrival_miss_km"] <= 15 and not summary["range_violated"]


@pytest.mark.parametrize(
    ("name", "keys", "told"),
    [
        ("formation", {ANOMALY: 120}, "= 120 is a poor place to burn"),
        ("formation", {ANOMALY: 160}, "= 160 is a poor place to burn"),
        ("formation", {ANOMALY: 220}, "= 220 is a poor place to burn"),  # 7% of its runs break
        ("single", {ANOMALY: 270}, "= 270 is a poor place to burn"),
        ("single", {ANOMALY: 0}, "= 0 is a poor place to burn"),
        ("halo", {NODES: 1}, "too sparse for this orbit's instability"),
        ("formation", {"baseline": "DRO"}, "does not pass 180° once in each revolution"),
        ("formation", {"baseline": "DRO", NODES: 1}, "errors grow to"),
    ],
)
def test_a_schedule_that_cannot_be_flown_is_refused_with_one_that_can(name, keys, told):
    keys = keys | ({"baseline": built_baseline("DRO")} if "baseline" in keys else {})
    scenario = load_scenario(name, keys | {"design.starts": 3})
    with pytest.raises(InputError, match=told) as refusal:
        prepare(scenario)
    key, value = parse_setting(re.search(r"Set (.*)$", str(refusal.value))[1])
    ((summary, _),) = flown(scenario, {key: value, "revolutions": 3})
    assert not (summary["range_violated"] or summary["fallback_cycles"])


def test_a_design_must_keep_the_margins_of_its_own_burns():
    """At 160° the solver converges on plans of tens of m/s, whose errors no corridor holds."""
    mission = lay_out(load_scenario(overrides={ANOMALY: 160, "design.starts": 3}))
    window = Window.of(mission, 0, len(mission.node_et_s))
    solved = list(map(window.problem.solve, starting_plans(window, mission.start_states)))
    assert len(solved) == 3 and not any(one.flyable for one in solved)


def test_a_costly_design_is_announced_with_its_cost():
    keys = {"guidance.path_constraints": "none", "vehicles.1.offset_m_s": [3, 0, 0]}
    result = run(load_scenario(overrides=QUICK | keys))
    told_m_s = float(re.search(r"the design is costly, at (\S+) m/s", result.warnings[-1])[1])
    assert told_m_s == pytest.approx(result.summary["dv_total_m_s"], rel=0.1)
