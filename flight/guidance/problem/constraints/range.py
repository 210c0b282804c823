"""The range between two vehicles: the paper's minimum and maximum separation."""

import math
from typing import Any

import numpy as np

from flight.guidance.plan import NO_VEHICLE, pairs_of
from flight.guidance.problem.constraints.kind import (
    BoundArrays,
    ConstraintValues,
    PathConstraint,
    PredictedTrajectory,
)
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Bound, Constraint, Priority, Side
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

_FIELDS = {Side.LOWER: ("min_km", "min_sigma_km"), Side.UPPER: ("max_km", "max_sigma_km")}
# A line of sight is its unit vector, the range, kσ, and kσ's gradient as a factor and a vector.
_RANGE, _MARGIN, _TURNING, _ACROSS = 3, 4, 5, 6


class Range(PathConstraint):
    kind = quantity = "range"
    allowed = (0.0, 1e6)

    @classmethod
    def released_records(cls, parameters: ParameterTable) -> list[Constraint]:
        return [
            Constraint(kind=cls.kind, vehicles=tuple(pair), unit=cls.unit, lower=lower, upper=upper)
            for pair, lower, upper in zip(
                pairs_of(len(parameters.vehicles)).tolist(),
                range_bounds(parameters, "min", Priority.KEEP_OUT),
                range_bounds(parameters, "max", Priority.MAX_RANGE),
                strict=True,
            )
        ]

    def forecast_fields(self, record: Constraint, side: Side) -> tuple[str, str]:
        return _FIELDS[side]

    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        return ranges_km(first_km, second_km)

    def values(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        positions_km = self.positions_km(predicted)
        _, legs, samples, _ = positions_km.shape
        km = np.empty((legs, len(self.bounds), samples))
        gradient, sights = np.empty((*km.shape, 3)), np.empty((samples, 9))
        _values(positions_km, tuple(self.arrays), tuple(margins), sights, km, gradient)
        return self.along_plan(km, gradient, predicted, margins)


def range_bounds(parameters: ParameterTable, prefix: str, priority: Priority) -> list[Bound]:
    """Return each pair's bound from the table's fields whose names start with "min" or "max"."""
    values_km = parameters.by_pair(f"{prefix}_range_km").tolist()
    buffers_km = parameters.by_pair(f"{prefix}_range_buffer_km").tolist()
    return [
        Bound(value=value_km, priority=priority, buffer_km=buffer_km)
        for value_km, buffer_km in zip(values_km, buffers_km, strict=True)
    ]


def ranges_km(first_km: Array, second_km: Array) -> tuple[Array, Array]:
    """Return the ranges [leg, row, point], and the unit vectors from the second to the first."""
    directions, ranges = first_km - second_km, np.empty(first_km.shape[:3])
    _normalise(directions.reshape(-1, 3), ranges.reshape(-1))
    return ranges, directions


@in_place_kernel
def _normalise(vectors: Array, lengths: Array) -> None:
    for row in range(lengths.size):
        x, y, z = vectors[row, 0], vectors[row, 1], vectors[row, 2]
        lengths[row] = length = max(math.sqrt(x * x + y * y + z * z), 1e-9)
        vectors[row, 0], vectors[row, 1], vectors[row, 2] = x / length, y / length, z / length


@in_place_kernel
def _values(
    positions_km: Array,
    bound_fields: Any,
    margin_fields: Any,
    sights: Array,
    km: Array,
    gradient: Array,
) -> None:
    """Fill in g = ±(range − bound) + max(ζ, kσ) and its gradient, which includes that of σ."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    tracks, covariances_km2, kappa = bounds.tracks, margins.covariances_km2, margins.kappa
    for leg in range(km.shape[0]):
        sigmas, pad_km, horizon_s = margins.sigmas[leg], margins.pad_km[leg], margins.horizon_s[leg]
        ahead_s, first, second = margins.ahead_s[leg], NO_VEHICLE, NO_VEHICLE
        for bound in range(km.shape[1]):
            if tracks[bound, 0] != first or tracks[bound, 1] != second:  # a pair's bounds share it
                first, second, subject = tracks[bound, 0], tracks[bound, 1], bounds.subjects[bound]
                pair_km = positions_km[first, leg], positions_km[second, leg]
                _look(*pair_km, covariances_km2, subject, leg, sigmas, sights)
            sign, limit_km = bounds.signs[bound], bounds.limits[bound]
            buffer_km, g_km, slopes = bounds.buffers_km[bound], km[leg, bound], gradient[leg, bound]
            for sample in range(g_km.size):
                sight, turning = sights[sample], 0.0
                margin_km = pad_km + zeta_km(buffer_km, kappa, ahead_s[sample], horizon_s)
                if sight[_MARGIN] > margin_km:
                    margin_km, turning = sight[_MARGIN], sight[_TURNING]
                g_km[sample] = sign * (sight[_RANGE] - limit_km) + margin_km
                for i in range(3):
                    slopes[sample, i] = sign * sight[i] + turning * sight[_ACROSS + i]


@inline_kernel
def _look(
    a: Array, b: Array, covariances_km2: Array, subject: int, leg: int, sigmas: Any, sights: Array
) -> None:
    """Fill in the line of sight from `b` to `a` at each sample, and the errors along it."""
    for sample in range(len(sights)):
        x = a[sample, 0] - b[sample, 0]
        y = a[sample, 1] - b[sample, 1]
        z = a[sample, 2] - b[sample, 2]
        range_km = math.sqrt(x * x + y * y + z * z)
        if range_km < 1e-9:  # together, any direction leads apart
            z = range_km = 1e-9
        x, y, z = x / range_km, y / range_km, z / range_km
        sx = sy = sz = 0.0  # the covariance times the line of sight
        if covariances_km2.size:
            c = covariances_km2[subject, leg, sample]
            sx = x * c[0, 0] + y * c[0, 1] + z * c[0, 2]
            sy = x * c[1, 0] + y * c[1, 1] + z * c[1, 2]
            sz = x * c[2, 0] + y * c[2, 1] + z * c[2, 2]
        variance, sight = sx * x + sy * y + sz * z, sights[sample]
        sigma_km = math.sqrt(max(variance, 0.0))
        sight[0], sight[1], sight[2], sight[_RANGE] = x, y, z, range_km
        # σ depends on the line of sight, so turning it is a way to be safe too.
        sight[_MARGIN], sight[_TURNING] = sigmas * sigma_km, sigmas / (sigma_km * range_km)
        sight[_ACROSS] = sx - variance * x
        sight[_ACROSS + 1] = sy - variance * y
        sight[_ACROSS + 2] = sz - variance * z
