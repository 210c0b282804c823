"""The Moon's non-spherical gravity and its gradient, from Cunningham's solid harmonics V and W.

A derivative of a solid harmonic is a sum of harmonics of the next degree. So the coefficients
are differentiated once, when the table is loaded, and one recursion then gives all nine outputs.
"""

import math

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel
from interfaces.support.lanes import Lanes, lanes, sqrt
from interfaces.tables import GravityTable

_SECOND_DERIVATIVES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_RECURSION_A, _RECURSION_B = 18, 19  # after nine factors of V and nine of W


def tabulate(gravity: GravityTable | None, gm_km3_s2: float) -> Array:
    """Return the table [order, degree, 20] for `harmonic_acceleration`, with lengths in km."""
    if gravity is None:
        return np.empty((0, 0, 20))
    size = gravity.coefficients.shape[1] + 2
    potential = np.zeros((2, size, size))
    scale = gm_km3_s2 * gravity.radius_km
    for n in range(2, size - 2):
        scale *= gravity.radius_km
        for m in range(n + 1):
            square = (2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
            potential[:, n, m] = scale * math.sqrt(square) * gravity.coefficients[:, n, m]
    first = [_differentiate(potential, axis) for axis in range(3)]
    outputs = np.array(first + [_differentiate(first[i], j) for i, j in _SECOND_DERIVATIVES])
    harmonics = np.zeros((size, size, 20))
    harmonics[:, :, :18] = outputs.transpose(3, 2, 1, 0).reshape(size, size, 18)
    for m in range(size):
        for n in range(m, size):  # the factors that lead to degree n + 1
            harmonics[m, n, _RECURSION_A:] = (2 * n + 1) / (n + 1 - m), (n + m) / (n + 1 - m)
    return harmonics


def _differentiate(series: Array, axis: int) -> Array:
    """Return the coefficients [2, degree, order] of a series' derivative along an axis.

    This is Montenbruck and Gill, Satellite Orbits, eq. 3.33.
    """
    result = np.zeros_like(series)
    for n in range(series.shape[1] - 1):
        for m in range(n + 1):
            c, s = series[0, n, m], series[1, n, m] if m else 0.0
            if axis == 2:
                result[:, n + 1, m] -= (n - m + 1) * c, (n - m + 1) * s
                continue
            up, down = (0.5, 0.5 * (n - m + 2) * (n - m + 1)) if m else (1.0, 0.0)
            result[:, n + 1, m + 1] += (up * s, -up * c) if axis else (-up * c, -up * s)
            result[:, n + 1, m - 1] += (down * s, -down * c) if axis else (down * c, down * s)
    return result


@inline_kernel
def harmonic_acceleration(
    harmonics: Array, x: Lanes, y: Lanes, z: Lanes
) -> tuple[tuple[Lanes, Lanes, Lanes], tuple[Lanes, ...]]:
    """Return acceleration (x, y, z) in km/s² and gradient (xx, yy, zz, xy, xz, yz) in 1/s².

    The position is in km, and all are in Moon-fixed axes.
    """
    inverse_square, zero = 1.0 / (x * x + y * y + z * z), lanes(0.0, 0.0, 0.0, 0.0)
    x, y, z = x * inverse_square, y * inverse_square, z * inverse_square
    sectoral_v, sectoral_w = sqrt(inverse_square), zero
    ax = ay = az = xx = yy = xy = xz = yz = zero
    for m in range(harmonics.shape[0]):
        v, w, last_v, last_w = sectoral_v, sectoral_w, zero, zero
        for n in range(m, harmonics.shape[0]):
            factors = harmonics[m, n]
            ax = ax + _term(factors, 0, v, w)
            ay = ay + _term(factors, 1, v, w)
            az = az + _term(factors, 2, v, w)
            xx = xx + _term(factors, 3, v, w)
            yy = yy + _term(factors, 4, v, w)
            xy = xy + _term(factors, 6, v, w)
            xz = xz + _term(factors, 7, v, w)
            yz = yz + _term(factors, 8, v, w)
            a, b = factors[_RECURSION_A] * z, factors[_RECURSION_B] * inverse_square
            v, w, last_v, last_w = a * v - b * last_v, a * w - b * last_w, v, w
        sectoral_v, sectoral_w = (
            (2 * m + 1) * (x * sectoral_v - y * sectoral_w),
            (2 * m + 1) * (x * sectoral_w + y * sectoral_v),
        )
    return (ax, ay, az), (xx, yy, -xx - yy, xy, xz, yz)  # Laplace's equation gives zz


@inline_kernel
def _term(factors: Array, output: int, v: Lanes, w: Lanes) -> Lanes:
    return factors[output] * v + factors[9 + output] * w
