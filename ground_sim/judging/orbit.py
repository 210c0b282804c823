"""How far from their baseline a sample's vehicles were, in distance and in phase."""

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import failed_vehicles
from ground_sim.world.arc import Arc
from interfaces.schema import Array

LOST_KM = 1e4  # at a node
WANDER_KM = 1e3


def baseline_distances_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """Return each vehicle's true distance from its baseline, [node, vehicle]; NaN once it fails."""
    states = scheduled_states(mission, cycles)
    distances_km = np.linalg.norm(
        (states - _baseline_states(mission)[: len(states)])[..., :3], axis=2
    )
    for node, cycle in enumerate(cycles, 1):
        for vehicle in cycle.failed:
            if vehicle in failed_vehicles(mission.scenario, node):
                distances_km[node, vehicle] = np.nan
    return distances_km


def scheduled_states(mission: Mission, cycles: list[Cycle]) -> Array:
    """Return the true states [node, vehicle, 6] at the nodes' epochs before any slip."""
    states = np.array([*(cycle.states for cycle in cycles), cycles[-1].arc.end_states])
    for slip in mission.scenario.faults.slips:
        if slip.cycle < len(states):
            arc = cycles[max(slip.cycle - 1, 0)].arc
            states[slip.cycle] = arc.states(mission.node_et_s[[slip.cycle]])[0]
    return states


def expected_distance_km(mission: Mission) -> float:
    """Return the most that the design, the phase tolerance and the errors account for."""
    planned = np.concatenate([mission.reference_states, mission.start_states[:, None]], axis=1)
    baselines = np.concatenate([_baseline_states(mission), _baseline_states(mission)[:1]])
    planned_km = np.linalg.norm((planned.transpose(1, 0, 2) - baselines)[..., :3], axis=2).max()
    speed_km_s = np.linalg.norm(mission.baseline_states[:, 3:], axis=1).max()
    return float(WANDER_KM + planned_km + speed_km_s * mission.scenario.guidance.phase_tolerance_s)


def max_phase_error_s(mission: Mission, cycles: list[Cycle]) -> float | None:
    """Return the most that a live vehicle on the common baseline is early or late at a perilune."""
    arc, half_s = Arc.joined([cycle.arc for cycle in cycles]), mission.orbit_properties.period_s / 2
    et_s, perilunes_et_s, errors_s = arc.et_s, mission.perilunes_et_s, []
    flown_et_s = perilunes_et_s[
        (et_s[0] + half_s / 8 < perilunes_et_s) & (perilunes_et_s < et_s[-1] - half_s / 8)
    ]
    indices = np.searchsorted([cycle.et_s for cycle in cycles], flown_et_s).tolist()
    failed = [cycles[max(index - 1, 0)].failed for index in indices]
    for index, vehicle in enumerate(mission.scenario.vehicles):
        if vehicle.baseline is not None:
            continue
        x, y, z, vx, vy, vz = arc.points[:, index, :6].T
        rates = x * vx + y * vy + z * vz
        at = np.flatnonzero((rates[:-1] < 0) & (rates[1:] >= 0))
        passes_et_s = et_s[at] + (et_s[at + 1] - et_s[at]) * rates[at] / (rates[at] - rates[at + 1])
        nearest_s = np.abs(passes_et_s - flown_et_s[:, None]).min(axis=1, initial=half_s).tolist()
        errors_s += [one for one, out in zip(nearest_s, failed, strict=True) if index not in out]
    return float(max(errors_s)) if errors_s else None


def _baseline_states(mission: Mission) -> Array:
    """Return [node, vehicle, 6]. For a vehicle with a baseline of its own, it is its reference."""
    has_own = [[vehicle.baseline is not None] for vehicle in mission.scenario.vehicles]
    references = mission.reference_states.transpose(1, 0, 2)
    return np.where(has_own, references, mission.baseline_states[:, None])
