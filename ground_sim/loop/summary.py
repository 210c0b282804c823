"""The figures that sum up one sample. None of them depends on a clock."""

import hashlib
import math
from typing import Any, TypedDict

import numpy as np

from ground_sim.loop.closed_loop import Cycle
from ground_sim.loop.estimates import Errors, divergences
from ground_sim.loop.mission import Mission
from ground_sim.loop.violations import told, violations
from ground_sim.scenario.fleet import has_sun_bounds, pair_limits, sun_limits, vehicle_names
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from interfaces.messages import Command, Status
from interfaces.schema import Array

RESULT_VERSION = 1
_LOST_KM = 1e4  # from the baseline, at a node


class Summary(TypedDict):
    version: int
    seed: int
    sample: int
    start_et_s: float
    cycles: int
    dv_total_m_s: float
    min_range_km: float | None
    max_range_km: float | None
    range_violated: bool
    arrival_miss_km: float | None
    arrival_missed: bool
    converged_cycles: int
    fallback_cycles: int
    infeasible_cycles: int
    iterations: int
    command_digest: str
    controller: str | None
    max_baseline_distance_km: float
    max_phase_error_s: float | None
    orbit_lost: bool
    filter_restarts: int
    navigation_diverged: bool
    min_drift_range_km: float | None
    drift_violated: bool
    min_sun_angle_deg: float | None
    max_sun_angle_deg: float | None
    sun_violated: bool


def summary_keys(scenario: Scenario) -> list[str]:
    figures = ("min_range_km", "max_range_km", "range_violated")
    each = [f"{prefix}_{name}" for prefix in pair_prefixes(scenario) for name in figures]
    return [*Summary.__annotations__, *each]


def pair_prefixes(scenario: Scenario) -> list[str]:
    """Each pair has figures of its own only where some have bounds of their own."""
    pairs = pair_limits(scenario) if scenario.guidance.pairs else []
    return ["pair_{}_{}".format(*pair.vehicles) for pair in pairs]


def summarise(
    mission: Mission, cycles: list[Cycle], seed: int, sample: int, controller: str | None = None
) -> dict[str, Any]:
    scenario, extremes_km = mission.scenario, _extremes_km(cycles)
    violated = {one[:2] for one in violations(mission, cycles)}
    kinds, strays_km = {kind for kind, _ in violated}, _strays_km(mission, cycles)
    angles_deg = np.array([one.sun_extremes_deg for one in cycles])
    if has_sun_bounds(scenario):  # then of those pairs alone
        angles_deg = angles_deg[:, [pair.is_bounded for pair in sun_limits(scenario)]]
    least_km = float(extremes_km.min()) if extremes_km.size else None
    greatest_km = float(extremes_km.max()) if extremes_km.size else None
    commands = [cycle.command for cycle in cycles if cycle.command is not None]
    statuses = [command.status for command in commands]
    executed_m_s = np.array([cycle.executed_m_s for cycle in cycles])
    miss_km = _arrival_miss_km(mission, cycles)
    summary: Summary = {
        "version": RESULT_VERSION,
        "seed": seed,
        "sample": sample,
        "start_et_s": cycles[0].et_s,
        "cycles": len(cycles),
        "dv_total_m_s": math.fsum(np.linalg.norm(executed_m_s, axis=2).flat),
        "min_range_km": least_km,
        "max_range_km": greatest_km,
        "range_violated": "range" in kinds,
        "arrival_miss_km": miss_km,
        "arrival_missed": bool(
            scenario.rendezvous and miss_km and miss_km > scenario.rendezvous.tolerance_km
        ),
        "converged_cycles": statuses.count(Status.CONVERGED),
        "fallback_cycles": len(commands) - statuses.count(Status.CONVERGED),
        "infeasible_cycles": statuses.count(Status.INFEASIBLE),
        "iterations": sum(command.iterations for command in commands),
        "command_digest": command_digest(commands),
        "controller": controller,
        "max_baseline_distance_km": float(strays_km.max()),
        "max_phase_error_s": _max_phase_error_s(mission, cycles),
        "orbit_lost": bool(strays_km.max() > _LOST_KM),
        "filter_restarts": sum(len(one.blend.restarted) for one in commands if one.blend),
        "navigation_diverged": bool(divergences(cycles, Errors.of(cycles))),
        "min_drift_range_km": min(
            (one.range_km for cycle in cycles for one in cycle.drifts), default=None
        ),
        "drift_violated": "drift" in kinds,
        "min_sun_angle_deg": float(angles_deg.min()) if angles_deg.size else None,
        "max_sun_angle_deg": float(angles_deg.max()) if angles_deg.size else None,
        "sun_violated": "sun" in kinds,
    }
    figures = dict(summary)
    for place, prefix in enumerate(pair_prefixes(scenario)):
        figures[f"{prefix}_min_range_km"], figures[f"{prefix}_max_range_km"] = extremes_km[
            place
        ].tolist()
        figures[f"{prefix}_range_violated"] = ("range", place) in violated
    return figures


def command_digest(commands: list[Command]) -> str:
    """SHA-256 over each cycle's epoch and burns, as big-endian doubles."""
    rows = [np.append(command.et_s, command.burns_m_s) for command in commands]
    return hashlib.sha256(np.array(rows, dtype=">f8").tobytes()).hexdigest()


def warnings(mission: Mission, cycles: list[Cycle], summary: dict[str, Any]) -> list[str]:
    """What went wrong in a sample, with its cause."""
    scenario = mission.scenario
    found = [
        f"cycle {index} {cycle.command.status} (flew {cycle.command.rung}): {cycle.command.detail}"
        for index, cycle in enumerate(cycles)
        if cycle.command is not None and cycle.command.status is not Status.CONVERGED
    ]
    if summary["navigation_diverged"]:
        found = divergences(cycles, Errors.of(cycles)) + found
    if summary["orbit_lost"]:
        strays_km = _strays_km(mission, cycles)
        node, vehicle = np.argwhere(strays_km > _LOST_KM)[0]
        found.insert(
            0,
            f"the orbit was lost: {vehicle_names(scenario)[vehicle]} is over {_LOST_KM:,.0f} km "
            f"from its baseline at node {node}, and gets {strays_km.max():,.0f} km from it",
        )
    if summary["arrival_missed"]:
        found.insert(0, f"the chaser missed its hold point by {summary['arrival_miss_km']:.1f} km")
    return [*told(mission, cycles), *found]


def _strays_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """[node, vehicle]: from its baseline. A vehicle that has its own is held to its reference."""
    states = np.array([*(cycle.states for cycle in cycles), cycles[-1].arc.end_states])
    own = [[vehicle.baseline is not None] for vehicle in mission.scenario.vehicles]
    homes = np.where(
        own, mission.reference_states.transpose(1, 0, 2), mission.baseline_states[:, None]
    )
    return np.linalg.norm((states - homes[: len(states)])[..., :3], axis=2)


def _max_phase_error_s(mission: Mission, cycles: list[Cycle]) -> float | None:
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


def _extremes_km(cycles: list[Cycle]) -> Array:
    """[pair, least and greatest]."""
    each_km = np.array([cycle.range_extremes_km for cycle in cycles])
    return np.column_stack([each_km[..., 0].min(axis=0), each_km[..., 1].max(axis=0)])


def _arrival_miss_km(mission: Mission, cycles: list[Cycle]) -> float | None:
    if (meeting := mission.scenario.rendezvous) is None:
        return None
    positions_km = cycles[meeting.arrival_node - 1].arc.end_states[:, :3]
    apart_km = positions_km[meeting.chaser] - positions_km[meeting.target]
    return float(np.linalg.norm(apart_km - mission.hold_point_km()))
