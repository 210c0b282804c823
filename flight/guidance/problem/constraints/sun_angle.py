"""The angle at a pair's first vehicle between the line to the second and the line to the Sun.

A bound α is stated as a length: how far the second is inside the cone of half-angle α about the
line to the Sun, which is range × sin(α − angle).
"""

import math
from typing import Any, ClassVar

import numpy as np

from flight.dynamics.samples import SUBDIVISIONS
from flight.guidance.angles import RAD_PER_DEG, angle_deg, cosine_and_sine
from flight.guidance.plan import subject_index
from flight.guidance.problem.constraints.kind import (
    SIGNS,
    UNBOUNDED_KM,
    BoundArrays,
    ConstraintValues,
    Context,
    PathConstraint,
    PredictedTrajectory,
)
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Bound, Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.parameters import SUN_BUFFER, ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

_FIELDS = {
    Side.LOWER: ("min_sun_deg", "min_sun_sigma_deg"),
    Side.UPPER: ("max_sun_deg", "max_sun_sigma_deg"),
}


class SunAngle(PathConstraint):
    kind, quantity, unit = "sun_angle", "Sun angle", "deg"
    allowed, feature = (0.0, 180.0), Feature.SUN_ANGLE
    screening_km: ClassVar = dict.fromkeys(Side, (8.0, 25.0))

    def __init__(self, records: list[Constraint], context: Context) -> None:
        super().__init__(records, context)
        self._sun_km = context.model.sun_km()
        # Normals to each cone, into the allowed side: along the line to the Sun, and across it.
        self._normals = np.zeros((len(self.bounds), 2))
        for normal, (_, side, bound) in zip(self._normals, self.bounds, strict=True):
            if 0.0 < bound.value < 180.0:
                cosine, sine = cosine_and_sine(bound.value)
                normal[:] = SIGNS[side] * sine, -SIGNS[side] * cosine

    @classmethod
    def released_records(cls, parameters: ParameterTable) -> list[Constraint]:
        records = []
        for sun in parameters.sun_bounds:
            vehicles = (sun.first, sun.second)
            pair = subject_index(vehicles, len(parameters.vehicles))
            buffer_km = SUN_BUFFER * float(parameters.by_pair("min_range_buffer_km")[pair])
            lower, upper = (
                Bound(value=value_deg, priority=Priority.SUN_ANGLE, buffer_km=buffer_km)
                for value_deg in (sun.min_deg, sun.max_deg)
            )
            records.append(
                Constraint(
                    kind=cls.kind, vehicles=vehicles, unit=cls.unit, lower=lower, upper=upper
                )
            )
        return records

    @classmethod
    def describe(cls, side: Side) -> str:
        return "the Sun angle"

    def forecast_fields(self, record: Constraint, side: Side) -> tuple[str, str] | None:
        """A forecast is of the angle at the vehicle with the lower index."""
        return _FIELDS[side] if record.vehicles[0] < record.vehicles[1] else None

    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        return _angles_deg(first_km, second_km, samples, self._sun_km)

    def values(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        positions_km, bounds = self.positions_km(predicted), tuple(self.arrays)
        km, gradient = _values(positions_km, self._sun_km, self._normals, bounds, tuple(margins))
        return self.along_plan(km, gradient, predicted, margins)


@inline_kernel
def _split_by_sun(
    sun_km: Array, sample: float, first_km: Array, second_km: Array, to_sun: Array, across: Array
) -> tuple[float, float]:
    """Return the parts, in km, of second less first: along the line to the Sun, and across it.

    `sun_km` is at a leg's grid points. The two unit vectors are left in `to_sun` and `across`.
    """
    step = min(int(sample / SUBDIVISIONS), len(sun_km) - 2)
    share, square, along_km = sample / SUBDIVISIONS - step, 0.0, 0.0
    for i in range(3):
        to_sun[i] = sun_km[step, i] + share * (sun_km[step + 1, i] - sun_km[step, i]) - first_km[i]
        square += to_sun[i] * to_sun[i]
    for i in range(3):
        to_sun[i] /= math.sqrt(square)
        along_km += to_sun[i] * (second_km[i] - first_km[i])
    square = 0.0
    for i in range(3):
        across[i] = second_km[i] - first_km[i] - along_km * to_sun[i]
        square += across[i] * across[i]
    across_km = max(math.sqrt(square), 1e-9)
    for i in range(3):
        across[i] /= across_km
    return along_km, across_km


@kernel
def _angles_deg(
    first_km: Array, second_km: Array, samples: Array, sun_km: Array
) -> tuple[Array, Array]:
    """Return the angles [leg, row, point], and their gradients in degrees per km."""
    angles, gradient = np.empty(first_km.shape[:3]), np.empty(first_km.shape)
    to_sun, across = np.empty(3), np.empty(3)
    for leg, row, point in np.ndindex(angles.shape):
        first, second = first_km[leg, row, point], second_km[leg, row, point]
        along_km, across_km = _split_by_sun(
            sun_km[leg], float(samples[row, point]), first, second, to_sun, across
        )
        angles[leg, row, point] = angle_deg(along_km, across_km)
        divisor = (along_km * along_km + across_km * across_km) * RAD_PER_DEG
        for i in range(3):
            gradient[leg, row, point, i] = (across_km * to_sun[i] - along_km * across[i]) / divisor
    return angles, gradient


@kernel
def _values(
    positions_km: Array, sun_km: Array, normals: Array, bound_fields: Any, margin_fields: Any
) -> tuple[Array, Array]:
    """Return g = max(ζ, kσ) − the distance from the cone, and its gradient."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    tracks, covariances_km2, sigmas = bounds.tracks, margins.covariances_km2, margins.sigmas
    km = np.full((positions_km.shape[1], len(tracks), positions_km.shape[2]), UNBOUNDED_KM)
    gradient = np.zeros((*km.shape, 3))
    to_sun, across, normal, weighted = np.empty(3), np.empty(3), np.empty(3), np.zeros(3)
    for leg, bound, sample in np.ndindex(km.shape):
        by_sun, by_across = normals[bound, 0], normals[bound, 1]
        if by_sun == 0.0:
            continue
        first_km = positions_km[tracks[bound, 0], leg, sample]
        second_km = positions_km[tracks[bound, 1], leg, sample]
        along_km, across_km = _split_by_sun(
            sun_km[leg], sample, first_km, second_km, to_sun, across
        )
        for i in range(3):
            normal[i] = by_sun * to_sun[i] + by_across * across[i]
        variance = sunward = outward = turning = 0.0
        if covariances_km2.size:
            subject = bounds.subjects[bound]
            for i in range(3):
                weighted[i] = 0.0  # the covariance times the normal
                for j in range(3):
                    weighted[i] += covariances_km2[subject, leg, sample, i, j] * normal[j]
                variance += weighted[i] * normal[i]
                sunward += weighted[i] * to_sun[i]
                outward += weighted[i] * across[i]
        sigma_km = math.sqrt(max(variance, 0.0))
        margin_km = margins.pad_km[leg] + zeta_km(
            bounds.buffers_km[bound],
            margins.kappa,
            margins.ahead_s[leg, sample],
            margins.horizon_s[leg],
        )
        if sigmas[leg] * sigma_km > margin_km:
            # σ depends on the side of the cone, so going round it is a way to be safe too.
            margin_km = sigmas[leg] * sigma_km
            turning = sigmas[leg] * by_across / (sigma_km * across_km)
        km[leg, bound, sample] = margin_km - by_sun * along_km - by_across * across_km
        for i in range(3):
            around = weighted[i] - sunward * to_sun[i] - outward * across[i]
            gradient[leg, bound, sample, i] = normal[i] - turning * around
    return km, gradient
