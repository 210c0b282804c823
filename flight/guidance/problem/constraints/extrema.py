"""The extremes of a range or an angle on a flow's first leg, between samples too, and their σ."""

import math

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.propagation import STATE
from flight.dynamics.samples import SUBDIVISIONS, interpolate, locate
from flight.guidance.angles import RAD_PER_DEG, angle_deg
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel

NO_SUN = np.empty((0, 3))
_HALVINGS = 8
# The normal distribution, as the binomial one that approaches it: it needs no exponential.
_DEVIATES = (np.arange(37) - 18) / 3
_CHANCES = np.array([math.comb(36, k) / 2**36 for k in range(37)])


@inline_kernel
def split_by_sun(
    sun_km: Array, sample: float, first_km: Array, second_km: Array, to_sun: Array, across: Array
) -> tuple[float, float]:
    """The line from the first to the second, along the line to the Sun and across it.

    `sun_km` is at a leg's grid points. The two unit vectors are left in `to_sun` and `across`.
    """
    step = min(int(sample / SUBDIVISIONS), len(sun_km) - 2)
    share, square, along_km = sample / SUBDIVISIONS - step, 0.0, 0.0
    for i in range(3):
        to_sun[i] = sun_km[step, i] + share * (sun_km[step + 1, i] - sun_km[step, i]) - first_km[i]
        square += to_sun[i] * to_sun[i]
    for i in range(3):
        to_sun[i] /= math.sqrt(square)
        along_km += to_sun[i] * (second_km[i] - first_km[i])
    square = 0.0
    for i in range(3):
        across[i] = second_km[i] - first_km[i] - along_km * to_sun[i]
        square += across[i] * across[i]
    across_km = max(math.sqrt(square), 1e-9)
    for i in range(3):
        across[i] /= across_km
    return along_km, across_km


@inner_kernel
def _measure(
    first: Array, second: Array, grid_s: Array, sun_km: Array, sample: float, work: Array
) -> tuple[float, float]:
    """The value at a fractional sample, and d: its slope by the offset is `work[0]` / d."""
    step, weights = locate(grid_s, 0, sample)
    for i in range(3):
        work[1, i] = interpolate(first, step, weights, i, STATE)
        work[2, i] = interpolate(second, step, weights, i, STATE)
        work[0, i] = work[1, i] - work[2, i]
    square = work[0, 0] * work[0, 0] + work[0, 1] * work[0, 1] + work[0, 2] * work[0, 2]
    if not sun_km.size:
        range_km = max(math.sqrt(square), 1e-9)
        return range_km, range_km
    along_km, across_km = split_by_sun(sun_km, sample, work[1], work[2], work[3], work[4])
    for i in range(3):
        work[0, i] = across_km * work[3, i] - along_km * work[4, i]
    return angle_deg(along_km, across_km), max(square, 1e-18) * RAD_PER_DEG


@kernel
def extremes(
    propagation: Array,
    grid_s: Array,
    pairs: NDArray[np.int64],
    spans: Array,
    covariances_km2: Array,
    sun_km: Array,
) -> Array:
    """[pair, least and greatest]: the value, its σ and the value at the start of the pair's span.

    A span is a first and a last sample. The value is the Sun angle, or with `NO_SUN` the range.
    """
    found, work = np.zeros((len(pairs), 2, 3)), np.empty((5, 3))
    for pair in range(len(pairs)):
        first, second = propagation[pairs[pair, 0], 0], propagation[pairs[pair, 1], 0]
        low, high = spans[pair, 0], spans[pair, 1]
        values = np.empty(math.ceil(high - low) + 1)
        sigmas = np.zeros(values.size)
        for at in range(values.size):
            values[at], divisor = _measure(first, second, grid_s, sun_km, min(low + at, high), work)
            if covariances_km2.size:
                variance, sample = 0.0, int(low) + at
                for i, j in np.ndindex((3, 3)):
                    variance += work[0, i] * covariances_km2[pair, 0, sample, i, j] * work[0, j]
                sigmas[at] = math.sqrt(max(variance, 0.0)) / divisor
        for side in range(2):
            sign = 2.0 * side - 1.0
            nearest = 0
            for at in range(values.size):
                nearest = at if sign * values[at] > sign * values[nearest] else nearest
            best, best_value, reach = min(low + nearest, high), values[nearest], 0.5
            for _ in range(_HALVINGS):
                for trial in (max(best - reach, low), min(best + reach, high)):
                    value = _measure(first, second, grid_s, sun_km, trial, work)[0]
                    if sign * value > sign * best_value:
                        best, best_value = trial, value
                reach *= 0.5
            found[pair, side, 0], found[pair, side, 2] = best_value, values[0]
            if covariances_km2.size:
                found[pair, side, 1] = _sigma_of_extreme(values, sigmas, sign, values[nearest])
    return found


def whole_legs(times_s: Array, pairs: int) -> Array:
    """Spans over all samples."""
    return np.tile([0.0, times_s.shape[1] - 1.0], (pairs, 1))


@inner_kernel
def _sigma_of_extreme(values: Array, sigmas: Array, sign: float, extreme: float) -> float:
    """An error can move the extreme to another time, whose value is less well known.

    The errors of all times are taken to rise and fall together.
    """
    variance = 0.0
    for k in range(_DEVIATES.size):
        farthest = -math.inf
        for sample in range(values.size):
            farthest = max(farthest, sign * values[sample] + _DEVIATES[k] * sigmas[sample])
        miss = farthest - sign * extreme
        variance += _CHANCES[k] * miss * miss
    return math.sqrt(variance)
