"""Why no design was found: the limits that the most nearly feasible plan reaches."""

import numpy as np
from numpy.typing import NDArray

from flight.planning import CM_PER_M, ArrivalMargin, DesignSolution, MarginViolation
from ground_sim.constraints.registry import kind_named
from ground_sim.design.window import Window
from ground_sim.errors import NoDesignError
from ground_sim.scenario.constraints import outlasts_mission
from ground_sim.scenario.fleet import bound_text, phase_text
from ground_sim.scenario.model import Scenario
from ground_sim.world.time_scales import to_utc

_PAST_THE_END = {
    False: ". That is after the mission, where the last plans still keep the least range",
    True: ". That is after the mission: a last phase of revolutions is planned to go on, and one "
    "of hours is not",
}


def infeasibility_text(
    scenario: Scenario, window: Window, nearest: DesignSolution, tried: int
) -> str:
    causes = [
        *_saturated_thrusters(scenario, window, nearest),
        *_missed_bounds(scenario, window, nearest),
    ]
    goal = "reaches the hold point" if window.baseline.all_arrivals() else "keeps the formation"
    starts = f"{tried} starts" if tried > 1 else f"{tried} start"
    cause = ", and ".join(dict.fromkeys(causes)) or _other_cause(scenario, window, nearest)
    return (
        f"no plan from cycle {window.first_node} {goal} ({starts} tried). In the nearest, {cause}"
    )


def phase_refusal(window: Window, nearest: DesignSolution) -> NoDesignError:
    """Return the same for a mission in phases, with the phase that is most at fault."""
    mission, remark = window.mission, ""
    saturated = np.flatnonzero(_saturated(window, nearest).any(axis=0)).tolist()
    if short := [margin for margin in nearest.arrival_margins if not margin.leaves_room]:
        phase = mission.phase_index(window.first_node + short[0].arrival.node - 1)
        causes = [_arrival_text(phase, short[0])]
    elif saturated:  # what a plan misses after that is only the consequence
        phase = mission.phase_index(window.first_node + saturated[0])
        causes = _saturated_thrusters(mission.scenario, window, nearest)
    elif violations := nearest.violations or nearest.strained:
        worst = max(violations, key=lambda one: one.km / _scale(one))
        phase, causes = _bound_at_fault(window, nearest._replace(violations=violations), worst)
        causes += _braking_texts(window, nearest, phase)
        if worst.et_s > mission.node_et_s[mission.cycles]:
            remark = _PAST_THE_END[outlasts_mission(mission.scenario)]
    else:
        phase = mission.phase_index(window.first_node + nearest.worst_leg)
        given = "the given burns" if window.baseline.fixed_burns else "the start and the bounds"
        causes = _braking_texts(window, nearest, phase) or [f"{given} leave no unbroken path"]
    text = f"no plan was found for {phase_text(mission.scenario, phase)}"
    return NoDesignError(f"{text}. In the nearest, {'; '.join(causes)}{remark}", phase)


def _bound_at_fault(
    window: Window, nearest: DesignSolution, worst: MarginViolation
) -> tuple[int, list[str]]:
    """Return the phase of the worst violation, and all of that phase's in words."""
    mission, phase = window.mission, _phase_of(window, worst)
    own = [one for one in nearest.violations if _phase_of(window, one) == phase]
    causes = _missed_bounds(mission.scenario, window, nearest._replace(violations=own))
    for index, (_, _, end, arrival) in enumerate(mission.phases):
        if abs(mission.node_et_s[end] - worst.et_s) < 1.0:  # it is this one that ends past a bound
            if arrival:
                causes.append(f"phases.{index}.hold_point_km is too near that bound for the errors")
            return index, causes
    return phase, causes


def _scale(violation: MarginViolation) -> float:
    """Return a length that a violation is large or small against."""
    bound = dict(violation.record.bounds())[violation.side]
    return max(bound.value, 1.0) ** 0.5 if violation.record.unit == "km" else 1.0


def _arrival_text(phase: int, margin: ArrivalMargin) -> str:
    if margin.room_km <= 0.0:
        return (
            f"the errors of navigation and of the last burn need a margin of at least "
            f"{margin.position_km:.3g} km at the arrival, and phases.{phase}.tolerance_km is "
            f"{margin.arrival.tolerance_km:g}. Widen it, or put a node nearer to the arrival"
        )
    return (
        f"the errors of navigation and of the last two burns need a margin of at least "
        f"{margin.speed_cm_s / CM_PER_M:.3g} m/s at the arrival, and "
        f"phases.{phase}.arrival_speed_m_s is {margin.arrival.speed_m_s:g}. Raise it, or approach "
        "more slowly"
    )


def _braking_texts(window: Window, nearest: DesignSolution, phase: int) -> list[str]:
    """Name an arrival whose bounds hold the phase's last burns down."""
    burns_m_s = np.linalg.norm(nearest.plan.burns_cm_s, axis=2) / CM_PER_M
    nodes = np.flatnonzero((burns_m_s > 0.99 * window.problem.braking_m_s).any(axis=0)).tolist()
    if not any(window.mission.phase_index(window.first_node + node) == phase for node in nodes):
        return []
    return ["a late burn is at the limit that its errors set, so near the hold point"]


def _phase_of(window: Window, violation: MarginViolation) -> int:
    """A leg has its own phase's bounds, and for a burn that is missed, those of the leg before."""
    mission, leg = window.mission, window.first_node + violation.leg
    is_of_leg_before = kind_named(violation.record.kind).by_leg_before and not (
        violation.record.holds_from(mission.node_et_s[leg + 1])
    )
    return mission.phase_index(leg - is_of_leg_before)


def _saturated(window: Window, nearest: DesignSolution) -> NDArray[np.bool_]:
    """Return which burns [vehicle, node] are as large as their thruster allows."""
    burns_m_s = np.linalg.norm(nearest.plan.burns_cm_s, axis=2) / CM_PER_M
    for given_burn in window.baseline.fixed_burns:
        burns_m_s[given_burn.vehicle, given_burn.node] = 0.0
    return burns_m_s > 0.99 * window.problem.max_burns_m_s


def _saturated_thrusters(scenario: Scenario, window: Window, nearest: DesignSolution) -> list[str]:
    saturated = _saturated(window, nearest).any(axis=1)
    return [
        f"{window.mission.timing.max_burn_text(scenario, index)} is too little"
        for index in np.flatnonzero(saturated).tolist()
    ]


def _missed_bounds(scenario: Scenario, window: Window, nearest: DesignSolution) -> list[str]:
    texts = {}  # by bound, where the worst comes last
    for violation in sorted(nearest.violations, key=lambda violation: violation.km):
        record, side, km, et_s, _ = violation
        bound, where = bound_text(scenario, record, side, _phase_of(window, violation)), ""
        if record.unit == "deg":
            where = ", across its cone,"
        texts[bound] = f"{bound} with its margin is missed by {km:.3g} km{where} at {to_utc(et_s)}"
    return list(texts.values())


def _other_cause(scenario: Scenario, window: Window, nearest: DesignSolution) -> str:
    if window.baseline.fixed_burns:
        return "the given burns lead too far from the orbit"
    moved = (vehicle.offset_km or any(vehicle.offset_m_s) for vehicle in scenario.vehicles)
    if window.first_node == 0 and any(moved):
        return "the start offsets lead too far from the orbit"
    return f"the legs stay up to {nearest.max_defect:.3g} km or cm/s apart"
