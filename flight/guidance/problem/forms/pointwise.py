"""Continuous bounds, stated as: the worst sample of each leg is within its bound.

Unlike the integral, this sees a bound before it is crossed and allows no violation, so it takes
few iterations. It also stays in the family of formations that it starts in, so it wants a
designed reference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.bounded.quantity import Excess
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Pointwise(NamedTuple):
    """A leg gives at most `windows` rows for a bound: the worst sample of each window."""

    windows: int = 24
    trusted: bool = True  # without a trust region, a step can reach a bound from farther

    def values(self, excess: Excess) -> Array:
        return excess.km.max(axis=2)

    def terms(self, excess: Excess) -> Terms:
        reach_km = excess.reach_km[:, 0 if self.trusted else 1].copy()
        flat_km = excess.km.reshape(-1, excess.km.shape[2])
        inequality, value, sample = _worst_samples(flat_km, self.windows, reach_km)
        return Terms(inequality, value, np.arange(value.size), sample, np.ones(value.size))


@kernel
def _worst_samples(
    excess_km: Array, windows: int, reach_km: Array
) -> tuple[NDArray[np.int64], Array, NDArray[np.int64]]:
    """A sample that is beyond reach of its bound gives no row."""
    most, samples = excess_km.shape[0] * windows, excess_km.shape[1]
    inequalities, values, worst = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    rows = 0
    for inequality in range(excess_km.shape[0]):
        for window in range(windows):
            at = window * samples // windows
            for sample in range(at + 1, (window + 1) * samples // windows):
                if excess_km[inequality, sample] > excess_km[inequality, at]:
                    at = sample
            if excess_km[inequality, at] > -reach_km[inequality % reach_km.size]:
                inequalities[rows], worst[rows] = inequality, at
                values[rows] = excess_km[inequality, at]
                rows += 1
    return inequalities[:rows], values[:rows], worst[:rows]
