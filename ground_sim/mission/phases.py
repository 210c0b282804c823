"""A mission's phases on its nodes, each with any arrival at its end. `[rendezvous]` is one too."""

import math
from typing import NamedTuple

from ground_sim.scenario.fleet import approach_pair, phase_names
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phases import ARRIVAL_SPEED_M_S, TOLERANCE_SHARE


class Arrival(NamedTuple):
    target: int
    chaser: int
    hold_point_km: list[float]  # from the target, in the Earth-Moon rotating frame
    tolerance_km: float
    speed_m_s: float
    has_margins: bool  # `[rendezvous]` has none, and only plans its speed


class Phase(NamedTuple):
    name: str
    first: int  # cycle
    end: int  # the node that ends it, and starts the next
    arrival: Arrival | None


def phases_of(scenario: Scenario, ends: list[int]) -> tuple[Phase, ...]:
    """`ends` are the nodes that end the scenario's `[[phases]]`."""
    if (rendezvous := scenario.rendezvous) is not None:
        return (Phase("rendezvous", 0, rendezvous.arrival_node, arrival_of(scenario, 0)),)
    spans = zip(phase_names(scenario), [0, *ends], ends, strict=False)
    return tuple(Phase(*span, arrival_of(scenario, index)) for index, span in enumerate(spans))


def arrival_of(scenario: Scenario, phase: int) -> Arrival | None:
    keys = scenario.phases[phase] if scenario.phases else scenario.rendezvous
    if keys is None or keys.hold_point_km is None:
        return None
    return Arrival(
        *approach_pair(scenario, phase),
        keys.hold_point_km,
        keys.tolerance_km or max(TOLERANCE_SHARE * math.hypot(*keys.hold_point_km), 1e-3),
        keys.arrival_speed_m_s or ARRIVAL_SPEED_M_S,
        has_margins=bool(scenario.phases),
    )
