"""Continuous bounds, stated as: the worst sample of each leg is within its bound.

Unlike the integral, this sees a bound before it is crossed and allows no violation, so it takes
few iterations. It also stays in the family of formations that it starts in, so it wants a
designed reference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import kernel

_NEAR_KM = 1.0


class Pointwise(NamedTuple):
    """A leg's rows for a bound are the worst sample of each of its `windows`.

    A peak near the bound adds `neighbours` on either side. Without them, each step moves the peak
    to a sample that has no row, and the solve zigzags.
    """

    windows: int = 24
    has_trust_region: bool = True  # without one, a step can reach a bound from farther
    neighbours: int = 0

    def values(self, values: ConstraintValues) -> Array:
        return values.km.max(axis=2)

    def terms(self, values: ConstraintValues) -> Terms:
        screening_km = values.screening_km[:, 0 if self.has_trust_region else 1].copy()
        flat_km = values.km.reshape(-1, values.km.shape[2])
        chosen = _chosen_samples(flat_km, self.windows, self.neighbours, screening_km)
        inequality, sample = np.divmod(np.flatnonzero(chosen), flat_km.shape[1])
        value = flat_km[inequality, sample]
        return Terms(inequality, value, np.arange(value.size), sample, np.ones(value.size))


@kernel
def _chosen_samples(
    g_km: Array, windows: int, neighbours: int, screening_km: Array
) -> NDArray[np.bool_]:
    """Return which samples [inequality, sample] get a row. None beyond `screening_km` does."""
    chosen, samples = np.zeros(g_km.shape, np.bool_), g_km.shape[1]
    for inequality in range(len(g_km)):
        km = g_km[inequality]
        for window in range(windows):
            at = window * samples // windows
            for sample in range(at + 1, (window + 1) * samples // windows):
                if km[sample] > km[at]:
                    at = sample
            if not km[at] > -screening_km[inequality % screening_km.size]:
                continue
            peak = km[at] >= max(km[max(at - 1, 0)], km[min(at + 1, samples - 1)], -_NEAR_KM)
            beside = neighbours if peak else 0
            for sample in range(max(at - beside, 0), min(at + beside + 1, samples)):
                chosen[inequality, sample] = True
    return chosen
