"""One way of choosing burns, tried: its plan, its check, and in words what it fell short of."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser import scvx
from flight.guidance.plan import Plan, norm
from flight.guidance.policy.damping import damped_first_burns
from flight.guidance.policy.planner import Solution
from flight.guidance.policy.verification import Verification, verify_first_burns
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Rung

JOINED = 0.5  # km and cm/s: a plan whose legs meet this well keeps the orbit, converged or not
WORDS = {
    Priority.KEEP_OUT: "the least range",
    Priority.ORBIT: "the orbit",
    Priority.DRIFT_SAFETY: "drift safety",
    Priority.MAX_RANGE: "the greatest range",
    Priority.SUN_ANGLE: "the Sun angle",
}
_CAUSES = {
    scvx.Termination.CONVERGED: Cause.NONE,
    scvx.Termination.ITERATION_CAP: Cause.ITERATION_CAP,
    scvx.Termination.SOLVER_FAILURE: Cause.SOLVER_FAILURE,
    scvx.Termination.INFEASIBLE: Cause.CONSTRAINTS_UNMET,
}


class Attempt(NamedTuple):
    rung: Rung
    problem: GuidanceProblem
    plan: Plan
    verification: Verification
    cause: Cause  # NONE if it did all that it was asked to
    detail: str
    defect_history: tuple[float, ...] = ()
    max_defect: float = math.inf  # the largest between the legs of a plan that was solved for
    past_margin_km: float = 0.0  # on the first leg

    @property
    def prices(self) -> Mapping[Priority, float]:
        return self.problem.path_constraints.prices

    @property
    def keeps_orbit(self) -> bool:
        return self.max_defect <= JOINED and Priority.ORBIT not in self.prices

    @property
    def burn_m_s(self) -> float:
        return math.fsum(map(norm, self.verification.burns_m_s))


def as_given(rung: Rung, horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Attempt:
    return _checked(rung, problem, plan, verify_first_burns(horizon, problem, plan))


def as_solved(
    rung: Rung, horizon: Horizon, solution: Solution, guess: Plan, state_estimate: StateEstimate
) -> Attempt:
    problem, trajectory, tolerance = (
        solution.problem,
        solution.trajectory,
        horizon.parameters.tolerance,
    )
    plan, cause, verification = trajectory.plan, _CAUSES[solution.termination], None
    if cause is Cause.NONE and not problem.path_constraints.prices:
        verification = damped_first_burns(horizon, problem, plan, guess, state_estimate)
    attempt = _checked(
        rung, problem, plan, verification or verify_first_burns(horizon, problem, plan)
    )
    attempt = attempt._replace(defect_history=tuple(solution.defect_history), max_defect=0.0)
    if cause is Cause.NONE:
        return attempt
    max_defect, first_km = float(np.abs(trajectory.defects).max()), 0.0
    anywhere_km: dict[Priority, float] = {}
    for quantity, excess in zip(
        problem.path_constraints.quantities, trajectory.constraint_values, strict=True
    ):
        for bound, past_km in zip(quantity.bounds, excess.km.max(axis=2).T.tolist(), strict=True):
            if bound.priority not in problem.path_constraints.prices and max(past_km) > tolerance:
                first_km = max(first_km, past_km[0])
                anywhere_km[bound.priority] = max(*past_km, anywhere_km.get(bound.priority, 0.0))
    shortfalls = [f"legs up to {max_defect:.3g} km or cm/s apart"] * (max_defect > tolerance)
    shortfalls += [
        f"the margin of {WORDS[priority]} {km:.3g} km short" for priority, km in anywhere_km.items()
    ]
    largest_cm_s = np.array([max(map(norm, burns)) for burns in plan.burns_cm_s])
    if (largest_cm_s > 0.99 * problem.targets.max_burn_cm_s).any():
        shortfalls.append("a burn at max_burn_m_s")
    return attempt._replace(
        cause=cause,
        detail=", with ".join(
            [f"{cause} after {len(solution.defect_history)} iterations", *shortfalls]
        ),
        max_defect=max_defect if solution.defect_history and max_defect < math.inf else math.inf,
        past_margin_km=first_km,
    )


def _checked(
    rung: Rung, problem: GuidanceProblem, plan: Plan, verification: Verification
) -> Attempt:
    prices = problem.path_constraints.prices
    # A cycle keeps all its attempts, and asks no more of their later legs.
    path_constraints = replace(
        problem.path_constraints, margins=problem.path_constraints.margins.for_first_leg()
    )
    problem = replace(problem, path_constraints=path_constraints, known=None)
    if verification.passes(prices):
        return Attempt(rung, problem, plan, verification, Cause.NONE, "")
    detail = f"its first leg ends {verification.miss_km:.3g} km from its plan"
    if broken := [WORDS[priority] for priority in verification.broken if priority not in prices]:
        detail += f" and breaks {' and '.join(broken)}"
    return Attempt(rung, problem, plan, verification, Cause.CHECK_FAILED, detail)
