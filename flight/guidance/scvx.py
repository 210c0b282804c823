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
from interfaces.support.compiled import kernel

SHRINK_BELOW, GROW_ABOVE = 0.25, 0.7
SHRINK, GROW = 0.5, 3.0
WEIGHT_GROWTH, THRESHOLD_DECAY = 2.0, 0.9
MAX_WEIGHT = 1e6
MIN_RADIUS, MAX_RADIUS = 1e-6, 1e4
NO_DECREASE = 1e-9  # below this, the ratio of two decreases is solver noise

Variables = TypeVar("Variables")
Point = TypeVar("Point")


class Values(NamedTuple):
    """The cost and the non-convex constraints: true, or as a subproblem's slacks stand for them."""

    cost: float
    equalities: Array
    inequalities: Array

    def defect(self) -> float:
        return _largest_defect(self.equalities, self.inequalities)


class Penalty(NamedTuple):
    weight: float
    equality_multipliers: Array
    inequality_multipliers: Array

    def merit(self, values: Values) -> float:
        return values.cost + _penalty(values.equalities, values.inequalities, *self)

    def updated(self, values: Values) -> "Penalty":
        return Penalty(
            min(WEIGHT_GROWTH * self.weight, MAX_WEIGHT),
            self.equality_multipliers + self.weight * values.equalities,
            np.maximum(self.inequality_multipliers + self.weight * values.inequalities, 0.0),
        )


class Problem(Protocol[Variables, Point]):
    def evaluate(self, variables: Variables) -> tuple[Point, Values]:
        """The true values, and whatever `convex_step` needs to linearise there."""

    def convex_step(
        self, point: Point, penalty: Penalty, radius: float
    ) -> tuple[Variables, Values] | None:
        """The optimum of the subproblem about `point`, or None if its solver failed."""


class Settings(NamedTuple):
    max_iterations: int
    initial_weight: float
    trust_radius: float
    tolerance: float


class Ending(Enum):
    CONVERGED = auto()
    ITERATION_CAP = auto()
    SOLVER_FAILURE = auto()
    INFEASIBLE = auto()


@dataclass(frozen=True)
class Outcome(Generic[Point]):
    ending: Ending
    point: Point
    values: Values
    defects: list[float]  # one for each subproblem


def solve(
    problem: Problem[Variables, Point], start: Variables, settings: Settings
) -> Outcome[Point]:
    point, values = problem.evaluate(start)
    penalty = Penalty(
        settings.initial_weight, np.zeros_like(values.equalities), np.zeros_like(values.inequalities)
    )
    radius, threshold = settings.trust_radius, math.inf
    defects: list[float] = []
    for _ in range(settings.max_iterations):
        step = problem.convex_step(point, penalty, radius)
        if step is None:
            return Outcome(Ending.SOLVER_FAILURE, point, values, defects)
        trial, trial_values = problem.evaluate(step[0])
        merit = penalty.merit(values)
        actual, predicted = merit - penalty.merit(trial_values), merit - penalty.merit(step[1])
        ratio = actual / max(predicted, NO_DECREASE)
        defects.append(trial_values.defect())

        if abs(actual) <= settings.tolerance:
            if defects[-1] <= settings.tolerance:
                return Outcome(Ending.CONVERGED, trial, trial_values, defects)
            if penalty.weight == MAX_WEIGHT and radius == MIN_RADIUS:
                return Outcome(Ending.INFEASIBLE, point, values, defects)
        if ratio >= 0.0:
            point, values = trial, trial_values
            if abs(actual) < threshold:
                penalty = penalty.updated(values)
                threshold = abs(actual) if threshold == math.inf else THRESHOLD_DECAY * threshold
        if ratio >= GROW_ABOVE:
            radius = min(GROW * radius, MAX_RADIUS)
        elif not ratio >= SHRINK_BELOW:  # NaN shrinks too
            radius = max(SHRINK * radius, MIN_RADIUS)
    return Outcome(Ending.ITERATION_CAP, point, values, defects)


@kernel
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


@kernel
def _largest_defect(equalities: Array, inequalities: Array) -> float:
    """NaN counts as a defect of 1e300: it must not pass, and the wire takes finite numbers."""
    largest = 0.0
    for value in np.concatenate((np.abs(equalities), inequalities)):
        largest = max(largest, value if value < 1e300 else 1e300)
    return largest
