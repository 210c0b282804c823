"""Vehicles that have a baseline of their own, and the nodes that suit them.

The nodes are set by the scenario's baseline. A vehicle about half a period behind it would make
every burn at its own perilune, where errors grow too fast for any plan to converge.
"""

import logging
from contextlib import suppress

import numpy as np

from ground_sim.baseline.sources import open_baseline
from ground_sim.choices import BUILT_IN_BASELINES
from ground_sim.errors import InputError
from ground_sim.mission.schedule import node_epochs
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.force_models import true_forces
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from interfaces.schema import Array

SHARP_PERILUNE = 0.2  # of the greatest distance; a node there is ill placed, whatever its errors
_OTHER_ANOMALIES_DEG = (170.0, 190.0, 160.0, 200.0)

_log = logging.getLogger(__name__)


def own_arcs(scenario: Scenario, node_et_s: Array) -> dict[int, Arc]:
    """Return each such vehicle's baseline from the first node to the last, by its index."""
    arcs = {}
    for index, vehicle in enumerate(scenario.vehicles):
        if vehicle.baseline is not None:
            orbit = open_baseline(vehicle.baseline, None, true_forces(scenario).kernels)
            for et_s in node_et_s[[0, -1]]:
                orbit.require_epoch(et_s, f"vehicles.{index}.baseline: the node at")
            arcs[index] = orbit.arc(node_et_s[0], node_et_s[-1])
    return arcs


def import_notes(scenario: Scenario) -> list[str]:
    """Return what was assumed of, and found in, each other tool's file that is a baseline."""
    sources = {(scenario.baseline, scenario.baseline_body): None}
    sources |= {(one.baseline, None): None for one in scenario.vehicles if one.baseline}
    kernels = tuple(scenario.truth.kernels)
    files = [source for source in sources if source[0] not in BUILT_IN_BASELINES]
    return [note for source in files for note in open_baseline(*source, kernels).notes]


def vehicles_at_perilune(scenario: Scenario) -> list[int]:
    """Return the vehicles whose nodes are all near their own perilunes in most revolutions."""
    if scenario.phases or all(vehicle.baseline is None for vehicle in scenario.vehicles):
        return []
    baseline = open_baseline(
        scenario.baseline, scenario.baseline_body, true_forces(scenario).kernels
    )
    node_et_s, vehicles = node_epochs(scenario, baseline)[0], []
    for index, arc in own_arcs(scenario, node_et_s).items():
        nodes_km = np.linalg.norm(arc.states(node_et_s[: cycle_count(scenario)])[:, 0, :3], axis=1)
        farthest_km = nodes_km.reshape(-1, nodes_per_revolution(scenario)).max(axis=1)
        apolune_km = np.linalg.norm(arc.points[:, 0, :3], axis=1).max()
        if np.median(farthest_km) < SHARP_PERILUNE * apolune_km:
            vehicles.append(index)
    return vehicles


def with_nodes_off_perilune(scenario: Scenario) -> Scenario | None:
    """Return the scenario with one burn near apolune that suits every vehicle, if there is one."""
    for anomaly_deg in _OTHER_ANOMALIES_DEG:
        schedule = {"maneuver_anomaly_deg": anomaly_deg, "nodes_per_revolution": None}
        moved = scenario.model_copy(
            update={"guidance": scenario.guidance.model_copy(update=schedule)}
        )
        with suppress(InputError):
            if not vehicles_at_perilune(moved):
                return moved
    return None


def with_default_schedule(scenario: Scenario) -> Scenario:
    """Move the nodes of a scenario that sets none, if the default's do not suit some vehicle."""
    guidance = scenario.guidance
    if guidance.nodes_per_revolution or "maneuver_anomaly_deg" in guidance.model_fields_set:
        return scenario
    if (vehicles := vehicles_at_perilune(scenario)) and (
        moved := with_nodes_off_perilune(scenario)
    ):
        _log.warning(
            "guidance.maneuver_anomaly_deg is taken as %g, as at 180 vehicle %d is at its perilune",
            moved.guidance.maneuver_anomaly_deg,
            vehicles[0],
        )
        return moved
    return scenario
