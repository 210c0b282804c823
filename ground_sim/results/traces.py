"""A run as curves to draw, sampled on the integration grid, which is densest at perilune."""

import numpy as np

from ground_sim.constraints.registry import kind_named
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.world.constants import DAY_S
from interfaces.constraints import Side
from interfaces.schema import Array


def grid_et_s(mission: Mission, cycles: int) -> Array:
    """Return the grid's epochs [cycle, point] in the first cycles."""
    return mission.node_et_s[:cycles, None] + mission.grid_s[:cycles]


def revolutions_axis(mission: Mission) -> Array:
    """Return the grid's times [cycle, point], in revolutions from the start."""
    et_s = grid_et_s(mission, mission.cycles)
    return np.interp(et_s, mission.revolution_et_s, np.arange(mission.scenario.revolutions + 1))


def days(mission: Mission, et_s: Array) -> Array:
    """Convert epochs to days from the first node."""
    return (et_s - mission.node_et_s[0]) / DAY_S


def constraint_curves(mission: Mission, cycles: list[Cycle]) -> dict[int, Array]:
    """Return the true values [cycle, point] of each bounded record, by its index.

    In each cycle the extreme points carry the exact extrema. Where it does not hold, they are NaN.
    """
    et_s, states, curves = grid_et_s(mission, len(cycles)), _grid_states(mission, cycles), {}
    for index, record in enumerate(mission.constraints):
        if not record.bounds():
            continue
        kind = kind_named(record.kind)
        curve: Array = np.zeros((len(cycles), 1))
        if not kind.at_nodes:
            own_states = states[:, :, record.vehicles].reshape(et_s.size, -1, 6)
            values = kind.values(record, et_s.ravel(), own_states, mission.truth.ephemeris)
            curve = np.array(values).reshape(et_s.shape)
        for row, cycle in zip(curve, cycles, strict=True):
            points = {Side.LOWER: row.argmin(), Side.UPPER: row.argmax()}
            for side, extremum in cycle.extrema[index].items():
                row[points[side]] = extremum.value
            if not cycle.extrema[index]:
                row[:] = np.nan
            elif record.upper and Side.UPPER not in cycle.extrema[index]:  # of a failed vehicle
                row[row > record.upper.value] = np.nan
        curves[index] = curve
    return curves


def rotating_offsets_km(mission: Mission, cycles: list[Cycle]) -> Array:
    """Return the positions [point, vehicle, 3] from the baseline, in the Earth-Moon frame."""
    count = len(cycles)
    offsets_km = _grid_states(mission, cycles)[..., :3] - mission.centre_km[:count, :, None]
    for legs_km, cycle in zip(offsets_km, cycles, strict=True):
        legs_km[:, list(cycle.failed)] = np.nan
    axes, _ = mission.truth.ephemeris.earth_moon_frame(grid_et_s(mission, count).ravel())
    return np.einsum("pij,pvj->pvi", axes, offsets_km.reshape(len(axes), -1, 3))


def _grid_states(mission: Mission, cycles: list[Cycle]) -> Array:
    """Return the true states [cycle, point, vehicle, 6]."""
    et_s = grid_et_s(mission, len(cycles))
    states = np.array(
        [cycle.arc.states(epochs) for cycle, epochs in zip(cycles, et_s, strict=True)]
    )
    for slip in mission.scenario.faults.slips:
        if 0 < slip.cycle < len(cycles):  # the leg before has the start of this one's grid
            is_before = et_s[slip.cycle] < cycles[slip.cycle].et_s
            states[slip.cycle, is_before] = cycles[slip.cycle - 1].arc.states(
                et_s[slip.cycle, is_before]
            )
    return states
