"""What a mission should cost: its reference's burns, with a linear regulator's corrections."""

import numpy as np
from scipy.special import ndtri

from ground_sim.analysis.closed_loop import Dispersions, Loop
from ground_sim.analysis.regulator import Regulator
from ground_sim.judging.budget import insertion_cycles
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import nodes_per_revolution
from interfaces.schema import Array

_REVOLUTIONS = 30  # by then the corrections are steady
_POINTS = 512
# Flight's corrections over the regulator's, from campaigns of some thirty missions.
_BOUNDED_SHARE, _LONE_SHARE, _LONE_FILTERED_SHARE = 1.05, 0.9, 1.2
_PUT_OFF, _PUT_OFF_REVOLUTIONS, _GENTLE_GROWTH = 0.6, 5.0, 5.0
_NODES_POWER = 0.45
_STRIDES = (0.8191725134, 0.6710436067, 0.5497004779)  # of an evenly spread sequence in a cube


def expected_burns_m_s(mission: Mission, dispersions: Dispersions, planned_m_s: Array) -> Array:
    """[vehicle, cycle]: the mean size of each. Past what is known, the usual ones repeat."""
    scenario, loop = mission.scenario, Loop.of(mission, _REVOLUTIONS, dispersions.loop.known)
    regulator = Regulator.of(
        loop.linear,
        dispersions.usual_burns_cm_s().mean(),
        scenario.guidance.phase_tolerance_s,
    )
    spreads_m2_s2 = Dispersions.of(mission, loop._replace(gains=regulator.gains)).burns_cm2_s2 / 1e4
    values, axes = np.linalg.eigh(spreads_m2_s2)
    normals = ndtri((0.5 + np.arange(1, _POINTS + 1)[:, None] * _STRIDES) % 1)
    each = nodes_per_revolution(scenario)
    known = min(planned_m_s.shape[1] - 1, mission.cycles)
    steady = min(insertion_cycles(scenario) + each, known - 1)
    burns_m_s = np.empty((len(planned_m_s), mission.cycles))
    for cycle in range(mission.cycles):
        own = _repeating(cycle, loop.cycles // 2, loop.cycles, each)
        errors_m_s = _share(mission, cycle / each) * np.einsum(
            "vij,vj,pj->pvi", axes[:, own], np.sqrt(np.abs(values[:, own])), normals
        )
        planned = planned_m_s[:, _repeating(cycle, steady, known, each)]
        burns_m_s[:, cycle] = np.linalg.norm(planned + errors_m_s, axis=2).mean(axis=0)
    return burns_m_s


def _share(mission: Mission, revolution: float) -> float:
    """On a gentle orbit flight gains less than the regulator from more nodes.

    With no bound to keep there, it also puts its first corrections off.
    """
    scenario, is_gentle = mission.scenario, mission.traits.growth < _GENTLE_GROWTH
    for_nodes = nodes_per_revolution(scenario) ** (_NODES_POWER * is_gentle)
    if len(scenario.vehicles) > 1:
        return _BOUNDED_SHARE * for_nodes
    share = (_LONE_FILTERED_SHARE if scenario.guidance.filter else _LONE_SHARE) * for_nodes**0.5
    return share * (1 - _PUT_OFF * is_gentle * np.exp(-revolution / _PUT_OFF_REVOLUTIONS))


def _repeating(cycle: int, first: int, count: int, each: int) -> int:
    """One of the `count` cycles that stands for it: whole revolutions from `first` on repeat."""
    period = max((count - first) // each, 1) * each
    return cycle if cycle < count else count - period + (cycle - count) % period
