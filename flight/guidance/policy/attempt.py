"""One attempt to choose the burns: its plan, its verification, and why it fell short."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.copies import changed
from flight.guidance.optimiser.scvx import Termination
from flight.guidance.plan import CM_PER_M, Plan, norm
from flight.guidance.policy.damping import damped_first_burns
from flight.guidance.policy.planner import Solution
from flight.guidance.policy.verification import Verification, verify_first_burns
from flight.guidance.problem.constraints.kind import NO_DRIFTS, PredictedTrajectory
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Rung
from interfaces.schema import Array

_ORBIT_DEFECT = 0.5  # km and cm/s: a plan with no larger defect keeps the orbit, converged or not
_PAIR_DEFECTS = 4.0  # tolerances: what a converged leg may be off by, in three axes of two vehicles
_CAUSES = {
    Termination.CONVERGED: Cause.NONE,
    Termination.ITERATION_CAP: Cause.ITERATION_CAP,
    Termination.SOLVER_FAILURE: Cause.SOLVER_FAILURE,
    Termination.INFEASIBLE: Cause.CONSTRAINTS_UNMET,
}


class Attempt(NamedTuple):
    rung: Rung
    problem: GuidanceProblem
    plan: Plan
    verification: Verification
    cause: Cause  # NONE if it did all that it was asked to
    detail: str
    defect_history: tuple[float, ...] = ()
    max_defect: float = math.inf  # km and cm/s: 0 if it converged, infinite if it was not solved
    past_margin_km: float = 0.0  # the worst hard constraint value on the first leg
    is_feasible: bool = False  # its whole plan meets every constraint, the soft ones too
    solver: str = ""  # of its last subproblem
    leg_ends_km: Array | None = None  # [vehicle, leg, 3], if it was solved for
    margins_unmet: tuple[Priority, ...] = ()  # on the first leg, if any bound has a price

    @property
    def prices(self) -> Mapping[Priority, float]:
        return self.problem.path_constraints.prices

    @property
    def keeps_orbit(self) -> bool:
        return self.max_defect <= _ORBIT_DEFECT and Priority.ORBIT not in self.prices

    @property
    def arrives(self) -> bool:
        """Whether it makes its arrivals with their margins, converged or not."""
        return bool(self.problem.arrivals) and (self.cause is Cause.NONE or self.is_feasible)

    @property
    def burn_m_s(self) -> float:
        """The sum of the vehicles' first burns."""
        return math.fsum(map(norm, self.verification.burns_m_s))

    def set_aside(self, *, keeps_margins: bool) -> "Attempt":
        """Return it without its drifts and covariances, which are large, while others are tried."""
        predicted = PredictedTrajectory(self.verification.predicted.propagation, NO_DRIFTS, {})
        attempt = self._replace(verification=self.verification._replace(predicted=predicted))
        if keeps_margins:
            return attempt
        return attempt._replace(problem=self.problem.without_covariances())

    def taken_up(self) -> "Attempt":
        """Return one that was set aside, with its drifts."""
        first_leg, constraints = self.verification.predicted, self.problem.path_constraints
        if first_leg.drifts.size or constraints.drifts is None:
            return self
        predicted = constraints.predict(self.plan.states, first_leg.propagation)
        return self._replace(verification=self.verification._replace(predicted=predicted))


def attempt_plan(rung: Rung, horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Attempt:
    """Verify a plan that was not solved for: the last one, or a coast."""
    return _attempt(rung, problem, plan, verify_first_burns(horizon, problem, plan))


def attempt_solution(
    rung: Rung, horizon: Horizon, solution: Solution, guess: Plan, estimate: StateEstimate
) -> Attempt:
    """Verify a solver's plan, damped if it can be. `guess` is the plan before the estimate."""
    problem, plan, cause = solution.problem, solution.iterate.plan, _CAUSES[solution.termination]
    damped = None
    if cause is Cause.NONE and not problem.path_constraints.prices and horizon.held_cm_s is None:
        damped = damped_first_burns(horizon, problem, plan, guess, estimate)
    attempt = _attempt(rung, problem, plan, damped or verify_first_burns(horizon, problem, plan))
    attempt = attempt._replace(
        defect_history=tuple(solution.defect_history),
        max_defect=0.0,
        solver=problem.solver_log.last_success if solution.defect_history else "",
        leg_ends_km=solution.iterate.leg_ends[..., :3],
    )
    tolerance = horizon.parameters.tolerance
    if attempt.cause is Cause.NONE and Priority.ORBIT not in attempt.prices:
        attempt = attempt._replace(is_feasible=_is_feasible(solution, tolerance))
    if cause is not Cause.NONE:
        attempt = _unconverged(attempt._replace(cause=cause), solution, tolerance)
    return _with_arrival_check(attempt)


def _with_arrival_check(attempt: Attempt) -> Attempt:
    """An arrival at the next node fails if its errors alone or its burn would break its bounds."""
    if not (detail := _want_of_room(attempt) or _missed_arrival(attempt)):
        return attempt
    return attempt._replace(cause=Cause.CONSTRAINTS_UNMET, detail=detail, is_feasible=False)


def _want_of_room(attempt: Attempt) -> str:
    for margin in attempt.problem.arrival_margins:
        if margin.arrival.node == 1 and not margin.leaves_room:
            return (
                f"the arrival needs margins of {margin.position_km:.3g} km and "
                f"{margin.speed_cm_s:.3g} cm/s, which its tolerance or its speed has no room for"
            )
    return ""


def _missed_arrival(attempt: Attempt) -> str:
    """The plan may arrive while its command does not, as when a burn is too small to fire."""
    ends = attempt.verification.predicted.propagation[:, 0, -1, :, STATE]
    defects = _PAIR_DEFECTS * attempt.problem.settings.scvx.tolerance
    for arrival in attempt.problem.arrivals if attempt.arrives else ():
        relative = ends[arrival.chaser] - ends[arrival.target]
        miss_km, speed_m_s = norm(relative[:3] - arrival.hold_point_km), 1e3 * norm(relative[3:])
        is_far = miss_km > (arrival.tolerance_km or math.inf) + defects
        if arrival.node == 1 and (is_far or speed_m_s > arrival.speed_m_s + defects / CM_PER_M):
            return (
                f"the burn that the thruster can make ends {miss_km:.3g} km from the hold point, "
                f"at {speed_m_s:.3g} m/s"
            )
    return ""


def _is_feasible(solution: Solution, tolerance: float) -> bool:
    residuals = [np.abs(solution.iterate.defects), *solution.iterate.path.by_kind]
    return all(residual.max() <= tolerance for residual in residuals)


def _unconverged(attempt: Attempt, solution: Solution, tolerance: float) -> Attempt:
    """Add how far a solve that did not converge is from meeting its constraints."""
    path_constraints, iterate = solution.problem.path_constraints, solution.iterate
    max_defect, first_leg_km = float(np.abs(iterate.defects).max()), 0.0
    worst_km: dict[str, float] = {}
    for constraint, g_km in zip(path_constraints.constraints, iterate.path.worst_km, strict=True):
        by_bound = g_km.T.tolist()
        for (_, side, bound), by_leg_km in zip(constraint.bounds, by_bound, strict=True):
            if bound.priority not in attempt.prices and max(by_leg_km) > tolerance:
                name, first_leg_km = constraint.describe(side), max(first_leg_km, by_leg_km[0])
                worst_km[name] = max(*by_leg_km, worst_km.get(name, 0.0))
    phrases = [f"{attempt.cause} after {len(attempt.defect_history)} iterations"]
    if max_defect > tolerance:
        phrases.append(f"legs up to {max_defect:.3g} km or cm/s apart")
    phrases += [f"the margin of {name} {km:.3g} km short" for name, km in worst_km.items()]
    sizes_cm_s = np.array([list(map(norm, burns)) for burns in attempt.plan.burns_cm_s])
    if (sizes_cm_s > 0.99 * solution.problem.targets.max_burn_cm_s).any():
        phrases.append("a burn at " + ("its limit" if attempt.problem.arrivals else "max_burn_m_s"))
    return attempt._replace(
        detail=", with ".join(phrases),
        max_defect=max_defect if attempt.defect_history and max_defect < math.inf else math.inf,
        past_margin_km=first_leg_km,
    )


def _attempt(
    rung: Rung, problem: GuidanceProblem, plan: Plan, verification: Verification
) -> Attempt:
    # A cycle keeps all its attempts, and asks no more of their later legs.
    constraints = problem.path_constraints
    constraints = changed(constraints, margins=constraints.margins.for_first_leg())
    problem = changed(problem, path_constraints=constraints, cached=None)
    attempt = Attempt(rung, problem, plan, verification, Cause.NONE, "")
    if constraints.prices and verification.miss_km < math.inf:
        unmet = constraints.violations_km(verification.predicted, problem.settings.scvx.tolerance)
        attempt = attempt._replace(margins_unmet=tuple(unmet))
    if verification.passes(constraints.prices):
        return attempt
    detail = f"its first leg ends {verification.miss_km:.3g} km from its plan"
    if hard := [name for name in verification.violations_km if name not in constraints.prices]:
        detail += f" and breaks {' and '.join(map(constraints.describe, hard))}"
    return attempt._replace(cause=Cause.CHECK_FAILED, detail=detail)
