"""Continuous bounds, stated as: the worst sample of each leg is within its bound.

Unlike the integral, this sees a bound before it is crossed and allows no violation, so it takes
few iterations. It also stays in the family of formations that it starts in, so it wants a
designed reference.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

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
        return np.maximum.reduce(values.km, axis=2)

    def terms(self, values: ConstraintValues, screening_km: float) -> Terms:
        flat_km = values.km.reshape(-1, values.km.shape[2])
        room = len(flat_km) * self.windows * (1 + 2 * self.neighbours)
        inequality, sample = np.empty(room, np.int64), np.empty(room, np.int64)
        value_km, reach_km = (
            np.empty(room),
            values.screening_km[:, 0 if self.has_trust_region else 1],
        )
        choice = (self.windows, self.neighbours, np.minimum(reach_km, screening_km))
        rows = _choose_samples(flat_km, *choice, inequality, sample, value_km)
        weights = np.full(rows, 1.0)
        return Terms(inequality[:rows], value_km[:rows], np.arange(rows), sample[:rows], weights)


@in_place_kernel
def _choose_samples(
    g_km: Array,
    windows: int,
    neighbours: int,
    screening_km: Array,
    inequalities: NDArray[np.int64],
    samples: NDArray[np.int64],
    values_km: Array,
) -> int:
    """List the samples that get a row, and return how many. None beyond `screening_km` does."""
    rows, count = 0, g_km.shape[1]
    for inequality in range(len(g_km)):
        km, first_row = g_km[inequality], rows
        for window in range(windows):
            at = window * count // windows
            worst_km = km[at]
            for sample in range(at + 1, (window + 1) * count // windows):
                if km[uint64(sample)] > worst_km:
                    at, worst_km = sample, km[uint64(sample)]
            if not worst_km > -screening_km[inequality % screening_km.size]:
                continue
            beside_km = max(km[max(at - 1, 0)], km[min(at + 1, count - 1)])
            beside = neighbours if worst_km >= max(beside_km, -_NEAR_KM) else 0
            first, end = max(at - beside, 0), min(at + beside + 1, count)
            while rows > first_row and samples[rows - 1] >= first:  # they are listed again below
                rows, end = rows - 1, max(end, samples[rows - 1] + 1)
            for sample in range(first, end):
                inequalities[rows], samples[rows], values_km[rows] = inequality, sample, km[sample]
                rows += 1
    return rows
