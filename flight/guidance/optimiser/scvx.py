"""SCvx* (Oguri, 2023): sequential convex programming on an augmented Lagrangian.

It solves  min cost  s.t.  equalities = 0, inequalities ≤ 0  and convex constraints that only
the problem knows. The start must satisfy the convex constraints.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

SHRINK_BELOW, GROW_ABOVE = 0.25, 0.7
SHRINK, GROW = 0.5, 3.0
WEIGHT_GROWTH, THRESHOLD_DECAY = 2.0, 0.9
MAX_WEIGHT = 1e6
STALLED = 1e-6  # at the largest weight, a smaller share of the merit is no progress
MIN_RADIUS, MAX_RADIUS = 1e-6, 1e4
AT_BOUNDARY = 0.9  # of the radius: an interior-point method stops a little short of it
NOISE = 0.01  # of the tolerance: the ratio of two smaller changes means nothing
SETTLED = 0.25  # of the tolerance: a point with less to gain and smaller defects needs no next step

Variables = TypeVar("Variables")
Point = TypeVar("Point")


class Values(NamedTuple):
    """The cost and the non-convex constraints: true, or as a subproblem's slacks stand for them."""

    cost: float
    equalities: Array
    inequalities: Array

    def defect(self) -> float:
        """Return the largest violation of any constraint."""
        return _largest_defect(self.equalities, self.inequalities)


class Penalty(NamedTuple):
    """The augmented Lagrangian's weight w and multipliers λ and μ."""

    weight: float
    equality_multipliers: Array
    inequality_multipliers: Array

    def merit(self, values: Values) -> float:
        return values.cost + _penalty(values.equalities, values.inequalities, *self)

    def updated(self, values: Values, *, raises_weight: bool = True) -> "Penalty":
        return Penalty(
            min(WEIGHT_GROWTH * self.weight, MAX_WEIGHT) if raises_weight else self.weight,
            self.equality_multipliers + self.weight * values.equalities,
            np.maximum(self.inequality_multipliers + self.weight * values.inequalities, 0.0),
        )


@dataclass(frozen=True)
class Step(Generic[Variables]):
    """The optimum of a subproblem."""

    variables: Variables
    expected: Values
    length: float  # in the norm of the trust region


class Problem(Protocol[Variables, Point]):
    def evaluate(self, variables: Variables) -> tuple[Point, Values]:
        """Return the true values, and whatever `convex_step` needs to linearise there."""

    def convex_step(
        self, point: Point, penalty: Penalty, radius: float, last_length: float
    ) -> Step[Variables] | None:
        """Solve the subproblem about `point`. None means that its solver failed.

        `last_length` is of the step before, and tells which constraints are too far off to bind.
        """


class Settings(NamedTuple):
    max_iterations: int
    initial_weight: float
    trust_radius: float
    tolerance: float
    multipliers_from_subproblem: bool = False  # see `_updated_from_subproblem`
    stops_when_settled: bool = False  # see `SETTLED`
    published_stopping_test: bool = False  # Oguri's alone, once the model has set the radius


class Termination(Enum):
    CONVERGED = auto()
    ITERATION_CAP = auto()
    SOLVER_FAILURE = auto()
    INFEASIBLE = auto()


@dataclass(frozen=True)
class Result(Generic[Point]):
    termination: Termination
    point: Point
    values: Values
    defect_history: list[float]  # the largest defect after each subproblem


def solve(
    problem: Problem[Variables, Point], start: Variables, settings: Settings
) -> Result[Point]:
    point, values = problem.evaluate(start)
    penalty = Penalty(
        settings.initial_weight,
        np.zeros(values.equalities.size),
        np.zeros(values.inequalities.size),
    )
    radius, threshold, last_length = settings.trust_radius, math.inf, math.inf
    defect_history: list[float] = []
    has_shrunk = False
    for _ in range(settings.max_iterations):
        step = problem.convex_step(point, penalty, radius, last_length)
        if step is None:
            return Result(Termination.SOLVER_FAILURE, point, values, defect_history)
        last_length = step.length
        merit = penalty.merit(values)
        predicted = merit - penalty.merit(step.expected)
        settled = SETTLED * settings.tolerance
        is_interior = step.length < radius / 2 and radius > settings.tolerance
        is_optimal = settings.stops_when_settled and abs(predicted) <= settled and is_interior
        if is_optimal and values.defect() <= settled:
            return Result(Termination.CONVERGED, point, values, [*defect_history, values.defect()])
        trial, trial_values = problem.evaluate(step.variables)
        actual = merit - penalty.merit(trial_values)
        noise = NOISE * settings.tolerance
        ratio = 1.0 if abs(actual) <= noise else actual / max(predicted, noise)
        defect_history.append(trial_values.defect())
        is_feasible = defect_history[-1] <= settings.tolerance

        # A small gain proves nothing if the model held and only the trust region ended the step.
        at_boundary = step.length >= AT_BOUNDARY * radius or radius <= settings.tolerance
        cut_short = at_boundary and ratio >= GROW_ABOVE and radius < MAX_RADIUS
        gain = max(abs(actual), _gain_along_step(predicted, actual) - actual)
        if has_shrunk and settings.published_stopping_test:
            cut_short, gain = False, abs(actual)
        if gain <= settings.tolerance and is_feasible and not cut_short:
            return Result(Termination.CONVERGED, trial, trial_values, defect_history)
        stalled = penalty.weight == MAX_WEIGHT and predicted <= STALLED * merit
        if stalled and values.defect() > settings.tolerance and not cut_short:
            return Result(Termination.INFEASIBLE, point, values, defect_history)
        if ratio >= 0.0:
            point, values = trial, trial_values
            if abs(actual) < threshold:
                if settings.multipliers_from_subproblem:
                    penalty = _updated_from_subproblem(
                        penalty, step.expected, values, actual, settings.tolerance
                    )
                else:
                    penalty = penalty.updated(values)
                threshold = abs(actual) if threshold == math.inf else THRESHOLD_DECAY * threshold
        del trial  # a rejected one would live through the next evaluation, and a point is large
        if ratio >= GROW_ABOVE:
            radius = min(GROW * radius, MAX_RADIUS)
        elif not ratio >= SHRINK_BELOW:  # NaN shrinks too
            # A radius that is still longer than the step would only give the same step again.
            radius = max(SHRINK * min(radius, step.length), MIN_RADIUS)
            has_shrunk = True
    return Result(Termination.ITERATION_CAP, point, values, defect_history)


def _gain_along_step(predicted: float, actual: float) -> float:
    """Return the best gain on the way, by the parabola with the model's slope and the true end.

    A step can gain nothing because it passes over the minimum.
    """
    if predicted <= max(2.0 * actual, 0.0):
        return actual
    return predicted * predicted / (4.0 * (predicted - actual))


def _updated_from_subproblem(
    penalty: Penalty, expected: Values, true: Values, gain: float, tolerance: float
) -> Penalty:
    """Take the subproblem's own multipliers, and more weight only where weight is what lacks.

    A long step's true defects are mostly its curvature. Multipliers made of them come out a
    hundred times too large, and then only tiny steps lower the merit.
    """
    wants_slack = expected.defect() > max(tolerance, 0.5 * true.defect())
    return penalty.updated(expected, raises_weight=wants_slack or abs(gain) <= tolerance)


@in_place_kernel
def _penalty(
    equalities: Array, inequalities: Array, weight: float, lambdas: Array, mus: Array
) -> float:
    total = 0.0
    for i in range(equalities.size):
        total += (lambdas[i] + 0.5 * weight * equalities[i]) * equalities[i]
    for i in range(inequalities.size):
        if not inequalities[i] <= 0.0:
            total += (mus[i] + 0.5 * weight * inequalities[i]) * inequalities[i]
    return total


@in_place_kernel
def _largest_defect(equalities: Array, inequalities: Array) -> float:
    """NaN counts as a defect of 1e300: it must not pass, and the wire takes finite numbers."""
    largest = 0.0
    for i in range(equalities.size + inequalities.size):
        value = abs(equalities[i]) if i < equalities.size else inequalities[i - equalities.size]
        largest = max(largest, value if value < 1e300 else 1e300)
    return largest
