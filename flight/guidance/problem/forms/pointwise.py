"""Continuous bounds, stated as: the worst sample of each leg is within its bound.

Unlike the integral, this sees a bound before it is crossed and allows no violation, so it takes
few iterations. It also stays in the family of formations that it starts in, so it wants a
designed reference.
"""

import math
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

    def terms(self, values: ConstraintValues) -> Terms:
        flat_km = values.km.reshape(-1, values.km.shape[2])
        room = len(flat_km) * self.windows * (1 + 2 * self.neighbours)
        integers, floats = np.empty((3, room), np.int64), np.empty((3, room))
        rows = _choose_samples(
            flat_km,
            self.windows,
            self.neighbours,
            values.screening_km,
            0 if self.has_trust_region else 1,
            np.empty(flat_km.shape[1]),
            integers,
            floats,
        )
        (inequality, row, sample), (km, reach_km, weight) = integers[:, :rows], floats[:, :rows]
        return Terms(inequality, km, reach_km, row, sample, weight)


@in_place_kernel
def _choose_samples(
    g_km: Array,
    windows: int,
    neighbours: int,
    screening_km: Array,
    screening_column: int,
    reach_km: Array,
    integers: NDArray[np.int64],
    floats: Array,
) -> int:
    """Fill in the `Terms` of the samples that get a row, and return how many there are."""
    rows, count = 0, g_km.shape[1]
    for inequality in range(len(g_km)):
        km, bound = g_km[inequality], inequality % len(screening_km)
        for sample in range(count):
            reach_km[sample] = math.inf
        for window in range(windows):
            at = window * count // windows
            worst_km = km[at]
            for sample in range(at + 1, (window + 1) * count // windows):
                if km[uint64(sample)] > worst_km:
                    at, worst_km = sample, km[uint64(sample)]
            if worst_km > -screening_km[bound, screening_column]:
                beside_km = max(km[max(at - 1, 0)], km[min(at + 1, count - 1)])
                beside = neighbours if worst_km >= max(beside_km, -_NEAR_KM) else 0
                for sample in range(max(at - beside, 0), min(at + beside + 1, count)):
                    reach_km[sample] = min(reach_km[sample], -worst_km)
        for sample in range(count):
            if reach_km[sample] < math.inf:
                integers[0, rows], integers[1, rows], integers[2, rows] = inequality, rows, sample
                floats[0, rows], floats[1, rows] = km[sample], reach_km[sample]
                floats[2, rows] = 1.0
                rows += 1
    return rows
