"""The Kalman filter's time update and measurement update, for all of the ground.

Each has a form on whole matrices, for linear covariance analysis, and a compiled form that works
in place, for the tracking filter, whose Φ is block-diagonal and whose measurements are scalars.
The two forms round differently, so one cannot replace the other without changing results.
"""

import numpy as np

from interfaces.schema import Array
from interfaces.support.compiled import kernel


def transform(matrix: Array, covariance: Array) -> Array:
    """Return A P Aᵀ, the covariance of A x. Leading axes broadcast."""
    return matrix @ covariance @ np.swapaxes(matrix, -1, -2)


def time_update(stm: Array, covariance: Array, process_noise: Array | float = 0.0) -> Array:
    """Return Φ P Φᵀ + Q. Leading axes broadcast."""
    return transform(stm, covariance) + process_noise


def measurement_update(covariance: Array, noise: Array) -> Array:
    """Return R (P + R)⁻¹ P, the covariance after the whole state is measured with noise R.

    P + R may be singular, as it is in a scenario with no errors.
    """
    return noise @ np.linalg.lstsq(covariance + noise, covariance)[0]


@kernel
def block_time_update(stm: Array, first: int, covariance: Array) -> None:
    """Replace P by Φ P Φᵀ, where Φ is the identity but for `stm`, at row and column `first`."""
    rows, columns = stm.shape
    product = np.empty(rows)
    for side in range(2):  # Φ P, then times Φᵀ
        matrix = covariance.T[:, :] if side else covariance[:, :]
        for column in range(len(covariance)):
            for i in range(rows):
                product[i] = 0.0
                for j in range(columns):
                    product[i] += stm[i, j] * matrix[first + j, column]
            for i in range(rows):
                matrix[first + i, column] = product[i]


@kernel
def innovation_variance(
    covariance: Array, partials: Array, noise_variance: float, cross_covariance: Array
) -> float:
    """Return H P Hᵀ + R for a scalar measurement, and write P Hᵀ to `cross_covariance`."""
    cross_covariance[:] = 0.0
    for j in np.flatnonzero(partials):
        for i in range(partials.size):
            cross_covariance[i] += covariance[j, i] * partials[j]
    variance = noise_variance
    for i in range(partials.size):
        variance += cross_covariance[i] * partials[i]
    return variance


@kernel
def scalar_measurement_update(
    state: Array, covariance: Array, innovation: float, variance: float, cross_covariance: Array
) -> None:
    """Update x and P in place, with the results of `innovation_variance`."""
    for i in range(state.size):
        state[i] += cross_covariance[i] * innovation / variance
        for j in range(i + 1):
            covariance[i, j] -= cross_covariance[i] * cross_covariance[j] / variance
            covariance[j, i] = covariance[i, j]
