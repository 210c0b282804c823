"""The covariance of a pair's offset, or of one vehicle's position, along each leg.

Each function returns or adds to an array [subject, leg, sample, 3, 3] in km². A subject is two
tracks, of which the second may be `NO_VEHICLE`. `starts` [track, leg, 6, 6] is the covariance just
after the leg's burn, and `coasts` is as `Disturbances.coast_covariances` returns it.
"""

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import interpolate, locate, sample_columns, sample_count
from flight.guidance.covariance import add_transformed
from flight.guidance.plan import NO_VEHICLE
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, kernel


def by_interpolated_covariance(
    propagation: Array, grid_s: Array, starts: Array, coasts: Array, subjects: NDArray[np.int64]
) -> Array:
    """Return the covariances of independent errors: Φ P Φᵀ at grid points, and cubic between."""
    vehicles, legs, points = propagation.shape[:3]
    at_points = np.zeros((vehicles + 1, legs, points, 6, 3))  # the last is for `NO_VEHICLE`
    _at_grid_points(propagation, starts, coasts, np.empty((6, 6)), np.empty((3, 6)), at_points)
    summed = at_points.take(subjects[:, 0], axis=0)
    summed += at_points.take(subjects[:, 1], axis=0)
    return sample_columns(summed, grid_s, 0)


@in_place_kernel
def _at_grid_points(
    propagation: Array, starts: Array, coasts: Array, start: Array, work: Array, out: Array
) -> None:
    """Fill `out` [..., 6, 3] with the position block of Φ P Φᵀ, and below it that block's rate."""
    for vehicle in range(propagation.shape[0]):
        for leg in range(propagation.shape[1]):
            for point in range(propagation.shape[2]):
                for i in range(6 if point == 0 or coasts.size else 0):
                    for j in range(6):
                        coasted = coasts[vehicle, leg, point, i, j] if coasts.size else 0.0
                        start[j, i] = starts[vehicle, leg, i, j] + coasted
                transition, block = propagation[vehicle, leg, point], out[vehicle, leg, point]
                for i in range(3):
                    for j in range(6):
                        work[i, j] = 0.0
                add_transformed(work, transition, start, (3, 6, 6))
                for i in range(3):
                    for j in range(3):
                        block[i, j], block[3 + i, j] = work[j, i], work[j, 3 + i] + work[i, 3 + j]


def by_interpolated_stm(propagation: Array, grid_s: Array, starts: Array, coasts: Array) -> Array:
    """Return the same for each track, more slowly, but keeping a long ellipsoid's narrow axes."""
    by_track = np.zeros((*propagation.shape[:2], sample_count(grid_s), 3, 3))
    _at_samples(propagation, grid_s, starts, coasts, np.empty((3, 6)), np.empty((6, 6)), by_track)
    return by_track


@in_place_kernel
def _at_samples(
    propagation: Array,
    grid_s: Array,
    starts: Array,
    coasts: Array,
    stm_rows: Array,
    start: Array,
    by_track: Array,
) -> None:
    for track, leg, sample in np.ndindex(by_track.shape[:3]):
        step, weights = locate(grid_s, leg, sample)
        for column in range(6):
            for i in range(3):
                stm_rows[i, column] = interpolate(propagation[track, leg], step, weights, i, column)
            for i in range(6):
                coasted = coasts[track, leg, step + 1, i, column] if coasts.size else 0.0
                start[i, column] = starts[track, leg, i, column] + coasted
        add_transformed(by_track[track, leg, sample], stm_rows, start, (3, 3, 6))


@kernel
def add_joint(
    covariances: Array,
    propagation: Array,
    grid_s: Array,
    joint: Array,
    subjects: NDArray[np.int64],
    legs: int,
) -> None:
    """Add correlated errors on the first `legs`. Φ is interpolated, so a common error cancels."""
    stm_rows, start, indices = np.empty((3, 12)), np.empty((12, 12)), np.empty(12, np.int64)
    for subject in range(len(subjects)):
        for column in range(12):  # a vehicle may have two tracks
            indices[column] = 6 * subjects[subject, column // 6] % len(joint) + column % 6
        for a, b in np.ndindex(start.shape):
            start[a, b] = joint[indices[a], indices[b]]
        for leg, sample in np.ndindex((legs, covariances.shape[2])):
            step, weights = locate(grid_s, leg, sample)
            for column in range(12):
                track, sign = subjects[subject, column // 6], 1.0 if column < 6 else -1.0
                for i in range(3):
                    entry = interpolate(propagation[track, leg], step, weights, i, column % 6)
                    stm_rows[i, column] = 0.0 if track == NO_VEHICLE else sign * entry
            add_transformed(covariances[subject, leg, sample], stm_rows, start, (3, 3, 12))


@in_place_kernel
def add_arrival_errors(covariances: Array, times_s: Array, recovery_s: Array) -> None:
    """Add the error that each leg inherits from the last. Its burn undoes it over `recovery_s`."""
    for subject in range(covariances.shape[0]):
        for leg in range(1, covariances.shape[1]):
            inherited = covariances[subject, leg - 1, -1]
            for sample in range(covariances.shape[2]):
                left = 1.0 - times_s[leg, sample] / recovery_s[leg]
                for i in range(3 if left > 0.0 else 0):
                    for j in range(3):
                        covariances[subject, leg, sample, i, j] += left * left * inherited[i, j]
