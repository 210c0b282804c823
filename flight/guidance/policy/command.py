"""The command for the attempt that is flown: its forecast, its status and what it gives up."""

import math
from collections import defaultdict

import numpy as np

from flight.guidance.plan import CM_PER_M
from flight.guidance.policy.attempt import WORDS, Attempt
from flight.guidance.policy.planner import with_covariances
from flight.guidance.problem.constraints.kind import PredictedExtremum
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, RangeForecast, Status
from interfaces.parameters import PathEnforcement


def command_for(
    horizon: Horizon, state_estimate: StateEstimate, attempts: list[Attempt], used: Attempt
) -> Command:
    verification, extrema = used.verification, []
    if verification.miss_km < math.inf:
        burns_cm_s = verification.burns_m_s[:, None] * CM_PER_M
        extrema = with_covariances(
            used.problem, verification.predicted, burns_cm_s, state_estimate
        ).extrema(verification.predicted)
    continuous = horizon.parameters.path_constraints is PathEnforcement.CONTINUOUS
    breaches = [one for one in extrema if one.past > 0.0 and continuous]
    lost = {*verification.broken, *(one.bound.priority for one in breaches)}
    if not (used.keeps_orbit or (used.cause is Cause.NONE and Priority.ORBIT not in used.prices)):
        lost.add(Priority.ORBIT)
    given_up = tuple(priority for priority in Priority if priority in lost)
    cause = attempts[0].cause
    if given_up or any(one.cause is Cause.CONSTRAINTS_UNMET for one in attempts):
        status, cause = Status.INFEASIBLE, Cause.CONSTRAINTS_UNMET if cause is Cause.NONE else cause
    else:
        status = Status.CONVERGED if cause is Cause.NONE else Status.FALLBACK
    defects = [defect for one in attempts for defect in one.defect_history]
    details = [*_sacrifices(horizon, used, given_up, breaches), *map(_account, attempts)]
    return Command(
        et_s=float(horizon.node_et_s[0]),
        burns_m_s=verification.burns_m_s,
        status=status,
        rung=used.rung,
        cause=cause,
        detail="; ".join(filter(None, details)),
        iterations=len(defects),
        defects=np.array(defects),
        forecasts=_forecasts(extrema),
        solve_ms=0.0,
        given_up=given_up,
    )


def _forecasts(extrema: list[PredictedExtremum]) -> tuple[RangeForecast, ...]:
    fields: dict[tuple[int, int], dict[str, float]] = defaultdict(dict)
    for extremum in extrema:
        fields[extremum.pair].update(
            zip(extremum.fields, (extremum.value, extremum.sigma), strict=True)
        )
    return tuple(RangeForecast(first=a, second=b, **own) for (a, b), own in fields.items())


def _sacrifices(
    horizon: Horizon,
    used: Attempt,
    given_up: tuple[Priority, ...],
    breaches: list[PredictedExtremum],
) -> list[str]:
    told = []
    for priority in given_up:
        told.append(f"gave up {WORDS[priority]}")
        if own := [one for one in breaches if one.bound.priority is priority]:
            worst = max(own, key=lambda one: one.past)
            unit = "°" if priority is Priority.SUN_ANGLE else " km"
            told[-1] += (
                f": vehicles {worst.pair[0]} and {worst.pair[1]} reach {worst.value:.4g}{unit}"
            )
            told[-1] += ", and were past the bound already" * worst.inherited
    if used.prices and used.verification.miss_km < math.inf:
        each = used.problem.path_constraints.violations(used.verification.predicted).items()
        short = [priority for priority, value in each if value > horizon.parameters.tolerance]
        told += [
            f"gave up some margin on {WORDS[priority]}"
            for priority in short
            if priority not in given_up
        ]
    return told


def _account(attempt: Attempt) -> str:
    asked = ""
    if Priority.ORBIT in attempt.prices:
        asked = " for the least range alone"
    elif attempt.prices:
        asked = " with prices" if any(attempt.prices.values()) else " for least range and orbit"
    return attempt.detail and f"{attempt.rung}{asked}: {attempt.detail}"
