"""Spherical-harmonic gravity in Pines's formulation, which has no singularity at the poles."""

import math

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import kernel

# The layers of a prepared field: the coefficients, the factors of degrees n − 1 and n − 2 in the
# Legendre recursion, and the factor of the Legendre function's derivative.
_C, _S, _FROM_PREVIOUS, _FROM_SECOND_PREVIOUS, _DERIVATIVE = range(5)


def prepare(coefficients: Array) -> Array:
    """Return the field [layer, n, m + 1] for normalised coefficients C and S [2, n, m]."""
    size = coefficients.shape[1]
    field = np.zeros((5, size, size + 1))
    field[:2, :, :size] = coefficients
    for n in range(1, size):
        field[_FROM_PREVIOUS, n, n] = math.sqrt((2 * n + 1) / (2 * n) * (2 if n == 1 else 1))
        for m in range(n):
            field[_FROM_PREVIOUS, n, m] = math.sqrt((4 * n * n - 1) / (n * n - m * m))
            field[_DERIVATIVE, n, m] = math.sqrt((n - m) * (n + m + 1) / (2 if m == 0 else 1))
            if m < n - 1:
                field[_FROM_SECOND_PREVIOUS, n, m] = math.sqrt(
                    (2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m))
                )
    return field


@kernel
def harmonic_acceleration(
    field: Array, gm: float, radius_km: float, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """Return the acceleration in km/s² from degrees 2 and up. It and x, y, z are Moon-fixed."""
    size = field.shape[1]
    r = math.sqrt(x * x + y * y + z * z)
    s, t, u = x / r, y / r, z / r
    work = np.zeros((size + 2, size + 1))
    legendre, real, imaginary = work[:size], work[size], work[size + 1]
    legendre[0, 0] = real[0] = 1.0
    d_ds = d_dt = d_du = d_dr = 0.0
    scale = gm / (r * r)
    for n in range(1, size):
        scale *= radius_km / r
        real[n] = s * real[n - 1] - t * imaginary[n - 1]
        imaginary[n] = s * imaginary[n - 1] + t * real[n - 1]
        legendre[n, n] = field[_FROM_PREVIOUS, n, n] * legendre[n - 1, n - 1]
        for m in range(n):
            legendre[n, m] = u * field[_FROM_PREVIOUS, n, m] * legendre[n - 1, m]
            if n > 1:
                legendre[n, m] -= field[_FROM_SECOND_PREVIOUS, n, m] * legendre[n - 2, m]
        if n < 2:
            continue
        for m in range(n + 1):
            c, sine = scale * field[_C, n, m], scale * field[_S, n, m]
            term = c * real[m] + sine * imaginary[m]
            d_dr -= (n + 1) * legendre[n, m] * term
            d_du += field[_DERIVATIVE, n, m] * legendre[n, m + 1] * term
            if m > 0:
                d_ds += m * legendre[n, m] * (c * real[m - 1] + sine * imaginary[m - 1])
                d_dt += m * legendre[n, m] * (sine * real[m - 1] - c * imaginary[m - 1])
    radial = d_dr - (s * d_ds + t * d_dt + u * d_du)
    return d_ds + s * radial, d_dt + t * radial, d_du + u * radial
