"""Flight's covariance algebra: Φ P Φᵀ and the two steps of a Kalman filter, without BLAS."""

import math

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel, kernel


@inline_kernel
def add_transformed(
    out: Array, matrix: Array, covariance: Array, shape: tuple[int, int, int]
) -> None:
    """Add the leading block of M P Mᵀ to `out`.

    `shape` is the rows and columns of that block, and the size of P. Constants unroll the loops.
    """
    rows, columns, size = shape
    for i in range(rows):
        for a in range(size):
            entry = 0.0
            for b in range(size):
                entry += matrix[i, b] * covariance[b, a]
            for j in range(columns):
                out[i, j] += entry * matrix[j, a]


def transformed(matrix: Array, covariance: Array) -> Array:
    """Return M P Mᵀ for square matrices of any size, exactly symmetric."""
    _add_symmetric(out := np.zeros(covariance.shape), matrix, covariance)
    return out


@in_place_kernel
def _add_symmetric(out: Array, matrix: Array, covariance: Array) -> None:
    size = len(out)
    add_transformed(out, matrix, covariance, (size, size, size))
    for i in range(size):
        for j in range(i):
            out[j, i] = out[i, j]


def of_pairs(by_track: Array, pairs: NDArray[np.int64]) -> Array:
    """Return the covariances [pair, ...] of offsets between tracks with independent errors."""
    covariances = np.empty((len(pairs), *by_track.shape[1:]))
    for covariance, (first, second) in zip(covariances, pairs.tolist(), strict=True):
        np.add(by_track[first], by_track[second], out=covariance)
    return covariances


def product(left: Array, right: Array) -> Array:
    """Multiply two matrices, summing in a fixed order."""
    return np.cumsum(left[:, :, None] * right, axis=1)[:, -1]


@inline_kernel
def variance_along(covariance: Array, gradient: Array) -> float:
    """Return gᵀ P g for a 3 × 3 covariance, and never less than 0."""
    variance = 0.0
    for i in range(3):
        for j in range(3):
            variance += gradient[i] * covariance[i, j] * gradient[j]
    return max(variance, 0.0)


def time_update(transition: Array, covariance: Array, process_variances: Array) -> Array:
    """Return Φ P Φᵀ + diag(Q), [6, 6]. Φ is the first six columns of `transition`."""
    predicted = np.zeros((6, 6))
    predicted.flat[::7] = process_variances
    _add_symmetric(predicted, transition, covariance)
    return predicted


@kernel
def measurement_update(
    predicted: Array, measured: Array, innovation: Array
) -> tuple[Array, Array, float]:
    """Return the correction K ν, the covariance after it, and χ², for a measured whole state.

    With the prediction's P, the measurement's R and L Lᵀ = P + R, the correction is
    (L⁻¹P)ᵀ L⁻¹ν and the covariance (L⁻¹P)ᵀ L⁻¹R.
    """
    lower, solved = np.empty((6, 6)), np.empty((6, 13))  # L, and L⁻¹ [P R ν]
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
    correction, covariance, chi_square = np.zeros(6), np.zeros((6, 6)), 0.0
    for i in range(6):
        chi_square += solved[i, 12] * solved[i, 12]
        for k in range(6):
            correction[i] += solved[k, i] * solved[k, 12]
        for j in range(6):
            for k in range(6):
                both = solved[k, i] * solved[k, 6 + j] + solved[k, j] * solved[k, 6 + i]
                covariance[i, j] += 0.5 * both
    return correction, covariance, chi_square
