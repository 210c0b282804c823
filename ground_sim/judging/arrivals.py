"""How each chaser arrived at its hold point, and what flight said after an upset."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.judging.orbit import scheduled_states
from ground_sim.mission.mission import Mission
from ground_sim.mission.phases import Phase
from ground_sim.scenario.fleet import vehicle_names
from interfaces.messages import CommandEventKind, Rung
from interfaces.schema import Array

_UNNOTICED = "after a faulty burn, flight saw no upset and flew on"


class Arrived(NamedTuple):
    """Its fields are keys of a summary. The first two are None if the run never got there."""

    arrival_miss_km: float | None = None
    arrival_speed_m_s: float | None = None
    arrival_missed: bool = False


def arrived(mission: Mission, cycles: list[Cycle], phase: Phase) -> Arrived:
    if (arrival := phase.arrival) is None:
        return Arrived()
    if len(cycles) < phase.end:
        return Arrived(arrival_missed=True)
    relative = relative_arrival_state(mission, cycles, phase)
    miss_km = float(np.linalg.norm(relative[:3]))
    speed_m_s = 1e3 * float(np.linalg.norm(relative[3:]))
    is_too_fast = arrival.has_margins and speed_m_s > arrival.speed_m_s
    return Arrived(miss_km, speed_m_s, miss_km > arrival.tolerance_km or is_too_fast)


def relative_arrival_state(mission: Mission, cycles: list[Cycle], phase: Phase) -> Array:
    """Return the chaser's position from its hold point, and its velocity from the target's.

    That is before the node's burn, of which a finite one has made half by then.
    """
    assert phase.arrival is not None
    states = scheduled_states(mission, cycles)[phase.end]
    if phase.end < len(cycles) and cycles[phase.end].et_s == mission.node_et_s[phase.end]:
        states[:, 3:] = cycles[phase.end].coasted_states[:, 3:]
    relative = states[phase.arrival.chaser] - states[phase.arrival.target]
    relative[:3] -= mission.hold_point_km(phase)
    return relative


def worst_arrival(mission: Mission, cycles: list[Cycle]) -> Arrived:
    each = [arrived(mission, cycles, phase) for phase in mission.phases]
    return Arrived(
        max((km for km, _, _ in each if km is not None), default=None),
        max((m_s for _, m_s, _ in each if m_s is not None), default=None),
        any(one.arrival_missed for one in each),
    )


def cycles_with(cycles: list[Cycle], kind: CommandEventKind) -> list[int]:
    return [
        index
        for index, cycle in enumerate(cycles)
        if cycle.command and any(event.kind == kind for event in cycle.command.events)
    ]


def arrival_warnings(mission: Mission, cycles: list[Cycle]) -> Iterator[str]:
    return filter(None, (missed_arrival_text(mission, cycles, phase) for phase in mission.phases))


def missed_arrival_text(mission: Mission, cycles: list[Cycle], phase: Phase) -> str | None:
    miss_km, speed_m_s, is_missed = arrived(mission, cycles, phase)
    if not (is_missed and phase.arrival and miss_km is not None):
        return None
    if not phase.arrival.has_margins:
        return f"the chaser missed its hold point by {miss_km:.1f} km"
    return (
        f"{vehicle_names(mission.scenario)[phase.arrival.chaser]} ended the phase {phase.name} "
        f"{miss_km:.3g} km from its hold point, at {speed_m_s:.3g} m/s; the bounds are "
        f"{phase.arrival.tolerance_km:g} km and {phase.arrival.speed_m_s:g} m/s"
    )


def upsets(mission: Mission, cycles: list[Cycle]) -> dict[int, str]:
    """Return what flight said of each upset, and the scripted bad burns that it did not notice."""
    said = {}
    if mission.scenario.phases:
        for fault in mission.scenario.faults.burns:
            command = cycles[fault.cycle + 1].command if fault.cycle + 1 < len(cycles) else None
            if fault.share != 1 and command and command.rung is not Rung.CONTROLLER:
                said[fault.cycle + 1] = _UNNOTICED
    outside = cycles_with(cycles, CommandEventKind.ALREADY_VIOLATED)
    for cycle in cycles_with(cycles, CommandEventKind.RESUMED):
        how = " from outside a bound" if cycle in outside else ""
        said[cycle] = f"after an upset, flight resumed{how}"
    said |= dict.fromkeys(cycles_with(cycles, CommandEventKind.WITHDREW), "flight withdrew")
    return dict(sorted(said.items()))
