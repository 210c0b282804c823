"""The range of each pair, between a least and a greatest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import sample_positions_km
from flight.guidance.plan import pairs_of
from flight.guidance.problem.bounded.quantity import Excess
from flight.guidance.problem.margins import Margins
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel
from interfaces.tables import ParameterTable

DISTANCE_UNIT_KM = 1e5  # κ is stated in this unit
_REACH_KM = ((8.0, 25.0), (25.0, 60.0))  # of the least range, and of the greatest


class PairRange(NamedTuple):
    """Two bounds for each pair: the least range, then the greatest."""

    pairs: NDArray[np.int64]  # [bound, 2]
    bounds_km: Array
    buffers_km: Array  # δr: the limit of ζ
    reach_km: Array
    kappa: float

    @classmethod
    def of(cls, parameters: ParameterTable) -> "PairRange":
        def both_sides(name: str) -> Array:
            sides = [parameters.by_pair(f"{side}_{name}") for side in ("min", "max")]
            return np.column_stack(sides).ravel()

        pairs = pairs_of(len(parameters.vehicles))
        return cls(
            pairs.repeat(2, axis=0),
            both_sides("range_km"),
            both_sides("range_buffer_km"),
            np.tile(_REACH_KM, (len(pairs), 1)),
            parameters.kappa,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return ("min_range_km", "max_range_km") * (len(self.pairs) // 2)

    def excess(self, flow: Array, grid_s: Array, margins: Margins) -> Excess:
        km, slope = _excess(
            sample_positions_km(flow, grid_s), self.pairs, self.bounds_km, self.buffers_km,
            self.kappa, margins.ahead_s, margins.horizon_s, margins.beside_zeta_km,
            margins.sigmas, margins.covariances_km2,
        )  # fmt: skip
        return Excess(km, slope, margins.times_s, self.reach_km)


@inline_kernel
def _zeta_km(buffer_km: float, kappa: float, ahead_s: float, horizon_s: float) -> float:
    """ζ = δr − 1 / (κτ + 1/δr), rearranged so that δr may be 0."""
    grown = kappa * buffer_km / DISTANCE_UNIT_KM / horizon_s * ahead_s
    return buffer_km * grown / (1.0 + grown)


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
    sight, spread = np.empty(3), np.zeros(3)
    for leg in range(legs):
        for least in range(0, bounds_km.size, 2):
            a, b = pairs[least, 0], pairs[least, 1]
            for sample in range(samples):
                for i in range(3):
                    sight[i] = positions_km[a, leg, sample, i] - positions_km[b, leg, sample, i]
                range_km = math.sqrt(
                    sight[0] * sight[0] + sight[1] * sight[1] + sight[2] * sight[2]
                )
                if range_km < 1e-9:  # together, any direction leads apart
                    sight[2] = range_km = 1e-9
                variance = 0.0
                for i in range(3):
                    sight[i] /= range_km
                if covariances_km2.size:
                    for i in range(3):
                        total = 0.0
                        for j in range(3):
                            total += sight[j] * covariances_km2[least // 2, leg, sample, i, j]
                        spread[i] = total
                        variance += total * sight[i]
                sigma_km = math.sqrt(max(variance, 0.0))
                for side in range(2):
                    bound, sign, turning = least + side, 2.0 * side - 1.0, 0.0
                    margin_km = beside_zeta_km[leg] + _zeta_km(
                        buffers_km[bound], kappa, ahead_s[leg, sample], horizon_s[leg]
                    )
                    if sigmas[leg] * sigma_km > margin_km:
                        # σ depends on the line of sight, so turning it is a way to be safe too.
                        margin_km = sigmas[leg] * sigma_km
                        turning = sigmas[leg] / (sigma_km * range_km)
                    excess[leg, bound, sample] = sign * (range_km - bounds_km[bound]) + margin_km
                    for i in range(3):
                        slope[leg, bound, sample, i] = sign * sight[i] + turning * (
                            spread[i] - variance * sight[i]
                        )
    return excess, slope
