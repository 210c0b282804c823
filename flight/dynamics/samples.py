"""Samples: points between the grid points of a propagation, by cubic Hermite interpolation.

Near perilune two vehicles can move 30 km past each other in one integration step, so the range
is looked at `SUBDIVISIONS` times in each.
"""

import numpy as np

from flight.dynamics.propagation import STATE
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

SUBDIVISIONS = 4


@inline_kernel
def sample_count(grid_s: Array) -> int:
    return (grid_s.shape[1] - 1) * SUBDIVISIONS + 1


@inline_kernel
def locate(grid_s: Array, leg: int, sample: float) -> tuple[int, tuple[float, ...]]:
    """Return the step that holds a sample, and weights for its ends' positions and velocities."""
    step = min(int(sample / SUBDIVISIONS), grid_s.shape[1] - 2)
    x = sample / SUBDIVISIONS - step
    h = grid_s[leg, step + 1] - grid_s[leg, step]
    rise = x * x * (3.0 - 2.0 * x)
    return step, (1.0 - rise, h * x * (1.0 - x) * (1.0 - x), rise, h * x * x * (x - 1.0))


@inline_kernel
def interpolate(
    leg_propagation: Array, step: int, weights: tuple[float, ...], axis: int, column: int
) -> float:
    """Return one entry of a leg's position rows at a located sample."""
    return (
        weights[0] * leg_propagation[step, axis, column]
        + weights[1] * leg_propagation[step, 3 + axis, column]
        + weights[2] * leg_propagation[step + 1, axis, column]
        + weights[3] * leg_propagation[step + 1, 3 + axis, column]
    )


@kernel
def sample_times_s(grid_s: Array) -> Array:
    """Return the times [leg, sample] from the start of each leg."""
    times = np.empty((grid_s.shape[0], sample_count(grid_s)))
    for leg in range(times.shape[0]):
        for sample in range(times.shape[1]):
            step, weights = locate(grid_s, leg, sample)
            times[leg, sample] = (
                weights[0] * grid_s[leg, step]
                + weights[2] * grid_s[leg, step + 1]
                + (weights[1] + weights[3])
            )
    return times


@kernel
def sample_positions_km(propagation: Array, grid_s: Array) -> Array:
    """Return the positions [vehicle, leg, sample, 3]."""
    positions = np.empty((propagation.shape[0], propagation.shape[1], sample_count(grid_s), 3))
    for vehicle in range(propagation.shape[0]):
        for leg in range(propagation.shape[1]):
            leg_propagation = propagation[vehicle, leg]
            for sample in range(positions.shape[2]):
                step, weights = locate(grid_s, leg, sample)
                for axis in range(3):
                    positions[vehicle, leg, sample, axis] = interpolate(
                        leg_propagation, step, weights, axis, STATE
                    )
    return positions
