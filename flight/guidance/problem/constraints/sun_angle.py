"""The angle at a pair's first vehicle between the line to the second and the line to the Sun.

A bound α is stated as a length: how far the second is inside the cone of half-angle α about the
line to the Sun, which is range × sin(α − angle).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import sample_positions_km
from flight.guidance.angles import cosine_and_sine
from flight.guidance.plan import pairs_of
from flight.guidance.problem.constraints.extrema import extremes, split_by_sun, whole_legs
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

_BOUNDS = (
    Bound("min_sun_angle_deg", Priority.SUN_ANGLE),
    Bound("max_sun_angle_deg", Priority.SUN_ANGLE),
)
_FIELDS = (("min_sun_deg", "min_sun_sigma_deg"), ("max_sun_deg", "max_sun_sigma_deg"))
_REACH_KM = (8.0, 25.0)
_BUFFER_SHARE = 0.25  # of the least range's
_UNBOUNDED_KM = -1e9


class SunAngle(NamedTuple):
    """Two bounds for each pair that has any: the least angle, then the greatest."""

    pairs: NDArray[np.int64]  # [bound, 2]
    bounds: tuple[Bound, ...]
    places: NDArray[np.int64]  # [bound]: of its pair among all pairs
    bounds_deg: Array
    normals: Array  # [bound]: out of its cone, along the line to the Sun and across; 0 for no cone
    buffers_km: Array
    kappa: float
    grid_s: Array
    sun_km: Array

    @classmethod
    def of(cls, setting: Setting) -> "SunAngle | None":
        parameters = setting.parameters
        if not parameters.sun_bounds:
            return None
        every = pairs_of(len(parameters.vehicles))
        places = np.repeat(
            [every.tolist().index([one.first, one.second]) for one in parameters.sun_bounds], 2
        )
        bounds_deg = np.ravel([(one.min_deg, one.max_deg) for one in parameters.sun_bounds])
        normals = np.zeros((len(places), 2))
        for bound, angle_deg in enumerate(bounds_deg.tolist()):
            if 0.0 < angle_deg < 180.0:
                cosine, sine = cosine_and_sine(angle_deg)
                normals[bound] = (sine, -cosine) if bound % 2 else (-sine, cosine)
        return cls(
            every[places],
            _BOUNDS * len(parameters.sun_bounds),
            places,
            bounds_deg.astype(float),
            normals,
            _BUFFER_SHARE * parameters.by_pair("min_range_buffer_km")[places],
            parameters.kappa,
            setting.model.grid_s,
            setting.model.sun_km(),
        )

    def excess(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        km, slope = _excess(
            sample_positions_km(predicted.propagation, self.grid_s), self.sun_km, self.pairs, self.places,
            self.normals, self.buffers_km, self.kappa, margins.ahead_s, margins.horizon_s,
            margins.beside_zeta_km, margins.sigmas, margins.covariances_km2,
        )  # fmt: skip
        screening_km = np.tile(_REACH_KM, (len(self.pairs), 1))
        return ConstraintValues(
            km, slope, margins.times_s, screening_km, predicted.propagation, self.grid_s
        )

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        pairs, spread = self.pairs[::2].copy(), margins.covariances_km2
        spread = spread[self.places[::2]] if spread.size else spread
        spans = whole_legs(margins.times_s, len(pairs))
        found = extremes(predicted.propagation, self.grid_s, pairs, spans, spread, self.sun_km[0])
        return both_sides(self, _FIELDS, self.bounds_deg, found)


@kernel
def _excess(
    positions_km: Array,
    sun_km: Array,
    pairs: NDArray[np.int64],
    places: NDArray[np.int64],
    normals: Array,
    buffers_km: Array,
    kappa: float,
    ahead_s: Array,
    horizon_s: Array,
    beside_zeta_km: Array,
    sigmas: Array,
    covariances_km2: Array,
) -> tuple[Array, Array]:
    excess = np.full((positions_km.shape[1], len(pairs), positions_km.shape[2]), _UNBOUNDED_KM)
    slope = np.zeros((*excess.shape, 3))
    to_sun, across, normal, spread = np.empty(3), np.empty(3), np.empty(3), np.zeros(3)
    for leg, bound, sample in np.ndindex(excess.shape):
        by_sun, by_across = normals[bound, 0], normals[bound, 1]
        if by_sun == 0.0:
            continue
        along_km, across_km = split_by_sun(
            sun_km[leg], sample, positions_km[pairs[bound, 0], leg, sample],
            positions_km[pairs[bound, 1], leg, sample], to_sun, across,
        )  # fmt: skip
        for i in range(3):
            normal[i] = by_sun * to_sun[i] + by_across * across[i]
        variance = sunward = outward = turning = 0.0
        if covariances_km2.size:
            for i in range(3):
                spread[i] = 0.0
                for j in range(3):
                    spread[i] += covariances_km2[places[bound], leg, sample, i, j] * normal[j]
                variance += spread[i] * normal[i]
                sunward += spread[i] * to_sun[i]
                outward += spread[i] * across[i]
        sigma_km = math.sqrt(max(variance, 0.0))
        margin_km = beside_zeta_km[leg] + zeta_km(
            buffers_km[bound], kappa, ahead_s[leg, sample], horizon_s[leg]
        )
        if sigmas[leg] * sigma_km > margin_km:
            # σ depends on the side of the cone, so going round it is a way to be safe too.
            margin_km = sigmas[leg] * sigma_km
            turning = sigmas[leg] * by_across / (sigma_km * across_km)
        excess[leg, bound, sample] = margin_km - by_sun * along_km - by_across * across_km
        for i in range(3):
            around = spread[i] - sunward * to_sun[i] - outward * across[i]
            slope[leg, bound, sample, i] = normal[i] - turning * around
    return excess, slope
