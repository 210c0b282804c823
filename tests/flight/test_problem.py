"""The guidance problem's pieces, against finite differences, CVXPY and sampling."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.researcher.subproblem import solve_subproblem
from flight.app.dispatch import App
from flight.app.screening import screen
from flight.guidance.optimiser import clarabel_solver
from flight.guidance.optimiser.scvx import Penalty
from flight.guidance.plan import SCALE, Plan
from flight.guidance.policy.guess import initial_plan
from flight.guidance.policy.planner import with_margins
from flight.guidance.problem import subproblem_rows
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.nodes import AtNodes
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.subproblem import Subproblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import codec
from tests.support import requests_of

# No plan stays inside it, so no design is asked for.
CONE = {
    "guidance.cone_axis": "-z",
    "guidance.cone_half_angle_deg": 60,
    "guidance.reference": "baseline",
    "guidance.terminal_position_km": 20,
    "revolutions": 1,
}


def first_cycle(name, **overrides):
    """The horizon, the problem with its margins, and a start that is off in every node."""
    app, frames = App(), requests_of(name, **overrides)
    for frame in frames[:4]:
        app.answer(frame)
    estimate = codec.read_request(codec.unseal(frames[4]))
    horizon = screen(app.state.tables, estimate, None).horizon
    problem, plan = horizon.problem(), initial_plan(horizon, estimate.states, None)
    rng = np.random.default_rng(3)
    plan = Plan(
        *(
            part + rng.normal(size=part.shape) / unit
            for part, unit in zip(plan, (SCALE, 1), strict=True)
        )
    )
    plan = problem.targets.projected(plan)
    state_estimate = StateEstimate.of(
        horizon.parameters, horizon.kicks, estimate.states, estimate.covariances
    )
    return horizon, with_margins(problem, plan, state_estimate), plan


@pytest.mark.parametrize("form", [AtNodes(), Integral(0.01), Pointwise(1, has_trust_region=False)])
@pytest.mark.parametrize("name", ["paper", "formation", "safe", "sunlit", "cone"])
def test_constraint_gradients_match_finite_differences(name, form):
    if name == "safe" and isinstance(form, AtNodes):
        pytest.skip("flight refuses drift safety at the nodes alone")
    _, problem, plan = first_cycle("formation", **CONE) if name == "cone" else first_cycle(name)
    margins, first = problem.path_constraints.margins, 0
    if name == "cone":  # after the range's rows; within a margin of its axis no slope is exact
        margins, first = margins._replace(sigmas=margins.sigmas / 10), 2 * len(margins.sigmas)
    if name in ("safe", "sunlit"):  # so do these, with margins so wide that they bind
        margins, first = margins._replace(sigmas=8 * margins.sigmas), 2 * len(margins.sigmas)
    problem = replace(
        problem, path_constraints=replace(problem.path_constraints, form=form, margins=margins)
    )
    rows = problem.linearise(problem.evaluate(plan)[0]).rows
    tried = np.flatnonzero((rows.leg > 0) & (rows.inequality >= first))
    assert len(tried) >= 1
    for row in tried:  # the first leg's relief is held fixed on purpose
        for member, axis in np.ndindex(2, 6):
            nudge = np.zeros_like(plan.states)
            nudge[rows.vehicles[row, member], rows.leg[row], axis] = 1e-4 / SCALE[axis]
            up, down = (
                problem.evaluate(plan._replace(states=plan.states + sign * nudge))[1].inequalities
                for sign in (1, -1)
            )
            slope = (up - down)[rows.inequality[row]] / 2e-4
            size = np.abs(rows.gradient[row]).max()
            assert rows.gradient[row, member, axis] == pytest.approx(slope, abs=1e-4 * size)


@pytest.mark.parametrize("radius", [0.5, 50.0])
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {}),
        ("trio", {}),
        ("safe", {"guidance.min_range_km": 25}),
        ("single", {"guidance.phase_tolerance_s": 60}),
        ("rendezvous", {"rendezvous.arrival_node": 3}),
    ],
)
@pytest.mark.parametrize("shortcuts", [False, True])
def test_the_subproblem_has_the_optimum_that_cvxpy_finds(
    name, keys, radius, shortcuts, monkeypatch
):
    _, problem, plan = first_cycle(name, **keys)
    problem = replace(problem, settings=problem.settings._replace(banded_first=shortcuts))
    if shortcuts:
        monkeypatch.setattr(clarabel_solver, "solve", lambda *_, **__: pytest.fail("Clarabel ran"))
    point, values = problem.evaluate(plan)
    rng = np.random.default_rng(4)
    penalty = Penalty(
        2.0, rng.normal(size=values.equalities.size), rng.random(values.inequalities.size)
    )
    ours = problem.convex_step(point, penalty, radius)
    theirs = solve_subproblem(problem.linearise(point), problem.targets, penalty, radius)
    assert penalty.merit(ours.expected) == pytest.approx(penalty.merit(theirs.expected), rel=1e-5)
    np.testing.assert_allclose(ours.expected.equalities, theirs.expected.equalities, atol=0.03)


def test_the_tightening_is_the_papers():
    _, problem, plan = first_cycle("paper")
    path_constraints = problem.path_constraints
    flown = path_constraints.predict(plan.states, problem.model.propagate(plan.departures()))
    ((tight,), (plain,)) = (
        path_constraints.values(flown),
        path_constraints.untightened().values(flown),
    )
    share = np.cumsum(tight.times_s[:, -1]) / tight.times_s[:, -1].sum()
    zeta_km = 1e5 * (1e-4 - 1 / (1e5 * share + 1 / 1e-4))
    np.testing.assert_allclose((tight.km - plain.km)[:, 0, -1], zeta_km, rtol=1e-9)
    assert zeta_km[0] == pytest.approx(6.7, abs=0.1)


def test_rows_that_do_not_fit_are_written_again(monkeypatch):
    _, problem, plan = first_cycle("formation")
    point, values = problem.evaluate(plan)
    penalty = Penalty(1.0, np.zeros(values.equalities.size), np.zeros(values.inequalities.size))
    parts = (problem.linearise(point), problem.targets, penalty, 5.0)
    roomy = Subproblem.least_fuel(*parts).program
    for name in ("_COLUMN_ENTRIES", "_PATH_ROW_ENTRIES"):
        monkeypatch.setattr(subproblem_rows, name, 0)
    assert all(map(np.array_equal, roomy, Subproblem.least_fuel(*parts).program))


@pytest.mark.parametrize("screening_km", [1.0, 3.0, 9.0])
def test_screening_an_iterate_s_rows_leaves_those_of_a_narrower_search(screening_km):
    _, problem, plan = first_cycle("formation")
    (values,) = problem.path_constraints.values(problem.predict(plan))
    narrower = values._replace(screening_km=np.minimum(values.screening_km, screening_km))
    terms, point = problem.path_constraints.form.terms(narrower), problem.evaluate(plan)[0]
    rows = problem.linearise(point, screening_km).rows
    assert 0 < rows.value.size < point.path.rows.value.size
    assert np.array_equal(rows.value, terms.row_value)
    assert np.array_equal(rows.inequality, terms.row_inequality)
