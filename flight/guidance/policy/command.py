"""The command for the attempt that is flown: its status, its forecasts and its events."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from flight.guidance.plan import CM_PER_M, norm
from flight.guidance.policy.attempt import Attempt
from flight.guidance.policy.planner import with_covariances
from flight.guidance.problem.constraints.kind import SIGNS, PredictedExtremum
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import (
    Cause,
    Command,
    CommandEventKind,
    Event,
    Extremum,
    RangeForecast,
    Status,
)
from interfaces.parameters import PathEnforcement


def command_for(
    horizon: Horizon, estimate: StateEstimate, attempts: list[Attempt], used: Attempt
) -> Command:
    verification, extrema = used.verification, []
    if verification.miss_km < math.inf:
        predicted, burns_cm_s = verification.predicted, verification.burns_m_s[:, None] * CM_PER_M
        extrema = with_covariances(used.problem, predicted, burns_cm_s, estimate).extrema(predicted)
    violated: dict[Priority, list[PredictedExtremum]] = {
        priority: [] for priority in verification.violations_km
    }
    if horizon.parameters.path_constraints is PathEnforcement.CONTINUOUS:
        for extremum in extrema:
            if extremum.bound and extremum.violation_km > 0.0:
                violated.setdefault(extremum.bound.priority, []).append(extremum)
    if not (used.keeps_orbit or (used.cause is Cause.NONE and Priority.ORBIT not in used.prices)):
        violated[Priority.ORBIT] = []
    given_up = tuple(priority for priority in Priority if priority in violated)
    status, cause = _status(attempts, used, given_up)
    defects = [defect for attempt in attempts for defect in attempt.defect_history]
    command = Command(
        et_s=float(horizon.node_et_s[0]),
        burns_m_s=verification.burns_m_s,
        status=status,
        rung=used.rung,
        cause=cause,
        detail="",
        iterations=len(defects),
        defects=np.array(defects),
        forecasts=_forecasts(extrema),
        solve_ms=0.0,
        given_up=given_up,
        extrema=_wire_extrema(extrema, float(horizon.node_et_s[0])),
        solver=used.solver,
        solver_calls=horizon.solver_log.calls(),
    )
    if horizon.finite_burns is not None:
        durations_s = horizon.finite_burns.durations_s(command.burns_m_s[:, None] * CM_PER_M)
        command = replace(command, durations_s=durations_s[:, 0])
    events = [event for name in given_up for event in _gave_up(used, name, violated[name])]
    events += _withdrawal(horizon, used)
    events += _gave_up_margins(used, given_up)
    events += _capped_burns(horizon, command)
    events += [_attempt_failed(attempt) for attempt in attempts if attempt.detail]
    return with_events(command, events)


def with_events(command: Command, first: Iterable[Event]) -> Command:
    """Put events before the command's own, and word its `detail` from them all."""
    if not (events := (*first, *command.events)):
        return command
    return replace(command, events=events, detail="; ".join(event.detail for event in events))


def _status(
    attempts: list[Attempt], used: Attempt, given_up: tuple[Priority, ...]
) -> tuple[Status, Cause]:
    """Return the status and cause. A stall counts only if the plan that is used is infeasible."""
    cause = attempts[0].cause
    stalled = any(attempt.cause is Cause.CONSTRAINTS_UNMET for attempt in attempts)
    if given_up or (stalled and not used.is_feasible):
        return Status.INFEASIBLE, Cause.CONSTRAINTS_UNMET if cause is Cause.NONE else cause
    return Status.CONVERGED if cause is Cause.NONE else Status.FALLBACK, cause


def _forecasts(extrema: list[PredictedExtremum]) -> tuple[RangeForecast, ...]:
    by_pair: dict[tuple[int, ...], dict[str, float]] = defaultdict(dict)
    # Where several records give one field, the most extreme comes last and stays.
    for extremum in sorted(extrema, key=lambda each: SIGNS[each.side] * each.value):
        if extremum.forecast_fields is not None:
            fields = zip(extremum.forecast_fields, (extremum.value, extremum.sigma), strict=True)
            by_pair[tuple(sorted(extremum.record.vehicles))].update(fields)
    return tuple(
        RangeForecast(first=first, second=second, **fields)
        for (first, second), fields in sorted(by_pair.items())
    )


def _wire_extrema(extrema: list[PredictedExtremum], et_s: float) -> tuple[Extremum, ...]:
    """A record whose window is later is left out: it may be a cone about another axis."""
    return tuple(
        Extremum(kind=record.kind, vehicles=record.vehicles, side=side, value=value, sigma=sigma)
        for record, side, _, value, sigma, *_, forecast_fields in extrema
        if forecast_fields is None and record.holds_from(et_s)
    )


def _gave_up(
    used: Attempt, priority: Priority, violated: list[PredictedExtremum]
) -> Iterator[Event]:
    detail = f"gave up {used.problem.path_constraints.describe(priority)}"
    event = Event(kind=CommandEventKind.GAVE_UP, detail=detail, subject=priority)
    if not violated:
        yield event
        return
    worst = max(violated, key=lambda extremum: extremum.violation_km)
    assert worst.bound is not None
    vehicles, unit = worst.record.vehicles, worst.record.unit
    if len(vehicles) == 1:
        who, reach, were = f"vehicle {vehicles[0]}", "reaches", "was"
    else:
        who, reach, were = f"vehicles {vehicles[0]} and {vehicles[1]}", "reach", "were"
    value = f"{worst.value:.4g}°" if unit == "deg" else f"{worst.value:.4g} {unit}"
    numbers = {"value": worst.value, "bound": worst.bound.value}
    event = replace(event, vehicles=vehicles, numbers=numbers)
    yield replace(event, detail=f"{detail}: {who} {reach} {value}")
    if worst.already_violated:
        yield replace(
            event,
            kind=CommandEventKind.ALREADY_VIOLATED,
            detail=f"{who} {were} past the bound already",
            numbers=numbers | {"value": worst.start_value},
        )


def _withdrawal(horizon: Horizon, used: Attempt) -> Iterator[Event]:
    """Report a plan that no longer flies to its hold point."""
    for arrival in () if used.arrives else horizon.guarded_arrivals[:1]:
        yield Event(
            kind=CommandEventKind.WITHDREW,
            detail=f"vehicle {arrival.chaser} withdrew from its hold point",
            vehicles=(arrival.chaser, arrival.target),
            numbers={"arrival_et_s": float(horizon.node_et_s[arrival.node])},
        )


def _gave_up_margins(used: Attempt, given_up: tuple[Priority, ...]) -> Iterator[Event]:
    for priority in used.margins_unmet:
        if priority not in given_up:
            detail = f"gave up some margin on {used.problem.path_constraints.describe(priority)}"
            yield Event(kind=CommandEventKind.GAVE_UP_MARGIN, detail=detail, subject=priority)


def _capped_burns(horizon: Horizon, command: Command) -> Iterator[Event]:
    """Report each burn that is as long as it may be."""
    if command.durations_s is None:
        return
    thrusters_m_s = horizon.parameters.by_vehicle("max_burn_m_s")
    for vehicle, most_m_s in enumerate(horizon.max_burns_m_s[:, 0].tolist()):
        is_capped = most_m_s < thrusters_m_s[vehicle] and not horizon.fixed[vehicle, 0]
        if is_capped and norm(command.burns_m_s[vehicle]) > 0.99 * most_m_s:
            duration_s = float(command.durations_s[vehicle])
            yield Event(
                kind=CommandEventKind.BURN_CAPPED,
                detail=f"the burn of vehicle {vehicle} is capped at {duration_s:.0f} s",
                vehicles=(vehicle,),
                numbers={"duration_s": duration_s, "max_burn_m_s": most_m_s},
            )


def _attempt_failed(attempt: Attempt) -> Event:
    asked = ""
    if Priority.ORBIT in attempt.prices:
        asked = " for the least range alone"
    elif attempt.prices:
        asked = " with prices" if any(attempt.prices.values()) else " for least range and orbit"
    numbers = {
        "iterations": float(len(attempt.defect_history)),
        "max_defect": attempt.max_defect,
        "miss_km": attempt.verification.miss_km,
    }
    return Event(
        kind=CommandEventKind.ATTEMPT_FAILED,
        detail=f"{attempt.rung}{asked}: {attempt.detail}",
        subject=attempt.rung,
        numbers={name: value for name, value in numbers.items() if math.isfinite(value)},
    )
