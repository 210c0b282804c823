"""The base class of an angle at a pair's first vehicle, between the second and some axis.

A bound α is stated as a length: how far the second is inside the cone of half-angle α about the
axis, which is range × sin(α − angle).
"""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from flight.dynamics.samples import SUBDIVISIONS
from flight.guidance.angles import RAD_PER_DEG, angle_deg, cosine_and_sine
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
from interfaces.constraints import Constraint, Side
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel


class Angle(PathConstraint):
    unit, allowed = "deg", (0.0, 180.0)
    screening_km: ClassVar = dict.fromkeys(Side, (8.0, 25.0))

    def __init__(self, records: list[Constraint], context: Context) -> None:
        super().__init__(records, context)
        self._aims_km = np.array([self.aim_km(record) for record in records])
        self._aim_indices = np.arange(len(records)).repeat([len(one.bounds()) for one in records])
        # Normals to each cone, into the allowed side: along the axis, and across it.
        self._normals = np.zeros((len(self.bounds), 2))
        for normal, (_, side, bound) in zip(self._normals, self.bounds, strict=True):
            if 0.0 < bound.value < 180.0:
                cosine, sine = cosine_and_sine(bound.value)
                normal[:] = SIGNS[side] * sine, -SIGNS[side] * cosine

    @abstractmethod
    def aim_km(self, record: Constraint) -> Array:
        """Return the point [leg, grid point, 3] that a record's axis runs to, in J2000."""

    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        return _angles_deg(first_km, second_km, samples, self._aims_km)

    def values(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        positions_km, bounds = self.positions_km(predicted), tuple(self.arrays)
        km, gradient = _values(
            positions_km, self._aims_km, self._aim_indices, self._normals, bounds, tuple(margins)
        )
        return self.along_plan(km, gradient, predicted, margins)


@inline_kernel
def _split(
    aim_km: Array, sample: float, first_km: Array, second_km: Array, axis: Array, across: Array
) -> tuple[float, float]:
    """Return the parts, in km, of second less first: along the axis, and across it.

    `aim_km` is at a leg's grid points. The two unit vectors are left in `axis` and `across`.
    """
    step = min(int(sample / SUBDIVISIONS), len(aim_km) - 2)
    share, square, along_km = sample / SUBDIVISIONS - step, 0.0, 0.0
    for i in range(3):
        axis[i] = aim_km[step, i] + share * (aim_km[step + 1, i] - aim_km[step, i]) - first_km[i]
        square += axis[i] * axis[i]
    for i in range(3):
        axis[i] /= math.sqrt(square)
        along_km += axis[i] * (second_km[i] - first_km[i])
    square = 0.0
    for i in range(3):
        across[i] = second_km[i] - first_km[i] - along_km * axis[i]
        square += across[i] * across[i]
    across_km = max(math.sqrt(square), 1e-9)
    for i in range(3):
        across[i] /= across_km
    return along_km, across_km


@kernel
def _angles_deg(
    first_km: Array, second_km: Array, samples: Array, aims_km: Array
) -> tuple[Array, Array]:
    """Return the angles [leg, row, point], and their gradients in degrees per km."""
    angles, gradient = np.empty(first_km.shape[:3]), np.empty(first_km.shape)
    axis, across = np.empty(3), np.empty(3)
    for leg, row, point in np.ndindex(angles.shape):
        first, second = first_km[leg, row, point], second_km[leg, row, point]
        along_km, across_km = _split(
            aims_km[row, leg], float(samples[row, point]), first, second, axis, across
        )
        angles[leg, row, point] = angle_deg(along_km, across_km)
        divisor = (along_km * along_km + across_km * across_km) * RAD_PER_DEG
        for i in range(3):
            gradient[leg, row, point, i] = (across_km * axis[i] - along_km * across[i]) / divisor
    return angles, gradient


@kernel
def _values(
    positions_km: Array,
    aims_km: Array,
    aim_indices: Any,
    normals: Array,
    bound_fields: Any,
    margin_fields: Any,
) -> tuple[Array, Array]:
    """Return g = max(ζ, kσ) − the distance from the cone, and its gradient."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    tracks, covariances_km2, sigmas = bounds.tracks, margins.covariances_km2, margins.sigmas
    km = np.full((positions_km.shape[1], len(tracks), positions_km.shape[2]), UNBOUNDED_KM)
    gradient = np.zeros((*km.shape, 3))
    axis, across, normal, weighted = np.empty(3), np.empty(3), np.empty(3), np.zeros(3)
    for leg, bound, sample in np.ndindex(km.shape):
        by_axis, by_across = normals[bound, 0], normals[bound, 1]
        if by_axis == 0.0:
            continue
        first_km = positions_km[tracks[bound, 0], leg, sample]
        second_km = positions_km[tracks[bound, 1], leg, sample]
        aim_km = aims_km[aim_indices[bound], leg]
        along_km, across_km = _split(aim_km, float(sample), first_km, second_km, axis, across)
        for i in range(3):
            normal[i] = by_axis * axis[i] + by_across * across[i]
        variance = axial = outward = turning = 0.0
        if covariances_km2.size:
            subject = bounds.subjects[bound]
            for i in range(3):
                weighted[i] = 0.0  # the covariance times the normal
                for j in range(3):
                    weighted[i] += covariances_km2[subject, leg, sample, i, j] * normal[j]
                variance += weighted[i] * normal[i]
                axial += weighted[i] * axis[i]
                outward += weighted[i] * across[i]
        sigma_km = math.sqrt(max(variance, 0.0))
        margin_km = float(margins.pad_km[leg]) + zeta_km(
            bounds.buffers_km[bound],
            margins.kappa,
            margins.ahead_s[leg, sample],
            margins.horizon_s[leg],
        )
        if sigmas[leg] * sigma_km > margin_km:
            # σ depends on the side of the cone, so going round it is a way to be safe too.
            margin_km = float(sigmas[leg]) * sigma_km
            # Inside a narrow cone, a step across the axis changes that side, and no slope holds.
            radius_km = max(across_km, margin_km) if by_across < 0.0 else across_km
            turning = sigmas[leg] * by_across / (sigma_km * radius_km)
        km[leg, bound, sample] = margin_km - by_axis * along_km - by_across * across_km
        for i in range(3):
            around = weighted[i] - axial * axis[i] - outward * across[i]
            gradient[leg, bound, sample, i] = normal[i] - turning * around
    return km, gradient
