"""How far a drifting pair is from its keep-out sphere, measured in its own errors."""

import math

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel

_ITERATIONS = 24
_BEND = 0.6  # a parabola has 0.5; the rest is for adding it to the other errors in squares


@inline_kernel
def _sigma_km(covariance_km2: Array, x: float, y: float, z: float) -> float:
    """Return σ along the vector (x, y, z), times that vector's length."""
    square = covariance_km2[0, 0] * x * x + covariance_km2[1, 1] * y * y
    square += covariance_km2[2, 2] * z * z + 2.0 * covariance_km2[0, 1] * x * y
    square += 2.0 * (covariance_km2[0, 2] * x + covariance_km2[1, 2] * y) * z
    return math.sqrt(max(square, 1e-18))


@inner_kernel
def _clearance(
    offset_km: Array, covariance_km2: Array, least_km: float, sigmas: float, gradient: Array
) -> float:
    """Return the greatest (e · offset) / (least + kσ(e)) over unit vectors e. Above 1 is safe.

    Any plane between the keep-out and the offset bounds the risk, and after a long drift the
    errors are so drawn out along the track that the line of sight is far from the best normal.
    Each step e ∝ (least + k Σ / σ(e))⁻¹ offset is an ascent, and Aitken's rule speeds it up.
    The gradient by the offset is left in `gradient`.
    """
    x, y, z = offset_km[0], offset_km[1], offset_km[2]
    value = weight = last_change = 0.0
    for iteration in range(_ITERATIONS):
        length = math.sqrt(x * x + y * y + z * z)
        x, y, z = x / length, y / length, z / length
        sigma_km = _sigma_km(covariance_km2, x, y, z)
        needed_km = least_km + sigmas * sigma_km
        value = (x * offset_km[0] + y * offset_km[1] + z * offset_km[2]) / needed_km
        gradient[0], gradient[1], gradient[2] = x / needed_km, y / needed_km, z / needed_km
        change = sigmas / sigma_km - weight
        if abs(change) <= 1e-7 * weight or value > 4.0:  # that far out, it gives no row
            return value
        weight += change
        if iteration % 2 == 0 and iteration > 0:
            ratio = min(max(change / last_change, 0.0), 0.95)
            weight = max(weight + change * ratio / (1.0 - ratio), 0.2 * weight)
        last_change = change
        a, b = least_km + weight * covariance_km2[0, 0], least_km + weight * covariance_km2[1, 1]
        c, d = least_km + weight * covariance_km2[2, 2], weight * covariance_km2[0, 1]
        e, f = weight * covariance_km2[0, 2], weight * covariance_km2[1, 2]
        xy, xz, yz = e * f - d * c, d * f - e * b, d * e - a * f  # of the adjugate
        x = (b * c - f * f) * offset_km[0] + xy * offset_km[1] + xz * offset_km[2]
        y = xy * offset_km[0] + (a * c - e * e) * offset_km[1] + yz * offset_km[2]
        z = xz * offset_km[0] + yz * offset_km[1] + (a * b - d * d) * offset_km[2]
    return value


@inner_kernel
def curved_clearance(
    offset_km: Array,
    covariance_km2: Array,
    position_km: Array,
    least_km: float,
    sigmas: float,
    gradient: Array,
) -> float:
    """Return `_clearance`, after widening the covariance in place for the orbit's curvature.

    An error along the track that closes a range s also strays s² / 2r from the straight line of
    a covariance, at r from the Moon: 10 km for 350 km at perilune.
    """
    square = moon_square = inward = 0.0
    for i in range(3):
        square += offset_km[i] * offset_km[i]
        moon_square += position_km[i] * position_km[i]
    share = _BEND * square / (moon_square * max(sigmas, 1.0))
    for i, j in np.ndindex((3, 3)):
        covariance_km2[i, j] += share * share * position_km[i] * position_km[j]
    clearance = _clearance(offset_km, covariance_km2, least_km, sigmas, gradient)
    for i in range(3):
        inward += share * position_km[i] * gradient[i]
    sigma_km = _sigma_km(covariance_km2, gradient[0], gradient[1], gradient[2])
    growth = 2.0 * sigmas * inward * inward / (sigma_km * max(square, 1e-18))
    for i in range(3):
        gradient[i] -= clearance * growth * offset_km[i]
    return clearance
