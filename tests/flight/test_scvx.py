"""SCvx* on a problem with no spacecraft in it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from flight.guidance.optimiser import scvx

SETTINGS = scvx.Settings(max_iterations=100, initial_weight=1.0, trust_radius=0.5, tolerance=1e-5)


def with_shortcuts(on):
    return SETTINGS._replace(
        multipliers_from_subproblem=on, stops_when_settled=on, published_stopping_test=not on
    )


class Circle:
    """min x + y on the unit circle, with x² ≤ `most`."""

    def __init__(self, most):
        self.most = most

    def evaluate(self, point):
        x, y = point
        return point, scvx.Values(
            x + y, np.array([x * x + y * y - 1]), np.array([x * x - self.most])
        )

    def convex_step(self, point, penalty, radius, last_length):
        step, values = cp.Variable(2), self.evaluate(point)[1]
        xi = values.equalities + 2 * point[None] @ step
        z = cp.pos(values.inequalities + 2 * point[0] * step[:1])
        merit = (
            cp.sum(step) + penalty.equality_multipliers @ xi + penalty.inequality_multipliers @ z
        )
        merit += penalty.weight / 2 * (cp.sum_squares(xi) + cp.sum_squares(z))
        cp.Problem(cp.Minimize(merit / penalty.weight), [cp.abs(step) <= radius]).solve(cp.CLARABEL)
        expected = scvx.Values((point + step.value).sum(), xi.value, z.value)
        return scvx.Step(point + step.value, expected, np.abs(step.value).max())


@pytest.mark.parametrize(
    ("most", "optimum"), [(4.0, [-(0.5**0.5)] * 2), (0.25, [-0.5, -(0.75**0.5)])]
)
@pytest.mark.parametrize("shortcuts", [False, True])
def test_it_finds_the_known_optimum(most, optimum, shortcuts):
    result = scvx.solve(Circle(most), np.array([0.3, -1.5]), with_shortcuts(shortcuts))
    assert result.termination is scvx.Termination.CONVERGED
    assert result.values.cost == pytest.approx(sum(optimum), abs=1e-4)
    np.testing.assert_allclose(result.point, optimum, atol=1e-2)


@pytest.mark.parametrize("shortcuts", [False, True])
def test_it_never_calls_an_impossible_problem_converged(shortcuts):
    result = scvx.solve(Circle(-1.0), np.array([0.3, -1.5]), with_shortcuts(shortcuts))
    assert result.termination in (scvx.Termination.INFEASIBLE, scvx.Termination.ITERATION_CAP)


def test_a_point_that_is_settled_saves_an_evaluation_and_is_well_within_the_tolerance():
    problem, points = Circle(0.25), []
    evaluate = problem.evaluate

    class Counted:
        convex_step = problem.convex_step

        def evaluate(self, point):
            points.append(point)
            return evaluate(point)

    optimum = np.array([-0.5, -(0.75**0.5)])
    heavy = with_shortcuts(True)._replace(initial_weight=1e6, tolerance=1e-3)
    result = scvx.solve(Counted(), optimum, heavy)
    assert (
        result.termination is scvx.Termination.CONVERGED
        and len(points) == len(result.defect_history) == 1
    )
    assert result.values.defect() <= scvx.SETTLED * heavy.tolerance


@pytest.mark.parametrize("shortcuts", [False, True])
@pytest.mark.parametrize("radius", [1e-6, 1e-4, 1e-3])
def test_a_step_that_the_trust_region_cuts_short_is_not_convergence(radius, shortcuts):
    settings = with_shortcuts(shortcuts)._replace(trust_radius=radius, tolerance=1e-3)
    result = scvx.solve(Circle(4.0), np.array([0.0, -1.0]), settings)
    assert result.termination is scvx.Termination.CONVERGED
    assert result.values.cost == pytest.approx(-(2**0.5), abs=5e-3)
    capped = scvx.solve(Circle(4.0), np.array([0.0, -1.0]), settings._replace(max_iterations=3))
    assert capped.termination is scvx.Termination.ITERATION_CAP


class Parabola:
    """min x², by its tangent, with no constraint."""

    def evaluate(self, x):
        return x, scvx.Values(x * x, np.empty(0), np.empty(0))

    def convex_step(self, x, penalty, radius, last_length):
        step = -radius * np.sign(x)
        return scvx.Step(x + step, self.evaluate(x)[1]._replace(cost=x * (x + 2 * step)), abs(step))


def test_a_step_over_the_minimum_to_the_same_cost_is_not_convergence():
    result = scvx.solve(Parabola(), 1.0, SETTINGS._replace(trust_radius=2.0))
    assert result.termination is scvx.Termination.CONVERGED and result.values.cost < 1e-4


def test_it_stops_at_its_cap():
    result = scvx.solve(Circle(4.0), np.array([3.0, 4.0]), SETTINGS._replace(max_iterations=3))
    assert (result.termination, len(result.defect_history)) == (scvx.Termination.ITERATION_CAP, 3)


def test_a_radius_that_has_shrunk_too_far_is_not_convergence_either():
    class Pitted(Circle):
        """Its first trial steps are wildly worse than the model says."""

        evaluations = 0

        def convex_step(self, *arguments):
            step, self.evaluations = super().convex_step(*arguments), self.evaluations + 1
            return replace(step, variables=np.array([9.0, 9.0])) if self.evaluations < 12 else step

    settings = with_shortcuts(True)._replace(tolerance=1e-3)
    result = scvx.solve(Pitted(4.0), np.array([0.0, -1.0]), settings)
    assert result.values.cost == pytest.approx(-(2**0.5), abs=5e-3)
