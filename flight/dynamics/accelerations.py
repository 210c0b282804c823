"""The acceleration and the gravity gradient, for four propagations at once.

Each number is a `Lanes`. Units are km and s, in Moon-centred J2000.
"""

from flight.dynamics.environment import EARTH, MOON_ACCELERATION, ORIENTATION, SUN
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel
from interfaces.support.lanes import Lanes, load, sqrt

Vector = tuple[Lanes, Lanes, Lanes]
Gradient = tuple[Lanes, ...]  # xx, yy, zz, xy, xz, yz


@inline_kernel
def accelerate(
    position: Vector, ephemeris: Array, gm_moon: Lanes, gm_earth: Lanes, gm_sun: Lanes
) -> tuple[Vector, Gradient]:
    """Return the pull of the Moon, Earth and Sun as point masses, less the Moon's acceleration.

    `ephemeris` [column, lane] has the columns of `environment.tabulate`.
    """
    x, y, z = position
    moon = _point_mass(gm_moon, x, y, z)
    a, b, c = vector_at(ephemeris, EARTH)
    earth = _point_mass(gm_earth, x - a, y - b, z - c)
    a, b, c = vector_at(ephemeris, SUN)
    sun = _point_mass(gm_sun, x - a, y - b, z - c)
    a, b, c = vector_at(ephemeris, MOON_ACCELERATION)
    acceleration = (
        moon[0] + earth[0] + (sun[0] - a),
        moon[1] + earth[1] + (sun[1] - b),
        moon[2] + earth[2] + (sun[2] - c),
    )
    gradient = (
        moon[3] + earth[3] + sun[3], moon[4] + earth[4] + sun[4], moon[5] + earth[5] + sun[5],
        moon[6] + earth[6] + sun[6], moon[7] + earth[7] + sun[7], moon[8] + earth[8] + sun[8],
    )  # fmt: skip
    return acceleration, gradient


@inline_kernel
def to_moon_fixed(ephemeris: Array, vector: Vector) -> Vector:
    return (
        _dot(vector_at(ephemeris, ORIENTATION), vector),
        _dot(vector_at(ephemeris, ORIENTATION + 3), vector),
        _dot(vector_at(ephemeris, ORIENTATION + 6), vector),
    )


@inline_kernel
def from_moon_fixed(ephemeris: Array, vector: Vector) -> Vector:
    x, y, z = vector_at(ephemeris, ORIENTATION)
    along_x = vector[0] * x, vector[0] * y, vector[0] * z
    along_xy = plus(along_x, vector[1], vector_at(ephemeris, ORIENTATION + 3))
    return plus(along_xy, vector[2], vector_at(ephemeris, ORIENTATION + 6))


@inline_kernel
def tidal(gradient: Gradient, offset: Vector) -> Vector:
    """Return the gradient times an offset in position, such as a column of the STM."""
    xx, yy, zz, xy, xz, yz = gradient
    x, y, z = offset
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


@inline_kernel
def vector_at(array: Array, row: int) -> Vector:
    return load(array, row), load(array, row + 1), load(array, row + 2)


@inline_kernel
def plus(vector: Vector, weight: Lanes, other: Vector) -> Vector:
    x, y, z = vector
    return x + weight * other[0], y + weight * other[1], z + weight * other[2]


@inline_kernel
def _point_mass(gm: Lanes, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    """Return the acceleration and then the gradient of a mass at the origin."""
    inverse_square = 1.0 / (x * x + y * y + z * z)
    gm_over_r3 = gm * inverse_square * sqrt(inverse_square)
    stretch = 3.0 * gm_over_r3 * inverse_square
    return (
        -gm_over_r3 * x, -gm_over_r3 * y, -gm_over_r3 * z,
        stretch * x * x - gm_over_r3, stretch * y * y - gm_over_r3, stretch * z * z - gm_over_r3,
        stretch * x * y, stretch * x * z, stretch * y * z,
    )  # fmt: skip


@inline_kernel
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
