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
        still_failed = set(cycle.failed) & set(failed_vehicles(mission.scenario, node))
        distances_km[node, list(still_failed)] = np.nan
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
    for index, vehicle in enumerate(mission.scenario.vehicles):
        radial_rates = (arc.points[:, index, :3] * arc.points[:, index, 3:6]).sum(axis=1)
        at = np.flatnonzero((radial_rates[:-1] < 0) & (radial_rates[1:] >= 0))
        passes_et_s = et_s[at] + np.diff(et_s)[at] * radial_rates[at] / (
            radial_rates[at] - radial_rates[at + 1]
        )
        if vehicle.baseline is None:
            cycle_indices = np.searchsorted([cycle.et_s for cycle in cycles], flown_et_s) - 1
            errors_s += [
                np.abs(passes_et_s - due).min(initial=half_s)
                for due, cycle in zip(flown_et_s, cycle_indices, strict=True)
                if index not in cycles[max(cycle, 0)].failed
            ]
    return float(max(errors_s)) if errors_s else None


def _baseline_states(mission: Mission) -> Array:
    """Return [node, vehicle, 6]. For a vehicle with a baseline of its own, it is its reference."""
    has_own = [[vehicle.baseline is not None] for vehicle in mission.scenario.vehicles]
    references = mission.reference_states.transpose(1, 0, 2)
    return np.where(has_own, references, mission.baseline_states[:, None])
