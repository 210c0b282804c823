"""The range extremes that a command is expected to give before the next node."""

import math

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.propagation import STATE
from flight.dynamics.samples import interpolate, locate, sample_count
from flight.guidance.plan import pairs_of
from interfaces.messages import RangeForecast
from interfaces.schema import Array
from interfaces.support.compiled import kernel

_HALVINGS = 8
# The normal distribution, as the binomial one that approaches it: it needs no exponential.
_DEVIATES = (np.arange(37) - 18) / 3
_CHANCES = np.array([math.comb(36, k) / 2**36 for k in range(37)])


def forecast_ranges(
    flow: Array, grid_s: Array, covariances_km2: Array
) -> tuple[RangeForecast, ...]:
    pairs = pairs_of(len(flow))
    return tuple(
        RangeForecast(
            first=first, second=second,
            min_km=least[0], min_sigma_km=least[1], max_km=most[0], max_sigma_km=most[1],
        )
        for (first, second), (least, most) in zip(
            pairs.tolist(), _extremes(flow, grid_s, covariances_km2, pairs).tolist(), strict=True
        )
    )  # fmt: skip


@kernel
def _sight(flow: Array, grid_s: Array, a: int, b: int, sample: float, out: Array) -> float:
    """The range at a fractional sample of the first leg, with the offset in `out`."""
    step, weights = locate(grid_s, 0, sample)
    first, second = flow[a, 0], flow[b, 0]
    for i in range(3):
        out[i] = interpolate(first, step, weights, i, STATE)
        out[i] -= interpolate(second, step, weights, i, STATE)
    return max(math.sqrt(out[0] * out[0] + out[1] * out[1] + out[2] * out[2]), 1e-9)


@kernel
def _extremes(
    flow: Array, grid_s: Array, covariances_km2: Array, pairs: NDArray[np.int64]
) -> Array:
    """[pair, least and greatest, range and σ]."""
    extremes = np.empty((pairs.shape[0], 2, 2))
    offset, ranges = np.empty(3), np.empty(sample_count(grid_s))
    sigmas = np.empty_like(ranges)
    for pair in range(pairs.shape[0]):
        a, b = pairs[pair, 0], pairs[pair, 1]
        for sample in range(ranges.size):
            ranges[sample] = _sight(flow, grid_s, a, b, float(sample), offset)
            variance = 0.0
            for i, j in np.ndindex((3, 3)):
                variance += offset[i] * covariances_km2[pair, 0, sample, i, j] * offset[j]
            sigmas[sample] = math.sqrt(max(variance, 0.0)) / ranges[sample]
        for side in range(2):
            sign = 2.0 * side - 1.0
            nearest = ranges.argmax() if side else ranges.argmin()
            best, best_km, reach = float(nearest), ranges[nearest], 0.5
            for _ in range(_HALVINGS):
                for trial in (max(best - reach, 0.0), min(best + reach, ranges.size - 1.0)):
                    trial_km = _sight(flow, grid_s, a, b, trial, offset)
                    if sign * trial_km > sign * best_km:
                        best, best_km = trial, trial_km
                reach *= 0.5
            extremes[pair, side, 0] = best_km
            extremes[pair, side, 1] = _sigma_of_extreme(ranges, sigmas, sign, ranges[nearest])
    return extremes


@kernel
def _sigma_of_extreme(ranges: Array, sigmas: Array, sign: float, extreme_km: float) -> float:
    """An error can move the extreme to another time, whose range is less well known.

    The errors of all times are taken to rise and fall together.
    """
    variance = 0.0
    for k in range(_DEVIATES.size):
        farthest = -math.inf
        for sample in range(ranges.size):
            farthest = max(farthest, sign * ranges[sample] + _DEVIATES[k] * sigmas[sample])
        miss_km = farthest - sign * extreme_km
        variance += _CHANCES[k] * miss_km * miss_km
    return math.sqrt(variance)
