"""The extrema of any quantity on the first leg, between samples too, and their σ."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.propagation import STATE
from flight.dynamics.samples import interpolate, locate
from flight.guidance.covariance import variance_along
from flight.guidance.plan import NO_VEHICLE
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel

Measure = Callable[[Array, Array, Array], tuple[Array, Array]]
Tracks = tuple[Array, Array, NDArray[np.int64]]  # a propagation, its grid, and indices [row, 2]

_REFINEMENT = 16  # each of two rounds searches a grid this much finer, about the best point so far
# The normal distribution, as the binomial one that approaches it: it needs no exponential.
_DEVIATES = (np.arange(37) - 18) / 3
_PROBABILITIES = np.array([math.comb(36, k) / 2**36 for k in range(37)])


def find_extrema(
    measure: Measure,
    tracks: Tracks,
    spans: Array,
    covariances_km2: Array,
    subjects: NDArray[np.int64],
) -> Array:
    """Return [row, least and greatest]: the value, σ, the value at the start, and its ‖gradient‖.

    `spans` [row, 2] holds a first and a last sample. `subjects` [row] indexes the covariances;
    if there are none, σ is 0.
    """

    def measured(samples: Array) -> tuple[Array, Array]:
        values, gradient = measure(*_positions_km(*tracks, samples), samples)
        return np.ascontiguousarray(values[0]), np.ascontiguousarray(gradient[0])

    whole_samples = samples = _whole_samples(spans)
    at_samples, gradient = measured(samples)
    values = at_samples
    for spacing in (1 / _REFINEMENT, 1 / (_REFINEMENT * _REFINEMENT)):
        samples = _around_extrema(values, samples, spans, spacing)
        values = measured(samples)[0]
    return _summarise(values, at_samples, gradient, whole_samples, covariances_km2, subjects)


@kernel
def _whole_samples(spans: Array) -> Array:
    """Return each span's samples [row, point]. A shorter span repeats its last."""
    count = 1
    for row in range(len(spans)):
        count = max(count, math.ceil(spans[row, 1] - spans[row, 0]) + 1)
    samples = np.empty((len(spans), count))
    for row, point in np.ndindex(samples.shape):
        samples[row, point] = min(spans[row, 0] + point, spans[row, 1])
    return samples


@kernel
def _positions_km(
    propagation: Array, grid_s: Array, tracks: NDArray[np.int64], samples: Array
) -> tuple[Array, Array]:
    """Return the positions [1, row, point, 3] of the first tracks, and of the second."""
    positions_km = np.zeros((2, 1, *samples.shape, 3))
    for row, member in np.ndindex(tracks.shape):
        if tracks[row, member] != NO_VEHICLE:
            leg_propagation = propagation[tracks[row, member], 0]
            for point in range(samples.shape[1]):
                step, weights = locate(grid_s, 0, samples[row, point])
                for axis in range(3):
                    positions_km[member, 0, row, point, axis] = interpolate(
                        leg_propagation, step, weights, axis, STATE
                    )
    return positions_km[0], positions_km[1]


@inner_kernel
def _argmax(values: Array, sign: float) -> int:
    best = 0
    for point in range(values.size):
        if sign * values[point] > sign * values[best]:
            best = point
    return best


@kernel
def _around_extrema(values: Array, samples: Array, spans: Array, spacing: float) -> Array:
    """Return finer samples [row, point]: about the least value, and then about the greatest."""
    count = 2 * _REFINEMENT - 1
    finer = np.empty((len(samples), 2 * count))
    for row, side in np.ndindex((len(samples), 2)):
        centre = samples[row, _argmax(values[row], 2.0 * side - 1.0)]
        for point in range(count):
            sample = centre + (point + 1 - _REFINEMENT) * spacing
            finer[row, side * count + point] = min(max(sample, spans[row, 0]), spans[row, 1])
    return finer


@kernel
def _summarise(
    refined: Array,
    at_samples: Array,
    gradient: Array,
    samples: Array,
    covariances_km2: Array,
    subjects: NDArray[np.int64],
) -> Array:
    extrema, sigmas = np.zeros((len(refined), 2, 4)), np.zeros(samples.shape[1])
    for row in range(len(refined)):
        if covariances_km2.size:
            for point in range(sigmas.size):
                covariance_km2 = covariances_km2[subjects[row], 0, math.ceil(samples[row, point])]
                sigmas[point] = math.sqrt(variance_along(covariance_km2, gradient[row, point]))
        for side in range(2):
            sign = 2.0 * side - 1.0
            extrema[row, side, 0] = refined[row, _argmax(refined[row], sign)]
            extrema[row, side, 2] = at_samples[row, 0]
            nearest = gradient[row, _argmax(at_samples[row], sign)]
            x, y, z = nearest[0], nearest[1], nearest[2]
            extrema[row, side, 3] = math.sqrt(x * x + y * y + z * z)
            if covariances_km2.size:
                extrema[row, side, 1] = _sigma_of_extremum(at_samples[row], sigmas, sign)
    return extrema


@inner_kernel
def _sigma_of_extremum(values: Array, sigmas: Array, sign: float) -> float:
    """Return the RMS error of the extremum, which an error can move to a time less well known.

    The errors of all times are taken to rise and fall together.
    """
    variance, extremum = 0.0, values[_argmax(values, sign)]
    for k in range(_DEVIATES.size):
        farthest = -math.inf
        for sample in range(values.size):
            farthest = max(farthest, sign * values[sample] + _DEVIATES[k] * sigmas[sample])
        error = farthest - sign * extremum
        variance += _PROBABILITIES[k] * error * error
    return math.sqrt(variance)
