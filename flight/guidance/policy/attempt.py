"""One way of choosing burns, tried: its plan, its check, and in words what it fell short of."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser import scvx
from flight.guidance.plan import Plan, norm
from flight.guidance.policy.check import Trial, try_first_burns
from flight.guidance.policy.damping import damped_first_burns
from flight.guidance.policy.planner import Solution
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.knowledge import Knowledge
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
    scvx.Ending.CONVERGED: Cause.NONE,
    scvx.Ending.ITERATION_CAP: Cause.ITERATION_CAP,
    scvx.Ending.SOLVER_FAILURE: Cause.SOLVER_FAILURE,
    scvx.Ending.INFEASIBLE: Cause.CONSTRAINTS_UNMET,
}


class Attempt(NamedTuple):
    rung: Rung
    problem: GuidanceProblem
    plan: Plan
    trial: Trial
    cause: Cause  # NONE if it did all that it was asked to
    detail: str
    defects: tuple[float, ...] = ()
    gap: float = math.inf  # the largest between the legs of a plan that was solved for
    past_margin_km: float = 0.0  # on the first leg

    @property
    def prices(self) -> Mapping[Priority, float]:
        return self.problem.corridor.prices

    @property
    def keeps_orbit(self) -> bool:
        return self.gap <= JOINED and Priority.ORBIT not in self.prices

    @property
    def burn_m_s(self) -> float:
        return math.fsum(map(norm, self.trial.burns_m_s))


def as_given(rung: Rung, horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> Attempt:
    return _checked(rung, problem, plan, try_first_burns(horizon, problem, plan))


def as_solved(
    rung: Rung, horizon: Horizon, solution: Solution, guess: Plan, knowledge: Knowledge
) -> Attempt:
    problem, trajectory, tolerance = (
        solution.problem,
        solution.trajectory,
        horizon.parameters.tolerance,
    )
    plan, cause, trial = trajectory.plan, _CAUSES[solution.ending], None
    if cause is Cause.NONE and not problem.corridor.prices:
        trial = damped_first_burns(horizon, problem, plan, guess, knowledge)
    attempt = _checked(rung, problem, plan, trial or try_first_burns(horizon, problem, plan))
    attempt = attempt._replace(defects=tuple(solution.defects), gap=0.0)
    if cause is Cause.NONE:
        return attempt
    gap, first_km = float(np.abs(trajectory.gaps).max()), 0.0
    anywhere_km: dict[Priority, float] = {}
    for quantity, excess in zip(problem.corridor.quantities, trajectory.excesses, strict=True):
        for bound, past_km in zip(quantity.bounds, excess.km.max(axis=2).T.tolist(), strict=True):
            if bound.aim not in problem.corridor.prices and max(past_km) > tolerance:
                first_km = max(first_km, past_km[0])
                anywhere_km[bound.aim] = max(*past_km, anywhere_km.get(bound.aim, 0.0))
    shortfalls = [f"legs up to {gap:.3g} km or cm/s apart"] * (gap > tolerance)
    shortfalls += [
        f"the margin of {WORDS[aim]} {km:.3g} km short" for aim, km in anywhere_km.items()
    ]
    largest_cm_s = np.array([max(map(norm, burns)) for burns in plan.burns_cm_s])
    if (largest_cm_s > 0.99 * problem.targets.max_burn_cm_s).any():
        shortfalls.append("a burn at max_burn_m_s")
    return attempt._replace(
        cause=cause,
        detail=", with ".join([f"{cause} after {len(solution.defects)} iterations", *shortfalls]),
        gap=gap if solution.defects and gap < math.inf else math.inf,
        past_margin_km=first_km,
    )


def _checked(rung: Rung, problem: GuidanceProblem, plan: Plan, trial: Trial) -> Attempt:
    prices = problem.corridor.prices
    # A cycle keeps all its attempts, and asks no more of their later legs.
    corridor = replace(problem.corridor, margins=problem.corridor.margins.for_first_leg())
    problem = replace(problem, corridor=corridor, known=None)
    if trial.passes(prices):
        return Attempt(rung, problem, plan, trial, Cause.NONE, "")
    detail = f"its first leg ends {trial.miss_km:.3g} km from its plan"
    if broken := [WORDS[aim] for aim in trial.broken if aim not in prices]:
        detail += f" and breaks {' and '.join(broken)}"
    return Attempt(rung, problem, plan, trial, Cause.CHECK_FAILED, detail)
