"""Samples: points between the grid points of a propagation, by cubic Hermite interpolation.

Near perilune two vehicles can move 30 km past each other in one integration step, so the range
is looked at `SUBDIVISIONS` times in each.
"""

from typing import Any

import numpy as np
from numba import uint64

from flight.dynamics.propagation import STATE
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

SUBDIVISIONS = 4


def sample_count(grid_s: Array) -> int:
    return (grid_s.shape[1] - 1) * SUBDIVISIONS + 1


@inline_kernel
def locate(grid_s: Array, leg: int, sample: float) -> tuple[int, tuple[float, ...]]:
    """Return the step that holds a sample, and weights for its ends' positions and velocities."""
    step = min(int(sample / SUBDIVISIONS), grid_s.shape[1] - 2)
    return step, _weights(grid_s[leg, step + 1] - grid_s[leg, step], sample / SUBDIVISIONS - step)


@inline_kernel
def _weights(h: Any, x: float) -> tuple[float, ...]:
    rise = x * x * (3.0 - 2.0 * x)
    return 1.0 - rise, h * x * (1.0 - x) * (1.0 - x), rise, h * x * x * (x - 1.0)


@inline_kernel
def interpolate(
    leg_propagation: Array, step: int, weights: tuple[float, ...], axis: int, column: int
) -> float:
    """Return one entry of a leg's position rows at a located sample."""
    start, end = leg_propagation[uint64(step)], leg_propagation[uint64(step + 1)]
    return (
        weights[0] * start[axis, column]
        + weights[1] * start[3 + axis, column]
        + weights[2] * end[axis, column]
        + weights[3] * end[3 + axis, column]
    )


def sample_times_s(grid_s: Array) -> Array:
    """Return the times [leg, sample] from the start of each leg."""
    times_s = np.empty((len(grid_s), sample_count(grid_s)))
    _interpolate_times(grid_s, times_s)
    return times_s


def sample_positions_km(propagation: Array, grid_s: Array) -> Array:
    """Return the positions [vehicle, leg, sample, 3]."""
    return sample_columns(propagation, grid_s, STATE)[..., 0]


def sample_columns(at_points: Array, grid_s: Array, first: int) -> Array:
    """Interpolate the columns from `first` on. The first three rows have their rates below them.

    It takes [track, leg, grid point, 6, column], and returns [track, leg, sample, 3, column].
    """
    tracks, legs, _, _, columns = at_points.shape
    at_samples = np.empty((tracks, legs, sample_count(grid_s), 3, columns - first))
    _interpolate_columns(at_points, grid_s, first, at_samples)
    return at_samples


@in_place_kernel
def _interpolate_times(grid_s: Array, times_s: Array) -> None:
    for leg in range(times_s.shape[0]):
        for sample in range(times_s.shape[1]):
            step, weights = locate(grid_s, leg, float(sample))
            times_s[leg, sample] = (
                weights[0] * grid_s[leg, step]
                + weights[2] * grid_s[leg, step + 1]
                + (weights[1] + weights[3])
            )


@in_place_kernel
def _interpolate_columns(at_points: Array, grid_s: Array, first: int, at_samples: Array) -> None:
    """Each step writes the samples at both its ends, and the next step the shared one again."""
    for track in range(at_points.shape[0]):
        for leg in range(at_points.shape[1]):
            path, samples = at_points[track, leg], at_samples[track, leg]
            for column in range(samples.shape[2]):
                source = uint64(first + column)
                for step in range(grid_s.shape[1] - 1):
                    start, end = path[step], path[step + 1]
                    h = grid_s[leg, step + 1] - grid_s[leg, step]
                    for axis in range(3):
                        r0, v0 = start[axis, source], start[3 + axis, source]
                        r1, v1 = end[axis, source], end[3 + axis, source]
                        for part in range(SUBDIVISIONS + 1):
                            a, b, c, d = _weights(h, part / SUBDIVISIONS)
                            sample = uint64(step * SUBDIVISIONS + part)
                            samples[sample, axis, column] = a * r0 + b * v0 + c * r1 + d * v1
