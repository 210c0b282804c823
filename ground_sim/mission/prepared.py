"""A mission that is ready to fly: its uploads, and the briefing of any other controller."""

from typing import NamedTuple

from ground_sim.baseline.shape import Shape
from ground_sim.baseline.sources import open_baseline
from ground_sim.controllers.briefing import Briefing
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.world.truth import Truth
from interfaces.messages import LoadTable
from interfaces.schema import Array

_REVOLUTIONS_AHEAD = 10


class Prepared(NamedTuple):
    mission: Mission
    uploads: dict[int, list[LoadTable]]  # by the cycle that they precede
    notes: tuple[str, ...] = ()  # what a user should know before relying on the results
    briefing: Briefing | None = None  # if another controller flies in flight's place

    @property
    def controller(self) -> str | None:
        return self.briefing.controller if self.briefing else None


def brief(controller: str, mission: Mission, typical_burns_m_s: Array) -> Briefing:
    """Return what another controller is told of a mission."""
    scenario, kernels = mission.scenario, mission.onboard.kernels
    first_et_s = mission.node_et_s[0]
    last_et_s = mission.node_et_s[-1] + _REVOLUTIONS_AHEAD * mission.orbit_properties.period_s
    sources = [
        (vehicle.baseline, None)
        if vehicle.baseline
        else (scenario.baseline, scenario.baseline_body)
        for vehicle in scenario.vehicles
    ]
    arcs = [open_baseline(*source, kernels).arc(first_et_s, last_et_s) for source in sources]
    given: dict[int, dict[int, list[float]]] = {}
    for index, vehicle in enumerate(scenario.vehicles):
        for burn in vehicle.burns:
            given.setdefault(burn.node, {})[index] = burn.dv_m_s
    return Briefing(
        controller,
        mission.node_et_s,
        arcs,
        [Shape.of(arc).perilunes_et_s for arc in arcs],
        mission.orbit_properties.growth,
        typical_burns_m_s,
        scenario.guidance.phase_tolerance_s,
        Truth(
            mission.onboard,
            first_et_s - mission.timing.lead_s,
            last_et_s + mission.orbit_properties.period_s,
        ),
        nominal_srp_km_s2(scenario),
        given,
    )
