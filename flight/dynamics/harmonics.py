"""The Moon's non-spherical gravity and its gradient, from Cunningham's solid harmonics V and W.

A derivative of a solid harmonic is a sum of harmonics of the next degree. So the coefficients
are differentiated once, when the table is loaded, and one recursion then gives all nine outputs.
"""

import math

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel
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
def harmonic_acceleration(harmonics: Array, x: float, y: float, z: float) -> tuple[float, ...]:
    """Return acceleration (x, y, z) in km/s² and gradient (xx, yy, zz, xy, xz, yz) in 1/s².

    The position is in km, and all are in Moon-fixed axes.
    """
    inverse_square = 1.0 / (x * x + y * y + z * z)
    x, y, z = x * inverse_square, y * inverse_square, z * inverse_square
    sectoral_v, sectoral_w = math.sqrt(inverse_square), 0.0
    ax = ay = az = xx = yy = xy = xz = yz = 0.0
    for m in range(harmonics.shape[0]):
        v, w, last_v, last_w = sectoral_v, sectoral_w, 0.0, 0.0
        for n in range(m, harmonics.shape[0]):
            ax += harmonics[m, n, 0] * v + harmonics[m, n, 9] * w
            ay += harmonics[m, n, 1] * v + harmonics[m, n, 10] * w
            az += harmonics[m, n, 2] * v + harmonics[m, n, 11] * w
            xx += harmonics[m, n, 3] * v + harmonics[m, n, 12] * w
            yy += harmonics[m, n, 4] * v + harmonics[m, n, 13] * w
            xy += harmonics[m, n, 6] * v + harmonics[m, n, 15] * w
            xz += harmonics[m, n, 7] * v + harmonics[m, n, 16] * w
            yz += harmonics[m, n, 8] * v + harmonics[m, n, 17] * w
            a, b = harmonics[m, n, _RECURSION_A] * z, harmonics[m, n, _RECURSION_B] * inverse_square
            v, w, last_v, last_w = a * v - b * last_v, a * w - b * last_w, v, w
        sectoral_v, sectoral_w = (
            (2 * m + 1) * (x * sectoral_v - y * sectoral_w),
            (2 * m + 1) * (x * sectoral_w + y * sectoral_v),
        )
    return ax, ay, az, xx, yy, -xx - yy, xy, xz, yz  # Laplace's equation gives zz
