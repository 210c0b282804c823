"""The range bounds of every pair along a horizon, tightened, and how far a plan is past them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import sample_positions_km, sample_times_s
from flight.guidance.plan import RECOVERY_LEGS, pairs_of
from interfaces.schema import Array
from interfaces.support.compiled import kernel
from interfaces.tables import ParameterTable

DISTANCE_UNIT_KM = 1e5  # κ is stated in this unit
NO_COVARIANCES = np.empty((0, 0, 0, 3, 3))


class Excess(NamedTuple):
    """The paper's g, positive past a bound. Side 0 is the minimum range and side 1 the maximum."""

    km: Array  # [leg, pair, side, sample]
    slope: Array  # [leg, pair, side, sample, 3]: by the first vehicle's position


@dataclass(frozen=True)
class Corridor:
    pairs: NDArray[np.int64]  # [pair, 2]
    times_s: Array  # [leg, sample], from the start of each leg
    bounds_km: Array  # [leg, side]
    buffers_km: Array  # [leg, side, sample]: ζ
    sigmas: Array  # [leg]: each bound moves in by the larger of ζ and this many σ
    covariances_km2: Array  # [vehicle, leg, sample, 3, 3], or NO_COVARIANCES

    @classmethod
    def build(cls, parameters: ParameterTable, grid_s: Array, vehicles: int) -> "Corridor":
        """The corridor before its margins are known."""
        times_s = sample_times_s(grid_s)
        bounds_km = np.array([parameters.min_range_km, parameters.max_range_km])
        limits_km = np.array([parameters.min_range_buffer_km, parameters.max_range_buffer_km])
        sigmas = np.full(len(grid_s), parameters.margin_sigmas * parameters.margin_growth)
        sigmas[0] = parameters.margin_sigmas
        return cls(
            pairs_of(vehicles),
            times_s,
            np.tile(bounds_km, (len(grid_s), 1)),
            _buffers_km(times_s, limits_km, parameters.kappa),
            sigmas,
            NO_COVARIANCES,
        )

    def with_margins(self, covariances_km2: Array) -> "Corridor":
        return replace(self, covariances_km2=covariances_km2)

    def untightened(self) -> "Corridor":
        return replace(
            self, buffers_km=np.zeros_like(self.buffers_km), covariances_km2=NO_COVARIANCES
        )

    def excess(self, flow: Array, grid_s: Array) -> Excess:
        """Over as many legs as `flow` has."""
        return Excess(
            *_excess(
                sample_positions_km(flow, grid_s),
                self.pairs,
                self.times_s,
                self.bounds_km,
                self.buffers_km,
                self.sigmas,
                self.covariances_km2,
            )
        )


@kernel
def _buffers_km(times_s: Array, limits_km: Array, kappa: float) -> Array:
    """ζ = δr − 1 / (κτ + 1/δr), rearranged so that δr may be 0."""
    buffers = np.empty((times_s.shape[0], 2, times_s.shape[1]))
    horizon_s, leg_start_s = 0.0, 0.0
    for leg in range(times_s.shape[0]):
        horizon_s += times_s[leg, -1]
    for leg in range(times_s.shape[0]):
        for side in range(2):
            rate = kappa * limits_km[side] / DISTANCE_UNIT_KM / horizon_s
            for sample in range(times_s.shape[1]):
                grown = rate * (leg_start_s + times_s[leg, sample])
                buffers[leg, side, sample] = limits_km[side] * grown / (1.0 + grown)
        leg_start_s += times_s[leg, -1]
    return buffers


@kernel
def _excess(
    positions_km: Array,
    pairs: NDArray[np.int64],
    times_s: Array,
    bounds_km: Array,
    buffers_km: Array,
    sigmas: Array,
    covariances_km2: Array,
) -> tuple[Array, Array]:
    legs, samples = positions_km.shape[1], positions_km.shape[2]
    excess = np.empty((legs, pairs.shape[0], 2, samples))
    slope = np.empty((legs, pairs.shape[0], 2, samples, 3))
    sight, spread = np.empty(3), np.zeros(3)
    for leg in range(legs):
        for pair in range(pairs.shape[0]):
            a, b = pairs[pair, 0], pairs[pair, 1]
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
                            total += sight[j] * (
                                covariances_km2[a, leg, sample, i, j]
                                + covariances_km2[b, leg, sample, i, j]
                            )
                        spread[i] = total
                        variance += total * sight[i]
                sigma_km = math.sqrt(max(variance, 0.0))
                for side in range(2):
                    sign = 2.0 * side - 1.0
                    margin_km, turning = buffers_km[leg, side, sample], 0.0
                    if sigmas[leg] * sigma_km > margin_km:
                        # σ depends on the line of sight, so turning it is a way to be safe too.
                        margin_km = sigmas[leg] * sigma_km
                        turning = sigmas[leg] / (sigma_km * range_km)
                    excess[leg, pair, side, sample] = (
                        sign * (range_km - bounds_km[leg, side]) + margin_km
                    )
                    for i in range(3):
                        slope[leg, pair, side, sample, i] = sign * sight[i] + turning * (
                            spread[i] - variance * sight[i]
                        )
    _relieve(excess[0], times_s[0])
    return excess, slope


@kernel
def _relieve(excess_km: Array, times_s: Array) -> None:
    """No burn can mend the start: a bound that is broken there returns along a ramp."""
    for pair in range(excess_km.shape[0]):
        for side in range(2):
            relief_km = excess_km[pair, side, 0]
            if relief_km > 0.0:
                for sample in range(times_s.size):
                    left = 1.0 - times_s[sample] / (RECOVERY_LEGS * times_s[-1])
                    excess_km[pair, side, sample] -= relief_km * max(left, 0.0)
