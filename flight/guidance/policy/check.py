"""Flying a plan's first burns through the nonlinear model, before they are commanded."""

import math
from typing import NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.plan import CM_PER_M, Plan, clipped, norm
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from interfaces.schema import Array

MAX_DRIFT_KM = 50.0  # a first leg that ends farther from its plan's next node is not that plan's


class Trial(NamedTuple):
    """Burns that the thrusters can make, and the leg that follows from them."""

    burns_m_s: Array
    flow: Array
    violation: float  # of the untightened bounds, in the units of the constraint's form
    drift_km: float

    def passes(self, tolerance: float) -> bool:
        return self.violation <= tolerance and self.drift_km <= MAX_DRIFT_KM


def try_first_burns(horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Trial:
    parameters = horizon.parameters
    least_m_s, most_m_s = map(parameters.by_vehicle, ("min_burn_m_s", "max_burn_m_s"))
    burns_m_s = np.array(list(map(clipped, plan.burns_cm_s[:, 0] / CM_PER_M, most_m_s)))
    # A burn that the solver cannot tell from zero would only add execution error.
    burns_m_s[[norm(burn) < parameters.tolerance for burn in plan.burns_cm_s[:, 0]]] = 0.0
    given = horizon.fixed[:, 0]
    burns_m_s[given] = horizon.fixed_burns_m_s[given, 0]
    for vehicle in np.flatnonzero(~given).tolist():
        if 0.0 < norm(burns_m_s[vehicle]) < least_m_s[vehicle]:
            burns_m_s = _drop_or_raise(problem, plan, burns_m_s, vehicle, least_m_s[vehicle])
    flow = _first_leg(problem, plan, burns_m_s)
    misses_km = [norm(miss) for miss in flow[:, 0, -1, :3, STATE] - plan.states[:, 1, :3]]
    if not all(map(math.isfinite, misses_km)):
        return Trial(burns_m_s, flow, math.inf, math.inf)
    violation = problem.corridor.untightened().violation(flow)
    return Trial(burns_m_s, flow, violation, max(misses_km))


def keeps_margins(problem: GuidanceProblem, trial: Trial, tolerance: float) -> bool:
    return problem.corridor.violation(trial.flow) <= tolerance


def _drop_or_raise(
    problem: GuidanceProblem, plan: Plan, burns_m_s: Array, vehicle: int, min_burn_m_s: float
) -> Array:
    """A burn too small to fire is dropped, unless the smallest that fires keeps more margin."""
    dropped, raised = burns_m_s.copy(), burns_m_s.copy()
    dropped[vehicle] = 0.0
    raised[vehicle] *= (1.0 + 1e-12) * min_burn_m_s / norm(burns_m_s[vehicle])
    return min(
        (dropped, raised),
        key=lambda burns: problem.corridor.violation(_first_leg(problem, plan, burns)),
    )


def _first_leg(problem: GuidanceProblem, plan: Plan, burns_m_s: Array) -> Array:
    starts = plan.states[:, :1].copy()
    starts[:, 0, 3:] += burns_m_s / 1e3
    return problem.model.flow(starts)
