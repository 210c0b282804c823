"""Continuous range bounds, stated as: the worst sample of each leg is within its bound.

Unlike the integral, this sees a bound before it is crossed and allows no violation, so it takes
few iterations. It also stays in the family of formations that it starts in, so it wants a
designed reference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.corridor import Excess
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Pointwise(NamedTuple):
    """A leg gives at most `windows` rows for a bound: the worst sample of each window."""

    windows: int = 24
    reach_km: tuple[float, float] = (8.0, 25.0)  # a sample farther inside its bound gives no row

    def values(self, excess: Excess, times_s: Array) -> Array:
        return excess.km.max(axis=3)

    def terms(self, excess: Excess, times_s: Array) -> Terms:
        inequality, value, sample = _worst_samples(excess.km.reshape(-1, times_s.shape[1]), *self)
        return Terms(inequality, value, np.arange(value.size), sample, np.ones(value.size))


@kernel
def _worst_samples(
    excess_km: Array, windows: int, reach_km: tuple[float, float]
) -> tuple[NDArray[np.int64], Array, NDArray[np.int64]]:
    most, samples = excess_km.shape[0] * windows, excess_km.shape[1]
    inequalities, values, worst = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    rows = 0
    for inequality in range(excess_km.shape[0]):
        for window in range(windows):
            at = window * samples // windows
            for sample in range(at + 1, (window + 1) * samples // windows):
                if excess_km[inequality, sample] > excess_km[inequality, at]:
                    at = sample
            if excess_km[inequality, at] > -reach_km[inequality % 2]:
                inequalities[rows], worst[rows] = inequality, at
                values[rows] = excess_km[inequality, at]
                rows += 1
    return inequalities[:rows], values[:rows], worst[:rows]
