"""The figures that sum up one sample. None of them depends on a clock."""

import hashlib
import math
from typing import Any, TypedDict

import numpy as np

from ground_sim.judging import orbit
from ground_sim.judging.budget import budget, budget_keys
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import Errors, divergences
from ground_sim.judging.violations import violations
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import has_sun_bounds, pair_limits, sun_limits
from ground_sim.scenario.model import Scenario
from interfaces.messages import Command, Status
from interfaces.schema import Array

RESULT_VERSION = 1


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
    orbit_strayed: bool
    outage_cycles: int


def summary_keys(scenario: Scenario) -> list[str]:
    figures = ("min_range_km", "max_range_km", "range_violated")
    each = [f"{prefix}_{name}" for prefix in pair_prefixes(scenario) for name in figures]
    return [*Summary.__annotations__, *each, *budget_keys(scenario), "error"]


def pair_prefixes(scenario: Scenario) -> list[str]:
    """Each pair has figures of its own only where some have bounds of their own."""
    pairs = pair_limits(scenario) if scenario.guidance.pairs else []
    return ["pair_{}_{}".format(*pair.vehicles) for pair in pairs]


def summarise(
    mission: Mission,
    cycles: list[Cycle],
    seed: int,
    sample: int,
    controller: str | None = None,
    error: str = "",
) -> dict[str, Any]:
    """With an `error`, of the cycles that were flown before it."""
    scenario, extremes_km = mission.scenario, _extremes_km(cycles)
    violated = {one[:2] for one in violations(mission, cycles)}
    kinds, strays_km = {kind for kind, _ in violated}, orbit.strays_km(mission, cycles)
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
            scenario.rendezvous and (miss_km is None or miss_km > scenario.rendezvous.tolerance_km)
        ),
        "converged_cycles": statuses.count(Status.CONVERGED),
        "fallback_cycles": len(commands) - statuses.count(Status.CONVERGED),
        "infeasible_cycles": statuses.count(Status.INFEASIBLE),
        "iterations": sum(command.iterations for command in commands),
        "command_digest": command_digest(commands),
        "controller": controller,
        "max_baseline_distance_km": float(strays_km.max()),
        "max_phase_error_s": orbit.max_phase_error_s(mission, cycles),
        "orbit_lost": bool(strays_km.max() > orbit.LOST_KM),
        "filter_restarts": sum(len(one.blend.restarted) for one in commands if one.blend),
        "navigation_diverged": bool(divergences(cycles, Errors.of(cycles))),
        "min_drift_range_km": min(
            (one.range_km for cycle in cycles for one in cycle.drifts), default=None
        ),
        "drift_violated": "drift" in kinds,
        "min_sun_angle_deg": float(angles_deg.min()) if angles_deg.size else None,
        "max_sun_angle_deg": float(angles_deg.max()) if angles_deg.size else None,
        "sun_violated": "sun" in kinds,
        "orbit_strayed": bool(strays_km.max() > orbit.usual_reach_km(mission)),
        "outage_cycles": len(cycles) - len(commands),
    }
    figures = dict(summary)
    for place, prefix in enumerate(pair_prefixes(scenario)):
        own_km = extremes_km[place].tolist()
        figures[f"{prefix}_min_range_km"], figures[f"{prefix}_max_range_km"] = own_km
        figures[f"{prefix}_range_violated"] = ("range", place) in violated
    kept_orbit = not (error or summary["orbit_strayed"] or summary["orbit_lost"])
    return figures | budget(scenario, cycles, kept_orbit=kept_orbit) | {"error": error}


def command_digest(commands: list[Command]) -> str:
    """SHA-256 over each cycle's epoch and burns, as big-endian doubles."""
    rows = [np.append(command.et_s, command.burns_m_s) for command in commands]
    return hashlib.sha256(np.array(rows, dtype=">f8").tobytes()).hexdigest()


def _extremes_km(cycles: list[Cycle]) -> Array:
    """[pair, least and greatest]."""
    each_km = np.array([cycle.range_extremes_km for cycle in cycles])
    return np.column_stack([each_km[..., 0].min(axis=0), each_km[..., 1].max(axis=0)])


def _arrival_miss_km(mission: Mission, cycles: list[Cycle]) -> float | None:
    if (meeting := mission.scenario.rendezvous) is None or len(cycles) < meeting.arrival_node:
        return None
    positions_km = cycles[meeting.arrival_node - 1].arc.end_states[:, :3]
    apart_km = positions_km[meeting.chaser] - positions_km[meeting.target]
    return float(np.linalg.norm(apart_km - mission.hold_point_km()))
