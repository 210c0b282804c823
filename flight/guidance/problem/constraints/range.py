"""The range between two vehicles: the paper's minimum and maximum separation."""

import math
from typing import Any

import numpy as np

from flight.guidance.plan import pairs_of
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
from interfaces.support.compiled import kernel

_FIELDS = {Side.LOWER: ("min_km", "min_sigma_km"), Side.UPPER: ("max_km", "max_sigma_km")}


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
        km, gradient = _values(self.positions_km(predicted), tuple(self.arrays), tuple(margins))
        return self.along_plan(km, gradient, predicted, margins)


def range_bounds(parameters: ParameterTable, prefix: str, priority: Priority) -> list[Bound]:
    """Return each pair's bound from the table's fields whose names start with "min" or "max"."""
    values_km = parameters.by_pair(f"{prefix}_range_km").tolist()
    buffers_km = parameters.by_pair(f"{prefix}_range_buffer_km").tolist()
    return [
        Bound(value=value_km, priority=priority, buffer_km=buffer_km)
        for value_km, buffer_km in zip(values_km, buffers_km, strict=True)
    ]


@kernel
def ranges_km(first_km: Array, second_km: Array) -> tuple[Array, Array]:
    """Return the ranges [leg, row, point], and the unit vectors from the second to the first."""
    ranges, directions = np.empty(first_km.shape[:3]), np.empty(first_km.shape)
    for leg, row, point in np.ndindex(ranges.shape):
        square = 0.0
        for i in range(3):
            offset_km = first_km[leg, row, point, i] - second_km[leg, row, point, i]
            directions[leg, row, point, i], square = offset_km, square + offset_km * offset_km
        ranges[leg, row, point] = max(math.sqrt(square), 1e-9)
        for i in range(3):
            directions[leg, row, point, i] /= ranges[leg, row, point]
    return ranges, directions


@kernel
def _values(positions_km: Array, bound_fields: Any, margin_fields: Any) -> tuple[Array, Array]:
    """Return g = ±(range − bound) + max(ζ, kσ) and its gradient, which includes that of σ."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    covariances_km2, ahead_s = margins.covariances_km2, margins.ahead_s
    km = np.empty((positions_km.shape[1], len(bounds.tracks), positions_km.shape[2]))
    gradient = np.empty((*km.shape, 3))
    for leg, bound in np.ndindex(km.shape[:2]):
        a = positions_km[bounds.tracks[bound, 0], leg]
        b = positions_km[bounds.tracks[bound, 1], leg]
        sign = bounds.signs[bound]
        limit_km = bounds.limits[bound]
        buffer_km = bounds.buffers_km[bound]
        subject, sigmas = bounds.subjects[bound], float(margins.sigmas[leg])
        pad_km, horizon_s = float(margins.pad_km[leg]), margins.horizon_s[leg]
        for sample in range(km.shape[2]):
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
            variance = sx * x + sy * y + sz * z
            sigma_km, turning = math.sqrt(max(variance, 0.0)), 0.0
            margin_km = pad_km + zeta_km(buffer_km, margins.kappa, ahead_s[leg, sample], horizon_s)
            if sigmas * sigma_km > margin_km:
                # σ depends on the line of sight, so turning it is a way to be safe too.
                margin_km, turning = sigmas * sigma_km, sigmas / (sigma_km * range_km)
            km[leg, bound, sample] = sign * (range_km - limit_km) + margin_km
            gradient[leg, bound, sample, 0] = sign * x + turning * (sx - variance * x)
            gradient[leg, bound, sample, 1] = sign * y + turning * (sy - variance * y)
            gradient[leg, bound, sample, 2] = sign * z + turning * (sz - variance * z)
    return km, gradient
