"""One guidance cycle: try each way of choosing burns until one passes its check."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flight.guidance import scvx
from flight.guidance.check import Trial, try_first_burns
from flight.guidance.forecast import forecast_ranges
from flight.guidance.guess import DatedPlan, initial_plan
from flight.guidance.horizon import Horizon
from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.planner import Solution, plan_horizon
from flight.guidance.problem import GuidanceProblem
from interfaces.messages import Cause, Command, Estimate, Rung, Status

_CAUSES = {
    scvx.Ending.CONVERGED: Cause.NONE,
    scvx.Ending.ITERATION_CAP: Cause.ITERATION_CAP,
    scvx.Ending.SOLVER_FAILURE: Cause.SOLVER_FAILURE,
    scvx.Ending.INFEASIBLE: Cause.CONSTRAINTS_UNMET,
}


class _Attempt(NamedTuple):
    rung: Rung
    plan: Plan
    trial: Trial
    cause: Cause  # NONE if it may be used
    detail: str
    defects: list[float]


def guide(
    horizon: Horizon, estimate: Estimate, previous: DatedPlan | None
) -> tuple[Command, DatedPlan | None]:
    """The command, and the plan to remember. The caller fills in the command's `solve_ms`."""
    attempts = []
    for attempt in _attempts(horizon, estimate, previous):
        attempts.append(attempt)
        if attempt.cause is Cause.NONE:
            status = Status.CONVERGED if len(attempts) == 1 else Status.FALLBACK
            break
    else:
        status = Status.INFEASIBLE
        attempt = min(attempts, key=lambda one: (one.trial.violation, one.trial.drift_km))
    trial, grid_s = attempt.trial, horizon.model.grid_s
    spread = horizon.uncertainty(estimate.covariances).position_covariances_km2(
        trial.flow, grid_s, trial.burns_m_s[:, None] * CM_PER_M
    )
    defects = [defect for one in attempts for defect in one.defects]
    command = Command(
        et_s=estimate.et_s,
        burns_m_s=trial.burns_m_s,
        status=status,
        rung=attempt.rung,
        cause=attempts[0].cause,
        detail="; ".join(f"{one.rung}: {one.detail}" for one in attempts if one.detail),
        iterations=len(defects),
        defects=np.array(defects),
        forecasts=forecast_ranges(trial.flow, grid_s, spread) if trial.drift_km < math.inf else (),
        solve_ms=0.0,
    )
    if attempt.defects and status is not Status.INFEASIBLE:
        previous = DatedPlan(horizon.node_et_s, attempt.plan)
    return command, previous


def _attempts(
    horizon: Horizon, estimate: Estimate, previous: DatedPlan | None
) -> Iterator[_Attempt]:
    guess = initial_plan(horizon, estimate.states, previous)
    solution = plan_horizon(horizon, guess, estimate.covariances, scvx.solve)
    yield _solved(Rung.SCVX, horizon, solution)
    if previous is not None and previous.index_of(estimate.et_s) is not None:
        yield _checked(Rung.LAST_PLAN, horizon, solution.problem, guess)
    coast = Plan(guess.states, np.zeros_like(guess.burns_cm_s))
    yield _checked(Rung.NO_BURN, horizon, solution.problem, coast)


def _solved(rung: Rung, horizon: Horizon, solution: Solution) -> _Attempt:
    attempt = _checked(rung, horizon, solution.problem, solution.trajectory.plan)
    attempt = attempt._replace(defects=solution.defects)
    if solution.ending is scvx.Ending.CONVERGED:
        return attempt
    cause = _CAUSES[solution.ending]
    return attempt._replace(cause=cause, detail=f"{cause} {_unmet(solution)}")


def _checked(rung: Rung, horizon: Horizon, problem: GuidanceProblem, plan: Plan) -> _Attempt:
    trial = try_first_burns(horizon, problem, plan)
    if trial.passes(horizon.parameters.tolerance):
        return _Attempt(rung, plan, trial, Cause.NONE, "", [])
    detail = (
        f"its first leg breaks a range bound by {trial.violation:.3g} "
        f"and ends {trial.drift_km:.3g} km from its plan"
    )
    return _Attempt(rung, plan, trial, Cause.CHECK_FAILED, detail, [])


def _unmet(solution: Solution) -> str:
    gap = np.abs(solution.trajectory.gaps).max()
    excess_km = solution.trajectory.excess.km.max(initial=0.0)
    return (
        f"after {len(solution.defects)} iterations, with legs up to {gap:.3g} km or cm/s apart "
        f"and a range up to {excess_km:.3g} km past its tightened bound"
    )
