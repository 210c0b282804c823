"""How far two vehicles may be from their plans: their errors, carried along each leg."""

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import interpolate, locate, sample_count
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel


@kernel
def of_independent(
    propagation: Array, grid_s: Array, starts: Array, coasts: Array, pairs: NDArray[np.int64]
) -> Array:
    """Covariance [pair, leg, sample, 3, 3] of the offset: exact at grid points, cubic between."""
    covariances = np.empty((len(pairs), propagation.shape[1], sample_count(grid_s), 3, 3))
    at_points = np.empty((propagation.shape[0], propagation.shape[2], 6, 3))
    start, both = np.empty((6, 6)), np.empty((propagation.shape[2], 6, 3))
    for leg in range(propagation.shape[1]):
        for vehicle, point in np.ndindex(at_points.shape[:2]):
            for i in range(6):
                for j in range(6):
                    coasted = coasts[vehicle, leg, point, i, j] if coasts.size else 0.0
                    start[i, j] = starts[vehicle, leg, i, j] + coasted
            _carry(propagation[vehicle, leg, point], start, at_points[vehicle, point])
        for pair in range(len(pairs)):
            first, second = at_points[pairs[pair, 0]], at_points[pairs[pair, 1]]
            for point in range(len(both)):
                for i in range(6):
                    for j in range(3):
                        both[point, i, j] = first[point, i, j] + second[point, i, j]
            for sample in range(covariances.shape[2]):
                step, weights = locate(grid_s, leg, sample)
                for i in range(3):
                    for j in range(3):
                        covariances[pair, leg, sample, i, j] = interpolate(
                            both, step, weights, i, j
                        )
    return covariances


@kernel
def of_slender(
    propagation: Array, grid_s: Array, starts: Array, coasts: Array, pairs: NDArray[np.int64]
) -> Array:
    """The same from an interpolated Φ, which keeps the narrow axes of a long, thin spread."""
    own, rows = np.zeros((*propagation.shape[:2], sample_count(grid_s), 3, 3)), np.empty((3, 6))
    for track, leg, sample in np.ndindex(own.shape[:3]):
        step, weights = locate(grid_s, leg, sample)
        for i, column in np.ndindex(rows.shape):
            rows[i, column] = interpolate(propagation[track, leg], step, weights, i, column)
        for i, a in np.ndindex(rows.shape):
            product = 0.0
            for b in range(6):
                coasted = coasts[track, leg, step + 1, b, a] if coasts.size else 0.0
                product += rows[i, b] * (starts[track, leg, b, a] + coasted)
            for j in range(3):
                own[track, leg, sample, i, j] += product * rows[j, a]
    covariances = np.empty((len(pairs), *own.shape[1:]))
    for pair, leg, sample, i, j in np.ndindex(covariances.shape):
        first, second = pairs[pair, 0], pairs[pair, 1]
        covariances[pair, leg, sample, i, j] = (
            own[first, leg, sample, i, j] + own[second, leg, sample, i, j]
        )
    return covariances


@kernel
def add_joint(
    covariances: Array,
    propagation: Array,
    grid_s: Array,
    joint: Array,
    pairs: NDArray[np.int64],
    legs: int,
) -> None:
    """On the first `legs`. Φ itself is interpolated, so that a large common error cancels."""
    rows, places = np.empty((3, 12)), np.empty(12, np.int64)
    for pair, leg, sample in np.ndindex((len(pairs), legs, covariances.shape[2])):
        step, weights = locate(grid_s, leg, sample)
        for column in range(12):
            vehicle, sign = pairs[pair, column // 6], 1.0 if column < 6 else -1.0
            places[column] = 6 * vehicle % len(joint) + column % 6  # a vehicle may have two tracks
            for i in range(3):
                rows[i, column] = sign * interpolate(
                    propagation[vehicle, leg], step, weights, i, column % 6
                )
        for i in range(3):
            for a in range(12):
                product = 0.0
                for b in range(12):
                    product += rows[i, b] * joint[places[b], places[a]]
                for j in range(3):
                    covariances[pair, leg, sample, i, j] += product * rows[j, a]


@kernel
def add_arrival_errors(covariances: Array, times_s: Array, recovery_s: Array) -> None:
    """A leg starts with the error that the last ended on, and a burn needs time to undo it."""
    for pair, leg, sample in np.ndindex(covariances.shape[:3]):
        left = 1.0 - times_s[leg, sample] / recovery_s[leg]
        if leg > 0 and left > 0.0:
            for i, j in np.ndindex((3, 3)):
                arrived = covariances[pair, leg - 1, -1, i, j]
                covariances[pair, leg, sample, i, j] += left * left * arrived


@inner_kernel
def _carry(transition: Array, start: Array, out: Array) -> None:
    """The position block of Φ P Φᵀ, and below it its rate."""
    for j in range(3):
        for i in range(6):
            out[i, j] = 0.0
        for k in range(6):
            product = 0.0
            for m in range(6):
                product += start[k, m] * transition[j, m]
            for i in range(6):
                out[i, j] += transition[i, k] * product
    for i in range(3):
        for j in range(i + 1):
            rate = out[3 + i, j] + out[3 + j, i]
            out[3 + i, j] = out[3 + j, i] = rate
