"""Each kind of formation, in a closed loop, judged on the true trajectory."""

import numpy as np
import pytest

from ground_sim import InputError, load_scenario
from ground_sim.design import reference, threads
from ground_sim.design.reference import design
from ground_sim.design.starts import starting_plans
from ground_sim.design.window import Window
from ground_sim.mission.mission import lay_out
from ground_sim.studies.preparation import prepare
from tests.support import QUICK, flown

FEW_STARTS = {"design.starts": 4}


def test_the_papers_method_holds_the_bounds_and_none_does_not():
    runs = [summary for summary, _ in flown("paper", samples=6)]
    assert sum(one["range_violated"] for one in runs) <= 1
    assert np.mean([one["dv_total_m_s"] for one in runs]) <= 0.45
    assert sum(one["fallback_cycles"] for one in runs) == 0
    for summary, _ in flown("paper", {"guidance.path_constraints": "none"}, 2):
        assert summary["range_violated"]


def test_node_constraints_hold_at_the_nodes_only():
    ((summary, cycles),) = flown("paper", {"guidance.path_constraints": "nodes"})
    at_nodes_km = [np.linalg.norm(one.states[0, :3] - one.states[1, :3]) for one in cycles]
    assert min(at_nodes_km) >= 10 and max(at_nodes_km) <= 200 < summary["max_range_km"]


def test_formation_is_safe_and_cheap_and_knows_its_spread():
    runs = flown(samples=25)
    assert not any(summary["range_violated"] or summary["fallback_cycles"] for summary, _ in runs)
    assert np.mean([summary["dv_total_m_s"] for summary, _ in runs]) <= 0.32
    scores = [
        (one.arc.range_extremes_km()[0] - [told.min_km, told.max_km])
        / [told.min_sigma_km, told.max_sigma_km]
        for _, cycles in runs
        for one in cycles
        for told in one.command.forecasts
    ]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.2)


@pytest.mark.parametrize("name", ["single", "trio", "hierarchical", "rendezvous", "mismatch"])
def test_a_built_in_scenario_keeps_its_bounds(name):
    for summary, cycles in flown(name, FEW_STARTS, 2):
        assert not (summary["range_violated"] or summary["fallback_cycles"])
        assert np.linalg.norm(cycles[-1].states[0, :3]) == pytest.approx(71000, abs=1500)
        if name == "rendezvous":
            assert np.linalg.norm(np.diff(cycles[0].states[:, :3], axis=0)) >= 300
            assert summary["arrival_miss_km"] <= 15


def test_a_mission_of_several_design_windows_stays_cheap():
    ((summary, _),) = flown(overrides=FEW_STARTS | {"revolutions": 30})
    assert not summary["range_violated"] and summary["dv_total_m_s"] < 0.8


@pytest.mark.parametrize("name", ["paper", "formation"])
def test_a_leader_burns_as_if_it_were_alone(name):
    keys = FEW_STARTS | {"revolutions": 5, "guidance.terminal_position_km": 30}
    start = {"offset_km": [0, 0, 7.5]}
    together, alone = (
        flown(name, keys | {"vehicles": fleet})[0][1]
        for fleet in ([start | {"leads": True}, {}], [start])
    )
    for one, other in zip(together, alone, strict=True):
        np.testing.assert_allclose(one.command.burns_m_s[0], other.command.burns_m_s[0], atol=2e-5)


def test_given_burns_are_commanded_exactly():
    given = [{"node": 0, "dv_m_s": [0.01, -0.02, 0.005]}, {"node": 2, "dv_m_s": [0.0, 0.0, 0.0]}]
    ((summary, cycles),) = flown("hierarchical", QUICK | {"vehicles.0.burns": given})
    assert not summary["range_violated"]
    for burn in given:
        assert cycles[burn["node"]].command.burns_m_s[0].tolist() == burn["dv_m_s"]


def test_thruster_limits_hold_and_a_burn_that_does_not_fire_has_no_error():
    limits = {"min_burn_m_s": 0.01, "max_burn_m_s": 0.08}
    ((summary, cycles),) = flown(overrides=FEW_STARTS | {"thruster": limits})
    sizes = np.linalg.norm([one.command.burns_m_s for one in cycles], axis=2)
    assert (sizes == 0).any() and sizes[sizes > 0].min() >= 0.01 and sizes.max() <= 0.08 + 1e-12
    assert not np.array([one.executed_m_s for one in cycles])[sizes == 0].any()
    assert not summary["range_violated"]


def test_a_vehicle_keeps_to_its_own_baseline(sim):
    assert (
        sim("baseline", "build", "--start=2026-12-20", "--end=2027-04-01", "--lag=3000", "--out=b")[
            0
        ]
        == 0
    )
    keys = {
        "vehicles.1.baseline": "b",
        "guidance.max_range_km": 2e4,
        "guidance.reference": "baseline",
    }
    ((summary, _),) = flown(overrides=QUICK | keys)
    assert summary["min_range_km"] > 100 and summary["fallback_cycles"] == 0


def test_a_rendezvous_with_too_little_thrust_is_refused_with_the_cause():
    scenario = load_scenario("rendezvous", {"thruster.max_burn_m_s": 0.01, "design.starts": 1})
    with pytest.raises(InputError, match=r"infeasible.*thruster.max_burn_m_s"):
        prepare(scenario)


def test_a_design_is_cached_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NRHO_CACHE_DIR", str(tmp_path))
    calls, design = [], reference.design
    monkeypatch.setattr(reference, "design", lambda *a, **k: calls.append(1) or design(*a, **k))
    scenario = load_scenario(overrides=QUICK)
    first = prepare(scenario).uploads
    assert prepare(scenario).uploads == first and len(calls) == 1
    next((tmp_path / "designs").iterdir()).write_bytes(b"PK")
    assert prepare(scenario).uploads == first and len(calls) == 2
    assert prepare(load_scenario(scenario, {"guidance.min_range_km": 11})).uploads != first


def test_a_design_is_the_same_on_any_number_of_cores(monkeypatch):
    mission, designs = lay_out(load_scenario(overrides={"revolutions": 21, "design.starts": 3})), []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        designs.append(design(mission, is_marginal=False, progress=False).reference_burns_m_s)
    assert designs[0].any() and (designs[0] == designs[1]).all()


def test_hopeless_starts_are_given_up_and_the_cheapest_is_not(monkeypatch):
    mission = lay_out(load_scenario("trio", {"design.starts": 8}))
    window = Window.of(mission, 0, len(mission.node_et_s))
    plans = list(starting_plans(window, mission.start_states))
    whole = [window.problem.solve(plan) for plan in plans]
    longest = max(range(len(plans)), key=lambda index: whole[index].iterations)
    cut = window.problem.solve(plans[longest], lambda: 1.0)
    assert cut.iterations == 10 < whole[longest].iterations and cut.least_cost_cm_s > 1.0
    kept = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        each = threads.solved_in_order(window.problem, plans)
        kept.append([one and one.costs_cm_s.sum() for one in each])
    assert kept[0] == kept[1] and None in kept[0]
    assert min(one.costs_cm_s.sum() for one in whole if one.flyable) in kept[0]
