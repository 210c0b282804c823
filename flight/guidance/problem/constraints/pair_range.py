"""The range of each pair, between a least and a greatest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import sample_positions_km
from flight.guidance.plan import pairs_of
from flight.guidance.problem.constraints.extrema import NO_SUN, extremes, whole_legs
from flight.guidance.problem.constraints.kind import (
    Bound,
    ConstraintValues,
    PredictedExtremum,
    PredictedTrajectory,
    Setting,
    both_sides,
)
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Priority
from interfaces.schema import Array
from interfaces.support.compiled import kernel

_BOUNDS = (Bound("min_range_km", Priority.KEEP_OUT), Bound("max_range_km", Priority.MAX_RANGE))
_FIELDS = (("min_km", "min_sigma_km"), ("max_km", "max_sigma_km"))
_REACH_KM = ((8.0, 25.0), (25.0, 60.0))  # of the least range, and of the greatest


class PairRange(NamedTuple):
    """Two bounds for each pair: the least range, then the greatest."""

    pairs: NDArray[np.int64]  # [bound, 2]
    bounds: tuple[Bound, ...]
    bounds_km: Array
    buffers_km: Array  # δr: the limit of ζ
    screening_km: Array
    kappa: float
    grid_s: Array

    @classmethod
    def of(cls, setting: Setting) -> "PairRange":
        parameters = setting.parameters

        def by_bound(name: str) -> Array:
            sides = [parameters.by_pair(f"{side}_{name}") for side in ("min", "max")]
            return np.column_stack(sides).ravel()

        pairs = pairs_of(len(parameters.vehicles))
        return cls(
            pairs.repeat(2, axis=0),
            _BOUNDS * len(pairs),
            by_bound("range_km"),
            by_bound("range_buffer_km"),
            np.tile(_REACH_KM, (len(pairs), 1)),
            parameters.kappa,
            setting.model.grid_s,
        )

    def excess(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        km, slope = _excess(
            sample_positions_km(predicted.propagation, self.grid_s), self.pairs, self.bounds_km,
            self.buffers_km, self.kappa, margins.ahead_s, margins.horizon_s,
            margins.beside_zeta_km, margins.sigmas, margins.covariances_km2,
        )  # fmt: skip
        return ConstraintValues(
            km, slope, margins.times_s, self.screening_km, predicted.propagation, self.grid_s
        )

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        pairs = self.pairs[::2].copy()
        spans = whole_legs(margins.times_s, len(pairs))
        found = extremes(
            predicted.propagation, self.grid_s, pairs, spans, margins.covariances_km2, NO_SUN
        )
        return both_sides(self, _FIELDS, self.bounds_km, found)


@kernel
def _excess(
    positions_km: Array,
    pairs: NDArray[np.int64],
    bounds_km: Array,
    buffers_km: Array,
    kappa: float,
    ahead_s: Array,
    horizon_s: Array,
    beside_zeta_km: Array,
    sigmas: Array,
    covariances_km2: Array,
) -> tuple[Array, Array]:
    legs, samples = positions_km.shape[1], positions_km.shape[2]
    excess = np.empty((legs, bounds_km.size, samples))
    slope = np.empty((legs, bounds_km.size, samples, 3))
    for leg in range(legs):
        for least in range(0, bounds_km.size, 2):
            a, b = positions_km[pairs[least, 0], leg], positions_km[pairs[least, 1], leg]
            for sample in range(samples):
                x, y, z = (
                    a[sample, 0] - b[sample, 0],
                    a[sample, 1] - b[sample, 1],
                    a[sample, 2] - b[sample, 2],
                )
                range_km = math.sqrt(x * x + y * y + z * z)
                if range_km < 1e-9:  # together, any direction leads apart
                    z = range_km = 1e-9
                x, y, z = x / range_km, y / range_km, z / range_km
                sx = sy = sz = 0.0  # the covariance times the line of sight
                if covariances_km2.size:
                    c = covariances_km2[least // 2, leg, sample]
                    sx = x * c[0, 0] + y * c[0, 1] + z * c[0, 2]
                    sy = x * c[1, 0] + y * c[1, 1] + z * c[1, 2]
                    sz = x * c[2, 0] + y * c[2, 1] + z * c[2, 2]
                variance = sx * x + sy * y + sz * z
                sigma_km = math.sqrt(max(variance, 0.0))
                for side in range(2):
                    bound, sign, turning = least + side, 2.0 * side - 1.0, 0.0
                    margin_km = beside_zeta_km[leg] + zeta_km(
                        buffers_km[bound], kappa, ahead_s[leg, sample], horizon_s[leg]
                    )
                    if sigmas[leg] * sigma_km > margin_km:
                        # σ depends on the line of sight, so turning it is a way to be safe too.
                        margin_km = sigmas[leg] * sigma_km
                        turning = sigmas[leg] / (sigma_km * range_km)
                    excess[leg, bound, sample] = sign * (range_km - bounds_km[bound]) + margin_km
                    slope[leg, bound, sample, 0] = sign * x + turning * (sx - variance * x)
                    slope[leg, bound, sample, 1] = sign * y + turning * (sy - variance * y)
                    slope[leg, bound, sample, 2] = sign * z + turning * (sz - variance * z)
    return excess, slope
