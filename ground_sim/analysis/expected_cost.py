"""A mission's expected ΔV: its reference's burns plus a linear regulator's corrections."""

import numpy as np
from scipy.special import ndtri

from ground_sim.analysis.closed_loop import Dispersions, LoopModel
from ground_sim.analysis.regulator import Regulator
from ground_sim.judging.budget import insertion_cycles
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import nodes_per_revolution
from interfaces.schema import Array

_REVOLUTIONS = 30  # by then the corrections are steady
_POINTS = 512
# Flight's corrections over the regulator's, from campaigns of some thirty missions.
_FORMATION_RATIO, _SINGLE_RATIO, _SINGLE_FILTERED_RATIO = 1.05, 0.9, 1.2
_DEFERRED, _DEFERRAL_REVOLUTIONS, _WEAK_GROWTH = 0.6, 5.0, 5.0
_NODES_POWER = 0.45
_STRIDES = (0.8191725134, 0.6710436067, 0.5497004779)  # of a low-discrepancy sequence in a cube


def expected_burns_m_s(mission: Mission, dispersions: Dispersions, planned_m_s: Array) -> Array:
    """Return the mean size of each burn [vehicle, cycle].

    Past the end of the analysis and of the plan, their steady-state cycles repeat.
    """
    scenario = mission.scenario
    loop = LoopModel.of(mission, _REVOLUTIONS, dispersions.loop.tracking)
    regulator = Regulator.of(
        loop.dynamics,
        dispersions.usual_burns_cm_s().mean(),
        scenario.guidance.phase_tolerance_s,
    )
    burns_m2_s2 = Dispersions.of(mission, loop._replace(gains=regulator.gains)).burns_cm2_s2 / 1e4
    values, axes = np.linalg.eigh(burns_m2_s2)
    normals = ndtri((0.5 + np.arange(1, _POINTS + 1)[:, None] * _STRIDES) % 1)
    per_revolution = nodes_per_revolution(scenario)
    planned_cycles = min(planned_m_s.shape[1] - 1, mission.cycles)
    steady = min(insertion_cycles(scenario) + per_revolution, planned_cycles - 1)
    burns_m_s = np.empty((len(planned_m_s), mission.cycles))
    for cycle in range(mission.cycles):
        analysed = _equivalent_cycle(cycle, loop.cycles // 2, loop.cycles, per_revolution)
        errors_m_s = _flight_cost_ratio(mission, cycle / per_revolution) * np.einsum(
            "vij,vj,pj->pvi", axes[:, analysed], np.sqrt(np.abs(values[:, analysed])), normals
        )
        planned = planned_m_s[:, _equivalent_cycle(cycle, steady, planned_cycles, per_revolution)]
        burns_m_s[:, cycle] = np.linalg.norm(planned + errors_m_s, axis=2).mean(axis=0)
    return burns_m_s


def _flight_cost_ratio(mission: Mission, revolution: float) -> float:
    """Return the size of flight's corrections over the regulator's.

    On a weakly unstable orbit, flight gains less than the regulator from more nodes. With no bound
    to keep there, it also defers its first corrections.
    """
    scenario = mission.scenario
    is_weakly_unstable = mission.orbit_properties.growth < _WEAK_GROWTH
    node_factor = nodes_per_revolution(scenario) ** _NODES_POWER if is_weakly_unstable else 1.0
    if len(scenario.vehicles) > 1:
        return _FORMATION_RATIO * node_factor
    ratio = (
        _SINGLE_FILTERED_RATIO if scenario.guidance.filter else _SINGLE_RATIO
    ) * node_factor**0.5
    if not is_weakly_unstable:
        return ratio
    return ratio * (1 - _DEFERRED * np.exp(-revolution / _DEFERRAL_REVOLUTIONS))


def _equivalent_cycle(cycle: int, first: int, count: int, per_revolution: int) -> int:
    """Map `cycle` into the first `count`, by repeating whole revolutions from `first` on."""
    period = max((count - first) // per_revolution, 1) * per_revolution
    return cycle if cycle < count else count - period + (cycle - count) % period
