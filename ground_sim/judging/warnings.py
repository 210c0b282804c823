"""What went wrong in a sample and its likely cause, the gravest first, in a user's words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ground_sim.judging import orbit
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import Errors, divergences
from ground_sim.judging.violations import Violation, violations, what_happened
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import margin_sigmas, nodes_per_revolution
from ground_sim.scenario.fleet import key_of, vehicle_names, vehicle_thrusters
from interfaces.constraints import Priority
from interfaces.messages import Command, Rung, Status

_BLAMED_REVOLUTIONS = 3  # a fault may take this long to work itself out
_ODD_SIGMAS = 4.0
_AIMS = {
    Priority.KEEP_OUT: "the least range",
    Priority.ORBIT: "the orbit",
    Priority.DRIFT_SAFETY: "drift safety",
    Priority.MAX_RANGE: "the greatest range",
    Priority.SUN_ANGLE: "the Sun angle",
}
_RUNGS = {
    Rung.QP: "used its backup solver",
    Rung.LAST_PLAN: "flew an old plan",
    Rung.NO_BURN: "found no burn to make",
}


def warnings(mission: Mission, cycles: list[Cycle], summary: dict[str, Any]) -> list[str]:
    found = []
    if summary["orbit_lost"] or summary["orbit_strayed"]:
        found.append(_off_orbit(mission, cycles, lost=summary["orbit_lost"]))
    if summary["error"]:
        found.append(f"it stopped early, at {summary['error']}")
    found += _broken_bounds(mission, cycles)
    if summary["arrival_missed"] and summary["arrival_miss_km"] is not None:
        found.append(f"the chaser missed its hold point by {summary['arrival_miss_km']:.1f} km")
    if summary["navigation_diverged"]:
        found += divergences(cycles, Errors.of(cycles))
    setbacks: dict[str, list[int]] = {}
    for index, cycle in enumerate(cycles):
        if cycle.command is not None and cycle.command.status is not Status.CONVERGED:
            setbacks.setdefault(setback(cycle.command), []).append(index)
    return found + [f"flight {what} in {_cycles(each)}" for what, each in setbacks.items()]


def setback(command: Command) -> str:
    """Of a command that is not converged."""
    if command.given_up:
        return f"gave up {' and '.join(_AIMS[aim] for aim in command.given_up)}"
    if command.status is Status.INFEASIBLE:
        return "could not keep all of its margins"
    return _RUNGS.get(command.rung, "flew a plan that had not converged")


def _cycles(indices: list[int]) -> str:
    if len(indices) == 1:
        return f"cycle {indices[0]}"
    return f"{len(indices)} cycles, from cycle {indices[0]}"


def _off_orbit(mission: Mission, cycles: list[Cycle], *, lost: bool) -> str:
    strays_km, reach_km = orbit.strays_km(mission, cycles), orbit.usual_reach_km(mission)
    node, vehicle = np.argwhere(strays_km > min(reach_km, orbit.LOST_KM))[0].tolist()
    before = range(max(node, 1))
    cause = _spent_thruster(mission, cycles[: before.stop]) or "it started far from it" * (not node)
    cause = _scripted(mission, before) or cause or _fallback(cycles, before[::-1])
    return (
        f"the orbit was {'lost' if lost else 'not held'}: "
        f"{vehicle_names(mission.scenario)[vehicle]} "
        f"leaves its baseline by cycle {node}, and gets {strays_km[:, vehicle].max():,.0f} km from "
        "it"
    ) + f"; likely cause: {cause}" * bool(cause)


def _broken_bounds(mission: Mission, cycles: list[Cycle]) -> Iterator[str]:
    """The deepest violation of each."""
    groups: dict[tuple[str, int, int], list[Violation]] = {}
    for one in violations(mission, cycles):
        groups.setdefault(one[:3], []).append(one)
    for each in groups.values():
        worst = max(each, key=lambda one: one.depth)
        more = f", and in {len(each) - 1} more cycle{'s' * (len(each) > 2)}" * (len(each) > 1)
        yield (
            f"{what_happened(mission, cycles[worst.cycle], worst)}{more}; likely cause: "
            f"{_likely_cause(mission, cycles, each[0].cycle)}"
        )


def _likely_cause(mission: Mission, cycles: list[Cycle], at: int) -> str:
    scenario, command = mission.scenario, cycles[at].command
    if (form := scenario.guidance.path_constraints) != "continuous":
        return f'guidance.path_constraints = "{form}"'
    if command is not None and command.rung is Rung.CONTROLLER:
        return "the controller, which is not told to keep that bound"
    if at == 0 and command is not None and "past the bound already" in command.detail:
        return "it started past that bound"
    recent = range(at, max(at - _BLAMED_REVOLUTIONS * nodes_per_revolution(scenario), 0) - 1, -1)
    return (
        _scripted(mission, recent)
        or _spent_thruster(mission, cycles[recent[:2][-1] : at + 1])
        or _fallback(cycles, recent[:2])
        or _navigation_error(cycles, recent[:2])
        or f"errors beyond the margin, which is {margin_sigmas(scenario):.1f}σ at "
        f"guidance.risk = {scenario.guidance.risk:g}"
    )


def _scripted(mission: Mission, indices: range) -> str:
    faults, names = mission.scenario.faults, vehicle_names(mission.scenario)
    if outages := [index for index in indices if index in faults.outages]:
        return f"the scripted outage in {_cycles(sorted(outages))}"
    for index in indices:
        own = [one for one in faults.burns if one.cycle == index and one.share != 1]
        if who := " and ".join(names[one.vehicle] for one in own):
            return f"the scripted fault in the burn of {who} in cycle {index}"
    return ""


def _spent_thruster(mission: Mission, cycles: list[Cycle]) -> str:
    for vehicle, thruster in enumerate(vehicle_thrusters(mission.scenario)):
        burns_m_s = [one.command.burns_m_s[vehicle] for one in cycles if one.command]
        if any(np.linalg.norm(burn) > 0.99 * thruster.max_burn_m_s for burn in burns_m_s):
            key = key_of(mission.scenario, vehicle, "thruster", "max_burn_m_s")
            return f"burns at the limit of {key} ({thruster.max_burn_m_s:g})"
    return ""


def _fallback(cycles: list[Cycle], indices: range) -> str:
    for index in indices:
        if (command := cycles[index].command) and command.status is not Status.CONVERGED:
            return f"a fallback in cycle {index}, where flight {setback(command)}"
    return ""


def _navigation_error(cycles: list[Cycle], indices: range) -> str:
    errors = Errors.of(cycles)
    worst = np.nan_to_num(np.abs(errors.scores())).max(axis=(1, 2), initial=0.0).tolist()
    for index, sigmas in reversed(list(zip(errors.cycles, worst, strict=True))):
        if index in indices and sigmas > _ODD_SIGMAS:
            return f"a navigation error of {sigmas:.1f}σ in cycle {index}"
    return ""
