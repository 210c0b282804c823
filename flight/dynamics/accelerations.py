"""The second derivatives of a flow's position rows, for a few runs side by side.

Each run is a *lane*. One flat array holds all their numbers at fixed places, lane by lane, so that
the compiler can use vector instructions. Each lane gets the bits that it would get alone.
"""

import math

from flight.dynamics.environment import EARTH, MOON_ACCELERATION, SUN
from flight.dynamics.harmonics import shape_pull
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel

LANES = 4
STATE, COLUMNS = 6, 7
ROW = COLUMNS * LANES  # of a flow
HALF = 3 * ROW  # its position rows
# Where each part starts in a stage's array: positions in, the sky, the Sun's pull, and the result.
SKY, SUN_GM, RESULT = HALF, HALF + 9 * LANES, HALF + 10 * LANES
STAGE_SIZE = RESULT + HALF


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
def _column(stage: Array, start: int) -> tuple[float, float, float]:
    return stage[start], stage[start + ROW], stage[start + 2 * ROW]


@inline_kernel
def _in_the_sky(stage: Array, what: int, lane: int) -> tuple[float, float, float]:
    start = SKY + what * LANES + lane
    return stage[start], stage[start + LANES], stage[start + 2 * LANES]


@inline_kernel
def _vary(stage: Array, start: int, gradient: tuple[float, ...]) -> None:
    xx, yy, zz, xy, xz, yz = gradient
    dx, dy, dz = _column(stage, start)
    stage[RESULT + start] = xx * dx + xy * dy + xz * dz
    stage[RESULT + start + ROW] = xy * dx + yy * dy + yz * dz
    stage[RESULT + start + 2 * ROW] = xz * dx + yz * dy + zz * dz


@inner_kernel
def accelerate(stage: Array, gm_moon: float, gm_earth: float) -> None:
    """By the three point masses. A loop inside the one over the lanes would not be vectorised."""
    for lane in range(LANES):
        own = STATE * LANES + lane
        x, y, z = _column(stage, own)
        moon = _point_mass(gm_moon, x, y, z)
        a, b, c = _in_the_sky(stage, EARTH, lane)
        earth = _point_mass(gm_earth, x - a, y - b, z - c)
        a, b, c = _in_the_sky(stage, SUN, lane)
        sun = _point_mass(stage[SUN_GM + lane], x - a, y - b, z - c)
        gradient = (
            moon[3] + earth[3] + sun[3], moon[4] + earth[4] + sun[4], moon[5] + earth[5] + sun[5],
            moon[6] + earth[6] + sun[6], moon[7] + earth[7] + sun[7], moon[8] + earth[8] + sun[8],
        )  # fmt: skip
        _vary(stage, lane, gradient)
        _vary(stage, LANES + lane, gradient)
        _vary(stage, 2 * LANES + lane, gradient)
        _vary(stage, 3 * LANES + lane, gradient)
        _vary(stage, 4 * LANES + lane, gradient)
        _vary(stage, 5 * LANES + lane, gradient)
        a, b, c = _in_the_sky(stage, MOON_ACCELERATION, lane)
        stage[RESULT + own] = moon[0] + earth[0] + (sun[0] - a)
        stage[RESULT + own + ROW] = moon[1] + earth[1] + (sun[1] - b)
        stage[RESULT + own + 2 * ROW] = moon[2] + earth[2] + (sun[2] - c)


@inner_kernel
def add_shape(stage: Array, lane: int, shape: Array, turn: Array) -> None:
    """Add the Moon's harmonics in one lane. `turn` takes J2000 to Moon-fixed axes."""
    x, y, z = _turned(turn, stage, STATE * LANES + lane)
    ax, ay, az, xx, yy, zz, xy, xz, yz = shape_pull(shape, x, y, z)
    for column in range(COLUMNS):
        start, a, b, c = column * LANES + lane, ax, ay, az
        if column != STATE:
            x, y, z = _turned(turn, stage, start)
            a, b, c = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        for axis in range(3):
            stage[RESULT + start + axis * ROW] += (
                turn[axis] * a + turn[3 + axis] * b + turn[6 + axis] * c
            )


@inline_kernel
def _turned(turn: Array, stage: Array, start: int) -> tuple[float, float, float]:
    x, y, z = _column(stage, start)
    return (
        turn[0] * x + turn[1] * y + turn[2] * z,
        turn[3] * x + turn[4] * y + turn[5] * z,
        turn[6] * x + turn[7] * y + turn[8] * z,
    )
