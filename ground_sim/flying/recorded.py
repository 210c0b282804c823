"""Trajectories that were flown elsewhere, as the cycles of a run."""

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.constraints.leg import Leg
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.measuring import measure_leg
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import failed_vehicles, nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.trajectories.burns import FoundBurn
from ground_sim.trajectories.filled import Filled
from ground_sim.world.arc import Arc
from interfaces.schema import Array

_NEAR_S = 600.0
_DUMP_SIGMAS = 6.0


def is_at(burn: FoundBurn, et_s: ArrayLike) -> bool:
    """Tell whether a burn is at any of some epochs."""
    reach_s = (burn.last_et_s - burn.first_et_s) / 2 + _NEAR_S
    return bool((np.abs(np.asarray(et_s) - burn.et_s) <= reach_s).any())


def dumps_among(mission: Mission, paths: list[Filled], arc: Arc) -> list[list[bool]]:
    """Tell which of each vehicle's burns are momentum dumps: as small as one, when one is due."""
    most_m_s = _DUMP_SIGMAS * Sigmas.of(vehicle_errors(mission.scenario)).dump_m_s
    due, due_et_s = mission.dumps.between(*arc.et_s[[0, -1]]), []
    for vehicle in np.flatnonzero(most_m_s).tolist():  # any that dumps may time them
        due_et_s += mission.dumps.epochs_on(due, arc.of_vehicles([vehicle]))
    return [
        [burn.size_m_s < most and is_at(burn, due_et_s) for burn in path.burns]
        for path, most in zip(paths, most_m_s, strict=True)
    ]


def recorded_cycles(mission: Mission, arcs: list[Arc], burns: list[list[FoundBurn]]) -> list[Cycle]:
    """Return a cycle for each leg, with no estimate and no command."""
    scenario, node_et_s, whole = mission.scenario, mission.burn_et_s[: len(arcs)], Arc.joined(arcs)
    no_dumps_m_s = np.zeros((len(mission.dumps.et_s), len(burns), 3))
    truth, cycles = TruthPropagator(mission, nominal_srp_km_s2(scenario), no_dumps_m_s), []
    spent_m_s = np.stack([_by_nearest_node(node_et_s, own) for own in burns], axis=1)
    for index, (et_s, arc) in enumerate(zip(node_et_s.tolist(), arcs, strict=True)):
        failed = failed_vehicles(scenario, index)
        propagator = truth._replace(failed=failed)
        coasted, burns_m_s = _departure(propagator, whole, et_s, burns)
        leg = Leg(
            arc, mission.truth.ephemeris, coasted, burns_m_s, propagator.propagate, failed, et_s
        )
        extrema = measure_leg(mission.constraints, leg)
        cycles.append(
            Cycle(et_s, coasted, None, None, spent_m_s[index], arc, extrema, coasted, {}, failed)
        )
    return cycles


def _by_nearest_node(node_et_s: Array, burns: list[FoundBurn]) -> Array:
    """Return one burn [node, 3] that costs as much as all that are nearest to each node."""
    directions, sizes_m_s = np.zeros((len(node_et_s), 3)), np.zeros((len(node_et_s), 1))
    for burn in sorted(burns, key=lambda one: one.size_m_s):  # the largest gives the direction
        node = np.abs(node_et_s - burn.et_s).argmin()
        directions[node] = burn.dv_m_s / np.linalg.norm(burn.dv_m_s)
        sizes_m_s[node] += burn.size_m_s
    return directions * sizes_m_s


def _departure(
    propagator: TruthPropagator, arc: Arc, et_s: float, burns: list[list[FoundBurn]]
) -> tuple[Array, Array]:
    """Return the states at a node without its burns, and those burns as impulses there."""
    states, burns_m_s = arc.states(np.array([et_s]))[0], np.zeros((len(burns), 3))
    for vehicle, own in enumerate(burns):
        if made := [burn for burn in own if is_at(burn, et_s)]:
            after_et_s = min(max(made[-1].last_et_s + 1.0, et_s), arc.et_s[-1])
            after = arc.states(np.array([after_et_s]))[:, vehicle]
            states[vehicle] = propagator.mission.truth.propagate(
                after_et_s, after, et_s - after_et_s, propagator.srp_km_s2[[vehicle]]
            ).end_states[0]
            burns_m_s[vehicle] = sum(burn.dv_m_s for burn in made)
    states[:, 3:] -= burns_m_s / 1e3
    return states, burns_m_s
