"""A run as curves to draw, sampled on the integration grid, which is densest at perilune."""

from itertools import combinations

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import sun_limits
from ground_sim.world.constants import DAY_S
from ground_sim.world.sun import sun_angles_deg
from interfaces.schema import Array


def revolutions_axis(mission: Mission) -> Array:
    """[cycle, point]: when each point is, in revolutions from the start."""
    et_s = grid_et_s(mission, mission.cycles)
    return np.interp(et_s, mission.revolution_et_s, np.arange(mission.scenario.revolutions + 1))


def grid_et_s(mission: Mission, cycles: int) -> Array:
    """[cycle, point]."""
    return mission.node_et_s[:cycles, None] + mission.grid_s[:cycles]


def days(mission: Mission, et_s: Array) -> Array:
    """From the first node."""
    return (et_s - mission.node_et_s[0]) / DAY_S


def ranges_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """[cycle, point, pair]. In each cycle the extreme points carry the exact extremes."""
    positions_km = _positions_km(mission, cycles)
    first, second = (
        np.array(list(combinations(range(positions_km.shape[2]), 2)), int).reshape(-1, 2).T
    )
    ranges = np.linalg.norm(positions_km[:, :, first] - positions_km[:, :, second], axis=3)
    return _with_extremes(ranges, np.array([cycle.range_extremes_km for cycle in cycles]))


def sun_angles(mission: Mission, cycles: list[Cycle]) -> Array:
    """The same for the Sun angle, in degrees."""
    positions_km, count = _positions_km(mission, cycles), len(cycles)
    sun_km = mission.truth.ephemeris.sun_km(grid_et_s(mission, count).ravel()).reshape(
        count, -1, 1, 3
    )
    at, toward = np.array([pair.vehicles for pair in sun_limits(mission.scenario)]).T
    angles_deg = sun_angles_deg(positions_km[:, :, at], positions_km[:, :, toward], sun_km)
    return _with_extremes(angles_deg, np.array([cycle.sun_extremes_deg for cycle in cycles]))


def drift_ranges_km(cycles: list[Cycle]) -> Array:
    """[cycle, pair], and NaN where no drift is judged."""
    none = [np.nan] * len(cycles[0].range_extremes_km)
    return np.array([[one.range_km for one in cycle.drifts] or none for cycle in cycles])


def _with_extremes(values: Array, exact: Array) -> Array:
    for side, nearest in enumerate((values.argmin(axis=1), values.argmax(axis=1))):
        np.put_along_axis(values, nearest[:, None], exact[:, None, :, side], axis=1)
    return values


def rotating_offsets_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """[point, vehicle, 3] from the baseline, in the Earth-Moon rotating frame."""
    count = len(cycles)
    offsets_km = _positions_km(mission, cycles) - mission.centre_km[:count, :, None]
    et_s = mission.node_et_s[:count, None] + mission.grid_s[:count]
    axes, _ = mission.truth.ephemeris.earth_moon_frame(et_s.ravel())
    return np.einsum("pij,pvj->pvi", axes, offsets_km.reshape(len(axes), -1, 3))


def _positions_km(mission: Mission, cycles: list[Cycle]) -> Array:
    legs = zip(cycles, mission.grid_s, strict=False)
    return np.array([cycle.arc.states(cycle.et_s + grid_s)[..., :3] for cycle, grid_s in legs])
