from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from flight.dynamics.model import Model
from flight.guidance.optimiser import clarabel_solver, cone_program, interior_point
from interfaces import codec
from interfaces.messages import Ack, Cause, Command, Mode, Rung, Status
from interfaces.parameters import ConeSolver
from tests.support import flown, probe

BOTH_FAIL = {"clarabel_iterations": 1, "osqp_iterations": 1}


def test_clarabel_takes_over_from_the_banded_solver(monkeypatch):
    ((usual, _),) = flown(overrides={"design.starts": 4})
    monkeypatch.setattr(
        interior_point,
        "solve",
        lambda *_: cone_program.ConeSolution(cone_program.SolverStatus.FAILED),
    )
    ((summary, cycles),) = flown(overrides={"design.starts": 4})
    assert {one.command.status for one in cycles} == {Status.CONVERGED}
    for command in (one.command for one in cycles):
        banded, clarabel = command.solver_calls
        assert (banded.solver, command.solver) == ("banded", "clarabel")
        assert banded.failures == banded.calls >= clarabel.calls == command.iterations
    assert summary["command_digest"] != usual["command_digest"]
    assert summary["dv_total_m_s"] == pytest.approx(usual["dv_total_m_s"], rel=0.02)


@pytest.mark.parametrize("shortcuts", [False, True])
@pytest.mark.parametrize("asked", [None, *ConeSolver])
def test_the_solver_that_is_asked_for_runs_and_is_named(asked, shortcuts, monkeypatch):
    app, ran = probe(), []
    for name, module in (("banded", interior_point), ("clarabel", clarabel_solver)):
        solve = partial(
            lambda name, solve, *a, **k: ran.append(name) or solve(*a, **k), name, module.solve
        )
        monkeypatch.setattr(module, "solve", solve)
    app.start(replace(app.parameters, cone_solver=asked, shortcuts=shortcuts))
    command = app.expect(app.first_estimate(), Command)
    expected = asked or ("banded" if shortcuts else "clarabel")
    assert command.status is Status.CONVERGED and command.solver == ran[-1] == ran[0] == expected
    assert {one.solver: one.calls for one in command.solver_calls} == Counter(ran)
    assert app.housekeeping().counters[f"{expected}_calls"] == ran.count(expected)


def test_osqp_keeps_the_formation_when_clarabel_panics(monkeypatch):
    flown(overrides={"design.starts": 4})  # the design needs Clarabel, and is cached

    def panic(*problem):
        raise BaseException("a Rust panic")

    monkeypatch.setattr(clarabel_solver, "_run", panic)
    monkeypatch.setattr(
        interior_point,
        "solve",
        lambda *_: cone_program.ConeSolution(cone_program.SolverStatus.FAILED),
    )
    for summary, cycles in flown(overrides={"design.starts": 4}, samples=5):
        told = {(one.command.status, one.command.rung, one.command.cause) for one in cycles}
        assert told == {(Status.FALLBACK, Rung.QP, Cause.SOLVER_FAILURE)}
        assert not summary["range_violated"] and summary["dv_total_m_s"] < 0.6


def test_osqp_can_be_the_only_solver(monkeypatch):
    keys = {"design.starts": 4, "solver.name": "osqp"}
    flown(overrides=keys)
    for solver in (clarabel_solver, interior_point):
        monkeypatch.setattr(solver, "solve", lambda *_, **__: pytest.fail("a cone solver ran"))
    ((summary, cycles),) = flown(overrides=keys)
    assert {one.command.rung for one in cycles} == {Rung.QP}
    assert summary["fallback_cycles"] == 0 and not summary["range_violated"]


def test_with_no_solver_the_last_plan_is_flown():
    app = probe()
    estimate = app.second_estimate()
    app.expect(codec.pack_table(replace(app.parameters, **BOTH_FAIL)), Ack)
    command = app.expect(estimate, Command)
    assert (command.status, command.rung) == (Status.FALLBACK, Rung.LAST_PLAN)
    assert app.housekeeping().mode is Mode.DEGRADED
    assert app.follow(estimate, command)[1].range_extremes_km().min() >= 10


def test_with_no_solver_and_no_plan_nothing_burns():
    app = probe()
    app.start(replace(app.parameters, **BOTH_FAIL))
    command = app.expect(app.first_estimate(), Command)
    assert (command.rung, command.cause) == (Rung.NO_BURN, Cause.SOLVER_FAILURE)
    assert not command.burns_m_s.any()


def test_a_solve_that_hits_its_cap_is_not_called_converged():
    app = probe()
    app.start(replace(app.parameters, scp_iterations=2))
    command = app.expect(app.first_estimate(), Command)
    assert command.status is not Status.CONVERGED and command.cause is Cause.ITERATION_CAP


def test_the_work_stays_within_its_stated_bound(monkeypatch):
    legs, propagation = [], Model.propagate
    monkeypatch.setattr(
        Model, "propagate", lambda self, at: legs.append(at.size // 6) or propagation(self, at)
    )
    app = probe()
    keys = {"scp_iterations": 3, "tolerance": 1e-6, "margin_sigmas": 4.0, "min_burn_m_s": 0.5}
    app.start(replace(app.parameters, **keys))
    command, bound = app.expect(app.first_estimate(), Command), app.housekeeping().worst_case
    assert 0 < sum(legs) <= bound.legs
    assert command.iterations <= bound.clarabel_solves + bound.osqp_solves


@pytest.mark.parametrize("cycle", [0, 1, 4])
def test_three_revolutions_after_a_missed_burn_the_bounds_hold(cycle):
    missed = [{"cycle": cycle, "vehicle": 0}]
    for _, cycles in flown(overrides={"design.starts": 4, "faults.burns": missed}, samples=3):
        assert not cycles[cycle].executed_m_s[0].any()
        later_km = np.array([one.arc.range_extremes_km() for one in cycles[cycle + 3 :]])
        assert later_km.min() >= 10 and later_km.max() <= 200


@pytest.mark.parametrize("name", ["paper", "formation"])
def test_vehicles_that_start_too_close_are_led_apart(name):
    keys = {
        "revolutions": 3,
        "design.starts": 4,
        "vehicles": [{"offset_km": [0, 0, z]} for z in (2, -2)],
    }
    ((_, cycles),) = flown(name, keys)
    assert cycles[0].arc.range_extremes_km().min() < 6
    assert min(one.arc.range_extremes_km().min() for one in cycles[1:]) >= 10


def test_a_plan_whose_legs_do_not_join_is_never_a_mere_fallback():
    keys = {"solver": {"scp_iterations": 2, "osqp_iterations": 1}, "revolutions": 1}
    ((_, (cycle,)),) = flown("single", keys | {"vehicles.0.offset_km": [300, 0, 0]})
    assert cycle.command.status is Status.INFEASIBLE
