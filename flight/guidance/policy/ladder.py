"""The ladder: try each way of choosing burns until one passes its check."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser import scvx
from flight.guidance.plan import CM_PER_M, Plan, norm
from flight.guidance.policy.check import Trial, try_first_burns
from flight.guidance.policy.damping import damped_first_burns
from flight.guidance.policy.guess import DatedPlan, initial_plan, steered_back
from flight.guidance.policy.planner import Solution, Solver, plan_horizon
from flight.guidance.problem import least_energy
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.forecast import forecast_ranges
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces.messages import Cause, Command, Rung, Status
from interfaces.schema import Array
from interfaces.tables import ContinuousForm, ParameterTable, SolverName

JOINED = 0.5  # km and cm/s: a plan whose legs meet this well keeps the orbit, converged or not
_CAUSES = {
    scvx.Ending.CONVERGED: Cause.NONE,
    scvx.Ending.ITERATION_CAP: Cause.ITERATION_CAP,
    scvx.Ending.SOLVER_FAILURE: Cause.SOLVER_FAILURE,
    scvx.Ending.INFEASIBLE: Cause.CONSTRAINTS_UNMET,
}


class Decision(NamedTuple):
    command: Command  # the caller fills in its `solve_ms`, and the estimate's own `et_s`
    plan: DatedPlan | None  # to remember
    flow: Array  # of the leg that the command starts


class _Attempt(NamedTuple):
    rung: Rung
    plan: Plan
    trial: Trial
    cause: Cause  # NONE if it may be used
    detail: str
    defects: list[float]
    joined: bool = False
    past_margin_km: float = 0.0  # on the first leg


def climb_down(horizon: Horizon, knowledge: Knowledge, previous: DatedPlan | None) -> Decision:
    attempts, tolerance = [], horizon.parameters.tolerance
    for attempt in _attempts(horizon, knowledge, previous):
        attempts.append(attempt)
        if attempt.cause is Cause.NONE:
            break
    else:
        attempt = min(attempts, key=_rank)
    trial, grid_s = attempt.trial, horizon.model.grid_s
    spread = knowledge.offset_covariances_km2(
        trial.flow, grid_s, trial.burns_m_s[:, None] * CM_PER_M, horizon.corridor.margins.recovery_s
    )
    defects = [defect for one in attempts for defect in one.defects]
    command = Command(
        et_s=float(horizon.node_et_s[0]),
        burns_m_s=trial.burns_m_s,
        status=_status(attempts, attempt, tolerance),
        rung=attempt.rung,
        cause=attempts[0].cause,
        detail="; ".join(f"{one.rung}: {one.detail}" for one in attempts if one.detail),
        iterations=len(defects),
        defects=np.array(defects),
        forecasts=forecast_ranges(trial.flow, grid_s, spread) if trial.drift_km < math.inf else (),
        solve_ms=0.0,
    )
    plan = DatedPlan(horizon.node_et_s, attempt.plan) if attempt.joined else previous
    return Decision(command, plan, trial.flow)


def _rank(attempt: _Attempt) -> tuple[bool, float, float, float]:
    """Where none may be used: keep the orbit first, then the bounds, then the margins."""
    return (
        not attempt.joined,
        attempt.trial.violation,
        attempt.past_margin_km,
        attempt.trial.drift_km,
    )


def _status(attempts: list[_Attempt], used: _Attempt, tolerance: float) -> Status:
    if used.joined and used.cause is Cause.NONE:
        return Status.CONVERGED if used is attempts[0] else Status.FALLBACK
    unmet = any(one.cause is Cause.CONSTRAINTS_UNMET for one in attempts)
    usable = used.cause is Cause.NONE or (used.joined and used.trial.passes(tolerance))
    return Status.FALLBACK if usable and not unmet else Status.INFEASIBLE


def _attempts(
    horizon: Horizon, knowledge: Knowledge, previous: DatedPlan | None
) -> Iterator[_Attempt]:
    guess, solved = initial_plan(horizon, knowledge.states, previous), []
    pointwise = horizon.parameters.continuous_form is ContinuousForm.POINTWISE
    start = steered_back(horizon, guess, previous) if pointwise else guess
    for rung, solver in _solvers(horizon.parameters):
        solution = plan_horizon(horizon, start, knowledge, solver)
        solved.append(_solved(rung, horizon, solution, guess, knowledge))
        yield solved[-1]
    if any(one.joined and one.trial.passes(horizon.parameters.tolerance) for one in solved):
        return  # it misses a margin, but an old plan or a coast would ignore the estimate
    if previous is not None and previous.index_in(horizon) is not None:
        trial = try_first_burns(horizon, solution.problem, guess)
        yield _checked(Rung.LAST_PLAN, horizon, guess, trial)
    coast = Plan(guess.states, np.zeros_like(guess.burns_cm_s))
    yield _checked(Rung.NO_BURN, horizon, coast, try_first_burns(horizon, solution.problem, coast))


def _solvers(parameters: ParameterTable) -> Iterator[tuple[Rung, Solver]]:
    if parameters.solver is SolverName.CLARABEL:
        yield Rung.SCVX, scvx.solve
    yield Rung.QP, partial(least_energy.solve, osqp_iterations=parameters.osqp_iterations)


def _solved(
    rung: Rung, horizon: Horizon, solution: Solution, guess: Plan, knowledge: Knowledge
) -> _Attempt:
    problem, trajectory = solution.problem, solution.trajectory
    plan, cause, trial = trajectory.plan, _CAUSES[solution.ending], None
    if cause is Cause.NONE:
        trial = damped_first_burns(horizon, problem, plan, guess, knowledge)
    attempt = _checked(rung, horizon, plan, trial or try_first_burns(horizon, problem, plan))
    gap = float(np.abs(trajectory.gaps).max())
    joined = cause is Cause.NONE or (bool(solution.defects) and gap <= JOINED)
    attempt = attempt._replace(defects=solution.defects, joined=joined)
    if cause is Cause.NONE:
        return attempt
    shortfalls = [f"legs up to {gap:.3g} km or cm/s apart"] * (gap > horizon.parameters.tolerance)
    if (past_km := trajectory.past_bounds_km()) > horizon.parameters.tolerance:
        shortfalls.append(f"a range {past_km:.3g} km past its tightened bound")
    largest_cm_s = np.array([max(map(norm, burns)) for burns in plan.burns_cm_s])
    if (largest_cm_s > 0.99 * problem.targets.max_burn_cm_s).any():
        shortfalls.append("a burn at max_burn_m_s")
    detail = ", with ".join([f"{cause} after {len(solution.defects)} iterations", *shortfalls])
    past_margin_km = trajectory.past_bounds_km(slice(1))
    return attempt._replace(cause=cause, detail=detail, past_margin_km=past_margin_km)


def _checked(rung: Rung, horizon: Horizon, plan: Plan, trial: Trial) -> _Attempt:
    if trial.passes(horizon.parameters.tolerance):
        return _Attempt(rung, plan, trial, Cause.NONE, "", [])
    detail = f"its first leg ends {trial.drift_km:.3g} km from its plan"
    if trial.violation > horizon.parameters.tolerance:
        detail += " and breaks a range bound"
    return _Attempt(rung, plan, trial, Cause.CHECK_FAILED, detail, [])
