"""Accelerations of the state and of the STM's columns, for several propagations at once.

Each propagation has a SIMD lane. One flat array holds a Runge-Kutta stage of all the lanes at fixed
offsets, so that the compiler can use vector instructions. Each lane gets the bits that it would
get alone. Units are km and s, in Moon-centred J2000.
"""

import math

from flight.dynamics.environment import EARTH, MOON_ACCELERATION, SUN
from flight.dynamics.harmonics import harmonic_acceleration
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel

LANES = 4
STATE, COLUMNS = 6, 7
ROW = COLUMNS * LANES  # one row of [STM | state], in all lanes
POSITION_SIZE = 3 * ROW  # the three position rows
# Offsets in a stage's array, after the position rows: ephemeris, the Sun's GM, and accelerations.
EPHEMERIS = POSITION_SIZE
SUN_GM = POSITION_SIZE + 9 * LANES
ACCELERATIONS = POSITION_SIZE + 10 * LANES
STAGE_SIZE = ACCELERATIONS + POSITION_SIZE


@inline_kernel
def _point_mass(gm: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """Return acceleration (x, y, z) and gradient (xx, yy, zz, xy, xz, yz) of a mass at 0."""
    inverse_square = 1.0 / (x * x + y * y + z * z)
    gm_over_r3 = gm * inverse_square * math.sqrt(inverse_square)
    tidal = 3.0 * gm_over_r3 * inverse_square
    return (
        -gm_over_r3 * x, -gm_over_r3 * y, -gm_over_r3 * z,
        tidal * x * x - gm_over_r3, tidal * y * y - gm_over_r3, tidal * z * z - gm_over_r3,
        tidal * x * y, tidal * x * z, tidal * y * z,
    )  # fmt: skip


@inline_kernel
def _column(stage: Array, start: int) -> tuple[float, float, float]:
    return stage[start], stage[start + ROW], stage[start + 2 * ROW]


@inline_kernel
def _ephemeris_vector(stage: Array, quantity: int, lane: int) -> tuple[float, float, float]:
    start = EPHEMERIS + quantity * LANES + lane
    return stage[start], stage[start + LANES], stage[start + 2 * LANES]


@inline_kernel
def _variational_acceleration(stage: Array, start: int, gradient: tuple[float, ...]) -> None:
    """Write the gravity gradient times the position rows of one STM column."""
    xx, yy, zz, xy, xz, yz = gradient
    dx, dy, dz = _column(stage, start)
    stage[ACCELERATIONS + start] = xx * dx + xy * dy + xz * dz
    stage[ACCELERATIONS + start + ROW] = xy * dx + yy * dy + yz * dz
    stage[ACCELERATIONS + start + 2 * ROW] = xz * dx + yz * dy + zz * dz


@inner_kernel
def accelerate(stage: Array, gm_moon: float, gm_earth: float) -> None:
    """Write the point-mass accelerations of the Moon, Earth and Sun into the stage.

    The columns are unrolled, as a loop inside the one over the lanes would not be vectorised.
    """
    for lane in range(LANES):
        state = STATE * LANES + lane
        x, y, z = _column(stage, state)
        moon = _point_mass(gm_moon, x, y, z)
        a, b, c = _ephemeris_vector(stage, EARTH, lane)
        earth = _point_mass(gm_earth, x - a, y - b, z - c)
        a, b, c = _ephemeris_vector(stage, SUN, lane)
        sun = _point_mass(stage[SUN_GM + lane], x - a, y - b, z - c)
        gradient = (
            moon[3] + earth[3] + sun[3], moon[4] + earth[4] + sun[4], moon[5] + earth[5] + sun[5],
            moon[6] + earth[6] + sun[6], moon[7] + earth[7] + sun[7], moon[8] + earth[8] + sun[8],
        )  # fmt: skip
        _variational_acceleration(stage, lane, gradient)
        _variational_acceleration(stage, LANES + lane, gradient)
        _variational_acceleration(stage, 2 * LANES + lane, gradient)
        _variational_acceleration(stage, 3 * LANES + lane, gradient)
        _variational_acceleration(stage, 4 * LANES + lane, gradient)
        _variational_acceleration(stage, 5 * LANES + lane, gradient)
        a, b, c = _ephemeris_vector(stage, MOON_ACCELERATION, lane)
        stage[ACCELERATIONS + state] = moon[0] + earth[0] + (sun[0] - a)
        stage[ACCELERATIONS + state + ROW] = moon[1] + earth[1] + (sun[1] - b)
        stage[ACCELERATIONS + state + 2 * ROW] = moon[2] + earth[2] + (sun[2] - c)


@inner_kernel
def add_harmonics(stage: Array, lane: int, harmonics: Array, rotation: Array) -> None:
    """Add the Moon's harmonics in one lane. `rotation` [9] takes J2000 to Moon-fixed axes."""
    x, y, z = _to_moon_fixed(rotation, stage, STATE * LANES + lane)
    ax, ay, az, xx, yy, zz, xy, xz, yz = harmonic_acceleration(harmonics, x, y, z)
    for column in range(COLUMNS):
        start, a, b, c = column * LANES + lane, ax, ay, az
        if column != STATE:
            x, y, z = _to_moon_fixed(rotation, stage, start)
            a, b, c = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        for axis in range(3):
            stage[ACCELERATIONS + start + axis * ROW] += (
                rotation[axis] * a + rotation[3 + axis] * b + rotation[6 + axis] * c
            )


@inline_kernel
def _to_moon_fixed(rotation: Array, stage: Array, start: int) -> tuple[float, float, float]:
    x, y, z = _column(stage, start)
    return (
        rotation[0] * x + rotation[1] * y + rotation[2] * z,
        rotation[3] * x + rotation[4] * y + rotation[5] * z,
        rotation[6] * x + rotation[7] * y + rotation[8] * z,
    )
