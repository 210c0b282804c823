"""How far from their baseline a sample's vehicles were, in distance and in phase."""

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.world.arc import Arc
from interfaces.schema import Array

LOST_KM = 1e4  # at a node
_WANDER_KM = 1e3


def strays_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """[node, vehicle]: from its baseline. A vehicle that has its own is held to its reference."""
    states = np.array([*(cycle.states for cycle in cycles), cycles[-1].arc.end_states])
    return np.linalg.norm((states - _homes(mission)[: len(states)])[..., :3], axis=2)


def usual_reach_km(mission: Mission) -> float:
    """Farther than the design, the phase tolerance and the errors account for."""
    planned = np.concatenate([mission.reference_states, mission.start_states[:, None]], axis=1)
    homes = np.concatenate([_homes(mission), _homes(mission)[:1]])
    planned_km = np.linalg.norm((planned.transpose(1, 0, 2) - homes)[..., :3], axis=2).max()
    speed_km_s = np.linalg.norm(mission.baseline_states[:, 3:], axis=1).max()
    return float(_WANDER_KM + planned_km + speed_km_s * mission.scenario.guidance.phase_tolerance_s)


def max_phase_error_s(mission: Mission, cycles: list[Cycle]) -> float | None:
    """From each of the baseline's perilunes to the nearest of any vehicle that keeps to it."""
    arc, half_s = Arc.joined([cycle.arc for cycle in cycles]), mission.traits.period_s / 2
    et_s, perilunes_et_s, errors_s = arc.et_s, mission.perilunes_et_s, []
    flown_et_s = perilunes_et_s[
        (et_s[0] + half_s / 8 < perilunes_et_s) & (perilunes_et_s < et_s[-1] - half_s / 8)
    ]
    for index, vehicle in enumerate(mission.scenario.vehicles):
        climbs = (arc.points[:, index, :3] * arc.points[:, index, 3:6]).sum(axis=1)
        at = np.flatnonzero((climbs[:-1] < 0) & (climbs[1:] >= 0))
        own_et_s = et_s[at] + np.diff(et_s)[at] * climbs[at] / (climbs[at] - climbs[at + 1])
        if vehicle.baseline is None:
            errors_s += [np.abs(own_et_s - one).min(initial=half_s) for one in flown_et_s]
    return float(max(errors_s)) if errors_s else None


def _homes(mission: Mission) -> Array:
    """[node, vehicle, 6]."""
    own = [[vehicle.baseline is not None] for vehicle in mission.scenario.vehicles]
    references = mission.reference_states.transpose(1, 0, 2)
    return np.where(own, references, mission.baseline_states[:, None])
