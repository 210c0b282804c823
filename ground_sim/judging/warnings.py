"""What went wrong in a sample and its likely cause, the gravest first, in a user's words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ground_sim.constraints.registry import kind_named
from ground_sim.judging import orbit
from ground_sim.judging.arrivals import arrival_warnings, upsets
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.divergence import divergence_text, inflations
from ground_sim.judging.estimates import NavigationErrors, rejected_outliers
from ground_sim.judging.violations import Violation, describe_violation, is_past, violations
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.risk import margin_sigmas, risk_text
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import has_landed
from interfaces import limits
from interfaces.constraints import Priority
from interfaces.messages import Command, CommandEventKind, Rung, Status

_BLAMED_REVOLUTIONS = 3  # a fault may take this long to work itself out
_OUTLIER_SIGMAS = 4.0
_RUNGS = {
    Rung.QP: "used its backup solver",
    Rung.LAST_PLAN: "flew an old plan",
    Rung.NO_BURN: "found no burn to make",
}


def warnings(
    mission: Mission, cycles: list[Cycle], summary: dict[str, Any], *, with_causes: bool = True
) -> list[str]:
    """Causes can be named only if our own loop flew the cycles."""
    lines = []
    if summary["orbit_lost"] or summary["orbit_strayed"]:
        lines.append(_orbit_warning(mission, cycles, summary["orbit_lost"], with_causes))
    if summary["error"]:
        lines.append(f"it stopped early, at {summary['error']}")
    lines += _violation_warnings(mission, cycles, with_causes)
    lines += _impact_warnings(mission, cycles)
    lines += arrival_warnings(mission, cycles)
    by_text: dict[str, list[int]] = {}
    if summary["navigation_diverged"]:
        lines += filter(None, [divergence_text(mission, cycles)])
    elif widened := list(inflations(cycles)):
        by_text["the tracking filter found an upset, and widened its covariance to follow it,"] = (
            widened
        )
    for index, text in (*upsets(mission, cycles).items(), *fallbacks(mission, cycles).items()):
        by_text.setdefault(text, []).append(index)
    for index, cycle in enumerate(cycles):
        for event in cycle.command.events if cycle.command else ():
            if event.kind == CommandEventKind.OUT_OF_REACH:
                name = vehicle_names(mission.scenario)[event.vehicles[0]]
                text = f"{name} had failed, and was too far away for flight to follow"
                by_text.setdefault(text, []).append(index)
    if outliers := rejected_outliers(cycles):
        by_text["navigation rejected an outlier"] = list(outliers)
    return lines + [f"{text} in {_cycles_text(indices)}" for text, indices in by_text.items()]


def fallbacks(mission: Mission, cycles: list[Cycle]) -> dict[int, str]:
    """Return what flight did in each cycle whose command is not converged."""
    return {
        index: f"flight {_fallback_text(mission, cycle, cycle.command)}"
        for index, cycle in enumerate(cycles)
        if cycle.command is not None and cycle.command.status is not Status.CONVERGED
    }


def _fallback_text(mission: Mission, cycle: Cycle, command: Command) -> str:
    text = _shortfall_text(mission, cycle, command)
    if any(event.kind == CommandEventKind.BUDGET_SPENT for event in command.events):
        return f"spent its solver.work_budget_ops, and {text}"
    return text


def _shortfall_text(mission: Mission, cycle: Cycle, command: Command) -> str:
    if command.given_up:
        return _given_up_text(mission, cycle, command.given_up)
    if any(event.kind == CommandEventKind.COARSE_GRID for event in command.events):
        text = "measured an integration error over solver.integration_tolerance_km"
        has_room = mission.grid_s.shape[1] - 1 < limits.MAX_STEPS_PER_LEG
        return f"{text} (raise guidance.steps_per_revolution)" if has_room else text
    for event in command.events:
        if event.kind == CommandEventKind.WITHDREW and event.numbers:
            return "found no plan to its hold point"
    if command.status is Status.INFEASIBLE:
        return "could not keep all of its margins"
    return _RUNGS.get(command.rung, "flew a plan that had not converged")


def _given_up_text(mission: Mission, cycle: Cycle, given_up: tuple[Priority, ...]) -> str:
    """Flight gives up what its plan does not keep, which the truth may keep all the same."""
    broken = {
        dict(one.constraint.bounds())[one.side].priority for one in violations(mission, [cycle])
    }
    names = {one: _priority_name(mission, one) for one in given_up if one is not Priority.ORBIT}
    if lost := [name for priority, name in names.items() if priority in broken]:
        return f"gave up {' and '.join(lost)}"
    if names:
        return f"wrongly expected to break {' and '.join(names.values())}"
    return "found no plan that ends near its reference"


def _priority_name(mission: Mission, priority: Priority) -> str:
    """Name the bounds that have a priority."""
    names = [
        kind_named(record.kind).bound_name(side)
        for record in mission.constraints
        for side, bound in record.bounds()
        if bound.priority is priority
    ]
    return " or ".join(dict.fromkeys(names)) or f"the {priority}"


def _cycles_text(indices: list[int]) -> str:
    if len(indices) == 1:
        return f"cycle {indices[0]}"
    return f"{len(indices)} cycles, from cycle {indices[0]}"


def _orbit_warning(mission: Mission, cycles: list[Cycle], lost: bool, with_cause: bool) -> str:
    distances_km = orbit.baseline_distances_km(mission, cycles)
    limit_km = min(orbit.expected_distance_km(mission), orbit.LOST_KM)
    node, vehicle = np.argwhere(distances_km > limit_km)[0].tolist()
    before = range(max(node, 1))
    cause = (
        _scripted_fault(mission, before)
        or _saturated_thruster(mission, cycles[: before.stop])
        or (_fallback(mission, cycles, before[::-1]) if node else "it started far from it")
    )
    text = (
        f"the orbit was {'lost' if lost else 'not held'}: "
        f"{vehicle_names(mission.scenario)[vehicle]} leaves its baseline by cycle {node}, and gets "
        f"{np.nanmax(distances_km[:, vehicle]):,.0f} km from it"
    )
    return f"{text}; likely cause: {cause}" if cause and with_cause else text


def _violation_warnings(mission: Mission, cycles: list[Cycle], with_causes: bool) -> Iterator[str]:
    """Describe the first of each failure, such as an impact; then each bound's deepest breach."""
    by_failure: dict[str, dict[int, Violation]] = {}  # by cycle, as several pairs may share one
    by_bound: dict[tuple[int, str], list[Violation]] = {}
    for violation in violations(mission, cycles):
        if violation.failure is not None:
            by_failure.setdefault(violation.failure.text, {})[violation.cycle] = violation
        else:
            by_bound.setdefault((id(violation.constraint), violation.side), []).append(violation)
    for by_cycle in by_failure.values():
        yield describe_violation(mission, by_cycle[min(by_cycle)]) + _repeats_text(len(by_cycle))
    for repeats in by_bound.values():
        text = describe_violation(mission, max(repeats, key=lambda violation: violation.depth))
        text += _repeats_text(len(repeats))
        if with_causes:
            text += f"; likely cause: {_likely_cause(mission, cycles, repeats[0])}"
        yield text


def _impact_warnings(mission: Mission, cycles: list[Cycle]) -> Iterator[str]:
    """A failed vehicle may hit the Moon, and the others fly on."""
    for vehicle in np.flatnonzero(has_landed(cycles[-1].arc.end_states)).tolist():
        arc = next(one.arc for one in cycles if has_landed(one.arc.end_states[vehicle]))
        et_s = arc.et_s[has_landed(arc.points[:, vehicle]).argmax()]
        name = vehicle_names(mission.scenario)[vehicle]
        yield f"{name}, which had failed, hit the Moon at {to_utc(et_s)}"


def _repeats_text(count: int) -> str:
    if count == 1:
        return ""
    return f", and in {count - 1} more {'cycle' if count == 2 else 'cycles'}"


def _likely_cause(mission: Mission, cycles: list[Cycle], violation: Violation) -> str:
    scenario, at = mission.scenario, violation.cycle
    command = cycles[at].command
    if (enforcement := scenario.guidance.path_constraints) != "continuous":
        return f'guidance.path_constraints = "{enforcement}"'
    if command is not None and command.rung is Rung.CONTROLLER:
        return "the controller, which is not told to keep that bound"
    if at == 0 and _starts_past(mission, cycles[0], violation):
        return "it started past that bound"
    blamed = _BLAMED_REVOLUTIONS * round(mission.legs_per_revolution[at])
    recent = range(at, max(at - blamed, 0) - 1, -1)
    last_two = recent[:2]
    return (
        _scripted_fault(mission, recent)
        or _saturated_thruster(mission, cycles[last_two[-1] : at + 1])
        or _fallback(mission, cycles, last_two)
        or _navigation_error(cycles, last_two)
        or f"errors beyond the margin, which is {margin_sigmas(scenario):.1f}σ at "
        f"{risk_text(scenario)}"
    )


def _starts_past(mission: Mission, cycle: Cycle, violation: Violation) -> bool:
    """Tell whether the true state at a node is past a violation's bound before any burn."""
    record = violation.constraint
    states = cycle.states[None, record.vehicles]
    kind, et_s = kind_named(record.kind), np.array([cycle.et_s])
    values = kind.values(record, et_s, states, mission.truth.ephemeris)
    return is_past(values[0], violation.side, violation.bound)


# Each of these returns a cause among the cycles given, or "".


def _scripted_fault(mission: Mission, indices: range) -> str:
    faults, names = mission.scenario.faults, vehicle_names(mission.scenario)
    if outages := [index for index in indices if index in faults.outages]:
        return f"the scripted outage in {_cycles_text(sorted(outages))}"
    for index in indices:
        burns = [burn for burn in faults.burns if burn.cycle == index and burn.share != 1]
        if who := " and ".join(names[burn.vehicle] for burn in burns):
            return f"the scripted fault in the burn of {who} in cycle {index}"
        if failures := [one for one in faults.failures if index in (one.cycle, one.recovery_cycle)]:
            return f"the failure of {names[failures[0].vehicle]} in cycle {failures[0].cycle}"
        # The leg before a slipped node is longer than its plan.
        if slips := [slip for slip in faults.slips if slip.cycle in (index, index + 1)]:
            return f"the slip of cycle {slips[0].cycle} by {slips[0].hours:g} hours"
    return ""


def _saturated_thruster(mission: Mission, cycles: list[Cycle]) -> str:
    scenario, timing = mission.scenario, mission.timing
    for vehicle, most_m_s in enumerate(timing.max_burns_m_s(scenario)):
        burns_m_s = [cycle.command.burns_m_s[vehicle] for cycle in cycles if cycle.command]
        events = [event for cycle in cycles if cycle.command for event in cycle.command.events]
        if any(np.linalg.norm(burn) > 0.99 * most_m_s for burn in burns_m_s) or any(
            (event.kind, event.vehicles) == (CommandEventKind.BURN_CAPPED, (vehicle,))
            for event in events
        ):
            return f"burns at the limit of {timing.max_burn_text(scenario, vehicle)}"
    return ""


def _fallback(mission: Mission, cycles: list[Cycle], indices: range) -> str:
    texts = fallbacks(mission, cycles)
    causes = (f"a fallback in cycle {at}, where {texts[at]}" for at in indices if at in texts)
    return next(causes, "")


def _navigation_error(cycles: list[Cycle], indices: range) -> str:
    errors = NavigationErrors.of(cycles)
    for index, sigmas in reversed(list(zip(errors.cycles, errors.worst_sigmas(), strict=True))):
        if index in indices and sigmas > _OUTLIER_SIGMAS:
            return f"a navigation error of {sigmas:.1f}σ in cycle {index}"
    return ""
