"""A Kalman filter's two steps for one vehicle, with no library's linear algebra."""

import math

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import kernel


@kernel
def carried(transition: Array, covariance: Array, added: Array) -> Array:
    """Φ P Φᵀ, with the variances `added`."""
    half, out = np.zeros((6, 6)), np.zeros((6, 6))
    for i, j, k in np.ndindex((6, 6, 6)):
        half[i, j] += transition[i, k] * covariance[k, j]
    for i in range(6):
        out[i, i] = added[i]
        for j in range(i + 1):
            for k in range(6):
                out[i, j] += half[i, k] * transition[j, k]
            out[j, i] = out[i, j]
    return out


@kernel
def updated(predicted: Array, measured: Array, innovation: Array) -> tuple[Array, Array, float]:
    """From the two covariances: the step from the prediction, its covariance, and χ².

    With L Lᵀ = P + R, the step is (L⁻¹P)ᵀ L⁻¹ν and the covariance (L⁻¹P)ᵀ L⁻¹R.
    """
    lower, solved = predicted + measured, np.empty((6, 13))
    for i in range(6):
        for j in range(i + 1):
            for k in range(j):
                lower[i, j] -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(lower[i, i]) if i == j else lower[i, j] / lower[j, j]
        for j in range(13):
            value = predicted[i, j] if j < 6 else measured[i, j - 6] if j < 12 else innovation[i]
            for k in range(i):
                value -= lower[i, k] * solved[k, j]
            solved[i, j] = value / lower[i, i]
    step, covariance, chi_square = np.zeros(6), np.zeros((6, 6)), 0.0
    for k in range(6):
        chi_square += solved[k, 12] * solved[k, 12]
        for i in range(6):
            step[i] += solved[k, i] * solved[k, 12]
            for j in range(6):
                both = solved[k, i] * solved[k, 6 + j] + solved[k, j] * solved[k, 6 + i]
                covariance[i, j] += 0.5 * both
    return step, covariance, chi_square


@kernel
def along_plan(flow: Array, first: Array, measured: Array, disturbed: Array, added: Array) -> Array:
    """Covariance [vehicle, leg, 6, 6] after each node's update, from the `first`."""
    covariances, nothing = np.empty((flow.shape[0], flow.shape[1], 6, 6)), np.zeros(6)
    for vehicle in range(flow.shape[0]):
        covariance = first[vehicle].copy()
        for leg in range(flow.shape[1]):
            for i, j in np.ndindex((6, 6)):
                covariances[vehicle, leg, i, j] = covariance[i, j]
            predicted = carried(flow[vehicle, leg, -1], covariance + disturbed[vehicle, leg], added)
            covariance = updated(predicted, measured[vehicle], nothing)[1]
    return covariances
