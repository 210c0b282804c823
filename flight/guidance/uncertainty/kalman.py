"""A Kalman filter's two steps for one vehicle, with no library's linear algebra."""

import math
from itertools import product

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import kernel


def carried(transition: Array, covariance: Array, added: Array) -> Array:
    """Φ P Φᵀ, with the variances `added`."""
    out = np.empty((6, 6))
    _carry(np.ascontiguousarray(transition), covariance, added, np.empty((6, 6)), out)
    return out


def updated(predicted: Array, measured: Array, innovation: Array) -> tuple[Array, Array, float]:
    """From the two covariances: the step from the prediction, its covariance, and χ²."""
    step, covariance = np.empty(6), np.empty((6, 6))
    work = (np.empty((6, 6)), np.empty((6, 13)))
    return step, covariance, _update(predicted, measured, innovation, *work, step, covariance)


@kernel
def _carry(transition: Array, covariance: Array, added: Array, half: Array, out: Array) -> None:
    for i in range(6):
        for j in range(6):
            half[i, j] = 0.0
            for k in range(6):
                half[i, j] += transition[i, k] * covariance[k, j]
        for j in range(i + 1):
            out[i, j] = added[i] if i == j else 0.0
            for k in range(6):
                out[i, j] += half[i, k] * transition[j, k]
            out[j, i] = out[i, j]


@kernel
def _update(
    predicted: Array,
    measured: Array,
    innovation: Array,
    lower: Array,
    solved: Array,
    step: Array,
    covariance: Array,
) -> float:
    """With L Lᵀ = P + R, the step is (L⁻¹P)ᵀ L⁻¹ν and the covariance (L⁻¹P)ᵀ L⁻¹R."""
    for i in range(6):
        for j in range(i + 1):
            lower[i, j] = predicted[i, j] + measured[i, j]
            for k in range(j):
                lower[i, j] -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(lower[i, i]) if i == j else lower[i, j] / lower[j, j]
        for j in range(13):
            value = predicted[i, j] if j < 6 else measured[i, j - 6] if j < 12 else innovation[i]
            for k in range(i):
                value -= lower[i, k] * solved[k, j]
            solved[i, j] = value / lower[i, i]
    chi_square = 0.0
    for i in range(6):
        chi_square, step[i] = chi_square + solved[i, 12] * solved[i, 12], 0.0
        for k in range(6):
            step[i] += solved[k, i] * solved[k, 12]
        for j in range(6):
            covariance[i, j] = 0.0
            for k in range(6):
                both = solved[k, i] * solved[k, 6 + j] + solved[k, j] * solved[k, 6 + i]
                covariance[i, j] += 0.5 * both
    return chi_square


def along_plan(
    propagation: Array, first: Array, measured: Array, disturbed: Array, added: Array
) -> Array:
    """Covariance [vehicle, leg, 6, 6] after each node's update, from the `first`."""
    covariances, nothing = np.empty((*propagation.shape[:2], 6, 6)), np.zeros(6)
    covariances[:, 0] = first
    for vehicle, leg in product(range(propagation.shape[0]), range(propagation.shape[1] - 1)):
        departed = covariances[vehicle, leg] + disturbed[vehicle, leg]
        predicted = carried(propagation[vehicle, leg, -1], departed, added)
        covariances[vehicle, leg + 1] = updated(predicted, measured[vehicle], nothing)[1]
    return covariances
