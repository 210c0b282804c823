"""The extrema of any quantity on the first leg, between samples too, and their σ."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.propagation import STATE
from flight.dynamics.samples import interpolate, locate
from flight.guidance.covariance import variance_along
from flight.guidance.plan import NO_VEHICLE
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inner_kernel

Measure = Callable[[Array, Array, Array], tuple[Array, Array]]
Tracks = tuple[Array, Array, NDArray[np.int64]]  # a propagation, its grid, and indices [row, 2]

_REFINEMENT = 16  # each of two rounds searches a grid this much finer, about the best point so far
# The normal distribution, as the binomial one that approaches it: it needs no exponential.
_DEVIATES = (np.arange(37) - 18) / 3
_PROBABILITIES = np.array([math.comb(36, k) / 2**36 for k in range(37)])


class Search(NamedTuple):
    """A quantity along the first leg, as arrays [row, point]. It does not depend on margins."""

    samples: Array  # the whole ones
    at_samples: Array
    gradient: Array  # [row, point, 3]
    refined: Array  # about the least value, and then about the greatest

    def extrema(self, covariances_km2: Array, subjects: NDArray[np.int64]) -> Array:
        """Return [row, least and greatest]: the value, σ, the start's value, and the ‖gradient‖.

        `subjects` [row] indexes the covariances; if there are none, σ is 0.
        """
        extrema, sigmas = np.zeros((len(subjects), 2, 4)), np.empty(self.samples.shape[1])
        _summarise(*self, covariances_km2, subjects, sigmas, extrema)
        return extrema


def search(measure: Measure, tracks: Tracks, spans: Array) -> Search:
    """`spans` [row, 2] holds a first and a last sample."""

    def measured(samples: Array) -> tuple[Array, Array]:
        positions_km = np.zeros((2, 1, *samples.shape, 3))
        _interpolate_tracks(*tracks, samples, positions_km)
        values, gradient = measure(positions_km[0], positions_km[1], samples)
        return np.ascontiguousarray(values[0]), np.ascontiguousarray(gradient[0])

    count = 1 + max((math.ceil(last - first) for first, last in spans.tolist()), default=0)
    # A shorter span repeats its last sample.
    whole_samples = samples = np.minimum(spans[:, :1] + np.arange(count), spans[:, 1:])
    at_samples, gradient = measured(samples)
    values = at_samples
    for spacing in (1 / _REFINEMENT, 1 / (_REFINEMENT * _REFINEMENT)):
        coarser, samples = samples, np.empty((len(spans), 2 * (2 * _REFINEMENT - 1)))
        _around_extrema(values, coarser, spans, spacing, samples)
        values = measured(samples)[0]
    return Search(whole_samples, at_samples, gradient, values)


@in_place_kernel
def _interpolate_tracks(
    propagation: Array, grid_s: Array, tracks: NDArray[np.int64], samples: Array, out_km: Array
) -> None:
    """Fill in the positions [first and second track, 1, row, point, 3]."""
    for row in range(len(tracks)):
        for member in range(1 if tracks[row, 1] == NO_VEHICLE else 2):
            path, positions_km = propagation[tracks[row, member], 0], out_km[member, 0, row]
            for point in range(samples.shape[1]):
                step, weights = locate(grid_s, 0, samples[row, point])
                for axis in range(3):
                    positions_km[point, axis] = interpolate(path, step, weights, axis, STATE)


@inner_kernel
def _argmax(values: Array, sign: float) -> int:
    best, greatest = 0, sign * values[0]
    for point in range(values.size):
        if sign * values[point] > greatest:
            best, greatest = point, sign * values[point]
    return best


@in_place_kernel
def _around_extrema(
    values: Array, samples: Array, spans: Array, spacing: float, finer: Array
) -> None:
    """Fill in finer samples [row, point]: about the least value, and then about the greatest."""
    count = finer.shape[1] // 2
    for row in range(len(samples)):
        for side in range(2):
            centre = samples[row, _argmax(values[row], 2.0 * side - 1.0)]
            for point in range(count):
                sample = centre + (point + 1 - _REFINEMENT) * spacing
                finer[row, side * count + point] = min(max(sample, spans[row, 0]), spans[row, 1])


@in_place_kernel
def _summarise(
    samples: Array,
    at_samples: Array,
    gradient: Array,
    refined: Array,
    covariances_km2: Array,
    subjects: NDArray[np.int64],
    sigmas: Array,
    extrema: Array,
) -> None:
    for row in range(len(refined)):
        values = at_samples[row]
        for point in range(sigmas.size if covariances_km2.size else 0):
            covariance_km2 = covariances_km2[subjects[row], 0, math.ceil(samples[row, point])]
            sigmas[point] = math.sqrt(variance_along(covariance_km2, gradient[row, point]))
        for side in range(2):
            sign, extremum = 2.0 * side - 1.0, extrema[row, side]
            extremum[0], extremum[2] = refined[row, _argmax(refined[row], sign)], values[0]
            at = _argmax(values, sign)
            x, y, z = gradient[row, at, 0], gradient[row, at, 1], gradient[row, at, 2]
            extremum[3] = math.sqrt(x * x + y * y + z * z)
            if covariances_km2.size:
                extremum[1] = _sigma_of_extremum(values, sigmas, sign, at)


@inner_kernel
def _sigma_of_extremum(values: Array, sigmas: Array, sign: float, at: int) -> float:
    """Return the RMS error of the extremum, which an error can move to a time less well known.

    The errors of all times are taken to rise and fall together.
    """
    variance = 0.0
    for k in range(_DEVIATES.size):
        farthest = -math.inf
        for sample in range(values.size):
            moved = sign * values[sample] + _DEVIATES[k] * sigmas[sample]
            if moved > farthest:
                farthest = moved
        error = farthest - sign * values[at]
        variance += _PROBABILITIES[k] * error * error
    return math.sqrt(variance)
