"""Means, percentiles and rates with their confidence, where there are samples enough."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, betaincinv, stdtrit

from interfaces.schema import Array

PERCENTILES = {"p5": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}
_TAIL = 0.025  # on each side of an interval


def supports(percent: float, covered: int, samples: int = 0) -> bool:
    """Tell whether a percentile can be given, when only `covered` of the `samples` have a value.

    A covered sample must be expected beyond it, and the others must be too few to fill that tail.
    """
    beyond = min(percent, 100 - percent)
    is_censored = (
        100 * (samples - covered) >= (100 - percent) * max(samples, 1) and samples > covered
    )
    return not is_censored and (covered * beyond >= 100 or (percent == 100 and covered > 0))


def named_percentiles(
    percentiles: Array, covered: int, samples: int = 0
) -> dict[str, float | None]:
    """Return the `PERCENTILES` by name, with None for those that are not supported."""
    return {
        name: value if supports(percent, covered, samples) else None
        for (name, percent), value in zip(PERCENTILES.items(), percentiles.tolist(), strict=True)
    }


def sample_statistics(values: Sequence[float], samples: int) -> dict[str, float | None] | None:
    """Return the mean and percentiles, with 95% intervals, of values from some of the `samples`."""
    if not (count := len(values)):
        return None
    ordered, mean = np.sort(values), math.fsum(values) / count
    figures = {"samples": count, "mean": mean, "mean_low": None, "mean_high": None}
    if count > 1:  # Student's t
        half = float(stdtrit(count - 1, 1 - _TAIL) * ordered.std(ddof=1)) / math.sqrt(count)
        figures |= {"mean_low": max(mean - half, 0.0), "mean_high": mean + half}
    figures |= named_percentiles(np.percentile(ordered, list(PERCENTILES.values())), count, samples)
    figures |= {"p99_low": None, "p99_high": None}
    if figures["p99"] is not None:  # by order statistics, whatever the distribution
        low, high = np.searchsorted(bdtr(np.arange(count + 1), count, 0.99), [_TAIL, 1 - _TAIL])
        figures["p99_low"] = float(ordered[low - 1])
        figures["p99_high"] = float(ordered[high]) if high < count == samples else None
    return figures


def upper_bound_95(events: int, trials: int) -> float:
    """Return the one-sided Clopper-Pearson bound on a rate."""
    return rate_interval(events, trials, 0.05)[1]


def rate_interval(events: int, trials: int, tail: float = _TAIL) -> tuple[float, float]:
    """Return Clopper and Pearson's interval on a rate, with that chance beyond each end."""
    low = float(betaincinv(events, trials - events + 1, tail)) if events else 0.0
    high = float(betaincinv(events + 1, trials - events, 1 - tail)) if events < trials else 1.0
    return low, high


class Histogram:
    """Counts on bins 2% wide, for each of several series."""

    _EDGES = np.geomspace(1e-3, 1e6, 1047)

    def __init__(self, series: int = 1) -> None:
        self._counts = np.zeros((series, len(self._EDGES) + 1), np.int64)

    def add(self, series: ArrayLike, values: Sequence[float]) -> None:
        np.add.at(self._counts, (np.asarray(series), np.searchsorted(self._EDGES, values)), 1)

    def percentiles(self, shares: ArrayLike) -> Array:
        """Return the percentiles [share, series], for shares in percent."""
        middles = np.r_[0.0, np.sqrt(self._EDGES[:-1] * self._EDGES[1:]), self._EDGES[-1]]
        ranks = np.asarray(shares) / 100
        totals = self._counts.cumsum(axis=1)
        return middles[[np.searchsorted(row, np.maximum(ranks * row[-1], 1)) for row in totals]].T
