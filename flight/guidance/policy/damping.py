"""Holding back part of a small correction, because part of it is navigation error.

For an unstable mode that grows λ times in a revolution, and errors that are independent from
one revolution to the next, the gain that burns least is 1 − 1/λ², not 1. What is held back is
no larger than the navigation error, and only burns that keep the first leg's margins are used.

A least burn leaves no room to change a burn after the solve, so there the solve itself is damped.
"""

import numpy as np

from flight.guidance.plan import CM_PER_KM, Plan, clipped
from flight.guidance.policy.guess import DatedPlan
from flight.guidance.policy.verification import Verification, verify_first_burns
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.schema import Array

SHARES = (1.0, 0.5)  # of what the gain would hold back, tried in this order


def damped_first_burns(
    horizon: Horizon,
    problem: GuidanceProblem,
    plan: Plan,
    expected: Plan,
    estimate: StateEstimate,
) -> Verification | None:
    """Return burns between the plan's and those `expected` before the estimate, if any are safe."""
    parameters = horizon.parameters
    if not _is_damped(horizon):
        return None
    held_cm_s = (1.0 - parameters.feedback_gain) * (plan.burns_cm_s - expected.burns_cm_s)[:, 0]
    for index, vehicle in enumerate(parameters.vehicles):
        error_cm_s = estimate.velocity_error_cm_s(index)
        held_cm_s[index] = 0.0 if vehicle.leads else clipped(held_cm_s[index], error_cm_s)
    for share in SHARES:
        burns_cm_s = plan.burns_cm_s.copy()
        burns_cm_s[:, 0] -= share * held_cm_s
        verification = verify_first_burns(horizon, problem, Plan(plan.states, burns_cm_s))
        if verification.passes():
            past_margins = problem.path_constraints.hard_violation(verification.predicted)
            if past_margins <= parameters.tolerance:
                return verification
    return None


def held_velocities_cm_s(
    horizon: Horizon, estimate: StateEstimate, previous: DatedPlan | None
) -> Array:
    """Return `Horizon.held_cm_s`: part of the way from the estimated velocity to the plan's."""
    held_cm_s = np.zeros((len(estimate.states), 3))
    if _is_damped(horizon) and previous and (node := previous.index_in(horizon)) is not None:
        back_cm_s = CM_PER_KM * (previous.plan.states[:, node, 3:] - estimate.states[:, 3:])
        share = 1.0 - horizon.parameters.feedback_gain
        for vehicle in np.flatnonzero(~horizon.fixed[:, 0]).tolist():
            error_cm_s = estimate.velocity_error_cm_s(vehicle)
            held_cm_s[vehicle] = clipped(share * back_cm_s[vehicle], error_cm_s)
    return held_cm_s


def _is_damped(horizon: Horizon) -> bool:
    return horizon.parameters.feedback_gain < 1.0 and not horizon.arrivals
