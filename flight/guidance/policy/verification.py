"""Verifying a plan's first burns on the nonlinear model, before they are commanded."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.plan import CM_PER_M, Plan, clipped, norm
from flight.guidance.problem.constraints.kind import PredictedTrajectory
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.problem import GuidanceProblem
from interfaces import limits
from interfaces.constraints import Priority
from interfaces.parameters import ParameterTable, PathEnforcement
from interfaces.schema import Array

MAX_MISS_KM = 50.0  # a first leg that ends farther from its plan's next node is not that plan's


class Verification(NamedTuple):
    """Burns that the thrusters can make, and the leg that follows from them."""

    burns_m_s: Array  # [vehicle, 3]
    predicted: PredictedTrajectory
    violations_km: dict[Priority, float]  # of the untightened bounds, if a burn could prevent them
    miss_km: float  # from the plan's next node

    def passes(self, soft: Collection[Priority] = ()) -> bool:
        return self.miss_km <= MAX_MISS_KM and all(name in soft for name in self.violations_km)


def verify_first_burns(horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Verification:
    parameters, burns_m_s = horizon.parameters, _commandable_burns_m_s(horizon, problem, plan)
    predicted = predict_first_leg(problem, plan, burns_m_s)
    ends_km = predicted.propagation[:, 0, -1, :3, STATE]
    misses_km = [norm(ends_km[vehicle] - plan.states[vehicle, 1, :3]) for vehicle in horizon.live]
    has_finite_drifts = not predicted.drifts.size or np.isfinite(predicted.drifts).all()
    if not (all(map(math.isfinite, misses_km)) and has_finite_drifts):
        return Verification(burns_m_s, predicted, {Priority.KEEP_OUT: math.inf}, math.inf)
    violations = _violations(parameters, problem.path_constraints.untightened(), predicted)
    return Verification(burns_m_s, predicted, violations, max(misses_km, default=0.0))


def _commandable_burns_m_s(horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Array:
    """Return the plan's first burns [vehicle, 3], as near as the thrusters can make them."""
    least_m_s = horizon.parameters.by_vehicle("min_burn_m_s").tolist()
    most_m_s, burns_m_s = horizon.max_burns_m_s[:, 0].tolist(), horizon.fixed_burns_m_s[:, 0].copy()
    free = [vehicle for vehicle, given in enumerate(horizon.fixed[:, 0].tolist()) if not given]
    for vehicle in free:
        burn_cm_s = plan.burns_cm_s[vehicle, 0]
        # A burn that the solver cannot tell from zero would only add execution error.
        is_noise = norm(burn_cm_s) < horizon.parameters.tolerance
        if is_noise or most_m_s[vehicle] < least_m_s[vehicle]:  # or there is no time for the least
            burns_m_s[vehicle] = 0.0
        else:
            burns_m_s[vehicle] = clipped(burn_cm_s / CM_PER_M, most_m_s[vehicle])
    for vehicle in free:
        if 0.0 < norm(burns_m_s[vehicle]) < least_m_s[vehicle]:
            if problem.targets.least_burn_cm_s[vehicle]:  # the solve chose to fire
                burns_m_s = _raised(burns_m_s, vehicle, least_m_s[vehicle])
            else:
                burns_m_s = _drop_or_raise(problem, plan, burns_m_s, vehicle, least_m_s[vehicle])
    return burns_m_s


def predict_first_leg(
    problem: GuidanceProblem, plan: Plan, burns_m_s: Array
) -> PredictedTrajectory:
    """Propagate the first leg with these burns [vehicle, 3] in place of the plan's."""
    sizes = problem.sizes.of_first_leg(limits.DRIFT_LEGS)
    problem.budget.count(sizes.propagation_ops + sizes.values_ops)
    starts = plan.states[:, :1].copy()
    starts[:, 0, 3:] += burns_m_s / 1e3
    return problem.path_constraints.predict(plan.states, problem.model.propagate(starts))


def _violations(
    parameters: ParameterTable, constraints: PathConstraints, predicted: PredictedTrajectory
) -> dict[Priority, float]:
    """Return each priority's violation on the first leg, in km."""
    # The form lets a bound that starts violated return, and the extrema catch dips between samples.
    violations = constraints.violations_km(predicted, parameters.tolerance)
    if parameters.path_constraints is PathEnforcement.CONTINUOUS:
        for extremum in constraints.extrema(predicted):
            if extremum.bound and extremum.violation_km > 0.0 and not extremum.already_violated:
                priority = extremum.bound.priority
                violations[priority] = max(extremum.violation_km, violations.get(priority, 0.0))
    return violations


def _raised(burns_m_s: Array, vehicle: int, min_burn_m_s: float) -> Array:
    raised = burns_m_s.copy()
    raised[vehicle] *= (1.0 + 1e-12) * min_burn_m_s / norm(burns_m_s[vehicle])
    return raised


def _drop_or_raise(
    problem: GuidanceProblem, plan: Plan, burns_m_s: Array, vehicle: int, min_burn_m_s: float
) -> Array:
    """A burn too small to fire is dropped, unless the smallest that fires keeps more margin."""
    dropped, raised = burns_m_s.copy(), _raised(burns_m_s, vehicle, min_burn_m_s)
    dropped[vehicle] = 0.0

    def violation(burns_m_s: Array) -> float:
        return problem.path_constraints.hard_violation(predict_first_leg(problem, plan, burns_m_s))

    return min((dropped, raised), key=violation)
