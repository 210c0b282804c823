"""Legs of a trajectory with their transition matrices, by fixed Runge-Kutta steps.

A *flow* is an array [vehicle, leg, grid point, 6, 7]. Columns 0 to 5 are the transition matrix
from the start of the leg, and column `STATE` is the state, all in km and km/s.
"""

import math

import numpy as np

from flight.dynamics.environment import EARTH, MOON_ACCELERATION, ORIENTATION, SUN
from flight.dynamics.harmonics import shape_pull
from flight.dynamics.tableau import (
    POSITION_WEIGHTS,
    STAGE_TIMES,
    STAGE_WEIGHTS,
    STAGES,
    VELOCITY_WEIGHTS,
)
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

AU_KM = 149.6e6  # the paper's value
STATE = 6
_COLUMNS = 7
_HALF = 3 * _COLUMNS  # the position rows of a flow, flattened


@inline_kernel
def _point_mass(gm: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """Acceleration (x, y, z) and its gradient (xx, yy, zz, xy, xz, yz) at an offset from a mass."""
    inverse_square = 1.0 / (x * x + y * y + z * z)
    pull = gm * inverse_square * math.sqrt(inverse_square)
    tide = 3.0 * pull * inverse_square
    return (
        -pull * x, -pull * y, -pull * z,
        tide * x * x - pull, tide * y * y - pull, tide * z * z - pull,
        tide * x * y, tide * x * z, tide * y * z,
    )  # fmt: skip


@inline_kernel
def _accelerate(
    position: Array, rows: Array, at: int, gm: tuple[float, ...], out: Array, stage: int
) -> None:
    """The second derivative of a flow's position rows, into `out[stage]`."""
    x, y, z = position[STATE], position[_COLUMNS + STATE], position[2 * _COLUMNS + STATE]
    moon = _point_mass(gm[0], x, y, z)
    earth = _point_mass(
        gm[1], x - rows[at, EARTH], y - rows[at, EARTH + 1], z - rows[at, EARTH + 2]
    )
    sun = _point_mass(gm[2], x - rows[at, SUN], y - rows[at, SUN + 1], z - rows[at, SUN + 2])
    xx, yy, zz = (
        moon[3] + earth[3] + sun[3],
        moon[4] + earth[4] + sun[4],
        moon[5] + earth[5] + sun[5],
    )
    xy, xz, yz = (
        moon[6] + earth[6] + sun[6],
        moon[7] + earth[7] + sun[7],
        moon[8] + earth[8] + sun[8],
    )
    for column in range(6):
        dx, dy, dz = position[column], position[_COLUMNS + column], position[2 * _COLUMNS + column]
        out[stage, column] = xx * dx + xy * dy + xz * dz
        out[stage, _COLUMNS + column] = xy * dx + yy * dy + yz * dz
        out[stage, 2 * _COLUMNS + column] = xz * dx + yz * dy + zz * dz
    out[stage, STATE] = moon[0] + earth[0] + (sun[0] - rows[at, MOON_ACCELERATION])
    out[stage, _COLUMNS + STATE] = moon[1] + earth[1] + (sun[1] - rows[at, MOON_ACCELERATION + 1])
    out[stage, 2 * _COLUMNS + STATE] = (
        moon[2] + earth[2] + (sun[2] - rows[at, MOON_ACCELERATION + 2])
    )


@kernel
def _add_shape(shape: Array, position: Array, turn: Array, out: Array) -> None:
    """Add the Moon's harmonics. `turn` takes J2000 to Moon-fixed axes."""
    x, y, z = _turned(turn, position, STATE)
    ax, ay, az, xx, yy, zz, xy, xz, yz = shape_pull(shape, x, y, z)
    for column in range(_COLUMNS):
        a, b, c = ax, ay, az
        if column != STATE:
            x, y, z = _turned(turn, position, column)
            a, b, c = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        for axis in range(3):
            out[axis * _COLUMNS + column] += (
                turn[axis] * a + turn[3 + axis] * b + turn[6 + axis] * c
            )


@inline_kernel
def _turned(turn: Array, position: Array, column: int) -> tuple[float, float, float]:
    x, y, z = position[column], position[_COLUMNS + column], position[2 * _COLUMNS + column]
    return (
        turn[0] * x + turn[1] * y + turn[2] * z,
        turn[3] * x + turn[4] * y + turn[5] * z,
        turn[6] * x + turn[7] * y + turn[8] * z,
    )


@kernel
def _propagate_leg(
    flow: Array, grid_s: Array, rows: Array, gm: tuple[float, ...], shape: Array
) -> None:
    """Fill a flattened flow [grid point, 42] from its first row."""
    accelerations = np.empty((STAGES, _HALF))
    position = np.empty(_HALF)
    for step in range(grid_s.size - 1):
        h = grid_s[step + 1] - grid_s[step]
        for stage in range(STAGES):
            for i in range(_HALF):
                position[i] = flow[step, i] + STAGE_TIMES[stage] * h * flow[step, _HALF + i]
            for earlier in range(stage - 1):
                weight = h * h * STAGE_WEIGHTS[stage, earlier]
                if weight != 0.0:
                    for i in range(_HALF):
                        position[i] += weight * accelerations[earlier, i]
            at = step * STAGES + stage
            _accelerate(position, rows, at, gm, accelerations, stage)
            if shape.size:
                _add_shape(shape, position, rows[at, ORIENTATION:], accelerations[stage])
        for i in range(_HALF):
            moved, gained = 0.0, 0.0
            for stage in range(STAGES):
                moved += POSITION_WEIGHTS[stage] * accelerations[stage, i]
                gained += VELOCITY_WEIGHTS[stage] * accelerations[stage, i]
            flow[step + 1, i] = flow[step, i] + h * (flow[step, _HALF + i] + h * moved)
            flow[step + 1, _HALF + i] = flow[step, _HALF + i] + h * gained


@inline_kernel
def _pulls(gm_km3_s2: Array, srp_km_s2: float) -> tuple[float, ...]:
    """Cannonball SRP is an inverse-square push from the Sun: it only weakens the Sun's pull."""
    return (gm_km3_s2[0], gm_km3_s2[1], gm_km3_s2[2] - srp_km_s2 * AU_KM * AU_KM)


@kernel
def propagate(
    starts: Array,
    grid_s: Array,
    environment: Array,
    gm_km3_s2: Array,
    srp_km_s2: Array,
    shape: Array,
) -> Array:
    """The flow from `starts` [vehicle, leg, 6]."""
    vehicles, legs, points = starts.shape[0], starts.shape[1], grid_s.shape[1]
    flow = np.empty((vehicles, legs, points, 6, _COLUMNS))
    for vehicle in range(vehicles):
        gm = _pulls(gm_km3_s2, srp_km_s2[vehicle])
        for leg in range(legs):
            for row in range(6):
                for column in range(6):
                    flow[vehicle, leg, 0, row, column] = 1.0 if row == column else 0.0
                flow[vehicle, leg, 0, row, STATE] = starts[vehicle, leg, row]
            rows = environment[leg].reshape(-1, environment.shape[3])
            _propagate_leg(
                flow[vehicle, leg].reshape(points, 2 * _HALF), grid_s[leg], rows, gm, shape
            )
    return flow


@kernel
def propagate_on(
    flow: Array, grid_s: Array, rows: Array, gm_km3_s2: Array, srp_km_s2: float, shape: Array
) -> None:
    """Fill one vehicle's flow [grid point, 6, 7] from its first point, over any run of steps."""
    flat = flow.reshape(len(flow), 2 * _HALF)
    _propagate_leg(flat, grid_s, rows, _pulls(gm_km3_s2, srp_km_s2), shape)
