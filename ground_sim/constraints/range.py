"""The range between two vehicles: the paper's Δr_min and Δr_max."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ground_sim.constraints.kind import BoundKey, Limits
from ground_sim.constraints.leg import FAR_SIGMAS, Extrema, Leg, UncertainPath
from ground_sim.constraints.released import ReleasedKind
from ground_sim.constraints.settings import Settings
from ground_sim.errors import InputError
from ground_sim.keys import Section, key
from interfaces.constraints import Constraint, Priority, Side
from interfaces.parameters import PairBounds
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris

_NEWTON_STEPS = 6


class Range(ReleasedKind):
    name = quantity = "range"
    lower = BoundKey("min_range_km", Priority.KEEP_OUT, buffer="min_range_buffer_km")
    upper = BoundKey("max_range_km", Priority.MAX_RANGE, buffer="max_range_buffer_km")
    summarised_by_pair = log_scale = True
    forecast_stems: ClassVar = {Side.LOWER: "min", Side.UPPER: "max"}
    violated_samples_key = "violated_samples"
    outcome = "RANGE BOUND BROKEN"
    free_fields: ClassVar = {
        "min_range_km": 0.0,
        "max_range_km": 1e5,
        "min_range_buffer_km": 0.0,
        "max_range_buffer_km": 0.0,
        "pairs": (),
    }

    class Keys(Section):
        min_range_km: float = key(10.0, "Δr_min", ge=0, le=1e5)
        max_range_km: float = key(200.0, "Δr_max", gt=0, le=1e5)
        min_range_buffer_km: float = key(2.0, "δr_min: the limit of the tightening ζ", ge=0, le=1e5)
        max_range_buffer_km: float = key(5.0, "δr_max: the limit of the tightening ζ", ge=0, le=1e5)

    class PairKeys(Section):
        min_range_km: float | None = key(None, "For this pair alone", ge=0, le=1e5)
        max_range_km: float | None = key(None, "For this pair alone", gt=0, le=1e5)
        min_range_buffer_km: float | None = key(None, "For this pair alone", ge=0, le=1e5)
        max_range_buffer_km: float | None = key(None, "For this pair alone", ge=0, le=1e5)

    def check(self, common: Settings, subjects: list[Settings]) -> None:
        for settings in (common, *subjects):  # the table always carries the common bounds
            super().check(common, [settings])
            buffers_km = settings["min_range_buffer_km"] + settings["max_range_buffer_km"]
            if buffers_km >= settings["max_range_km"] - settings["min_range_km"]:
                least, greatest, near, far = map(settings.key, self.Keys.model_fields)
                raise InputError(
                    f"{near} and {far} ({buffers_km:g} km together) leave no room between "
                    f"{least} and {greatest}"
                )

    def released_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        common_fields = _bound_fields(self.record(common))
        pairs = [
            PairBounds(first=record.vehicles[0], second=record.vehicles[1], **fields)
            for record in constraints
            if (fields := _bound_fields(record)) != common_fields
        ]
        return {**common_fields, "pairs": tuple(pairs)}

    def values(self, record: Constraint, et_s: Array, states: Array, ephemeris: Ephemeris) -> Array:
        return np.linalg.norm(states[:, 0, :3] - states[:, 1, :3], axis=1)

    def margins(self, record: Constraint, side: Side, path: UncertainPath) -> tuple[Array, Array]:
        """Errors are often so drawn out that they do not lead to the keep-out's nearest point."""
        offsets_km = path.states[:, 0, :3] - path.states[:, 1, :3]
        ranges_km = np.linalg.norm(offsets_km, axis=1)
        normals, bound_km = offsets_km / ranges_km[:, None], dict(record.bounds())[side].value
        if side is Side.UPPER:
            return bound_km - ranges_km, -normals
        if not bound_km:
            return np.full_like(ranges_km, np.inf), normals
        sigmas_km = np.linalg.norm(np.einsum("ei,eiv->ev", normals, path.factors_km), axis=1)
        is_near = (bound_km < ranges_km) & (ranges_km < bound_km + FAR_SIGMAS * sigmas_km)
        if (is_near := is_near & np.isfinite(sigmas_km)).any():
            near = offsets_km[is_near], path.factors_km[is_near]
            normals[is_near] = _likeliest_entries(*near, bound_km)
        return (normals * offsets_km).sum(axis=1) - bound_km, normals

    def extrema(self, constraint: Constraint, leg: Leg) -> Extrema:
        return self.by_side(leg.arc.range_extremes(*constraint.vehicles))

    def headline(self, constraints: list[Constraint], extremes: Limits) -> tuple[str, str]:
        return "true range", super().headline(constraints, extremes)[1]


def _likeliest_entries(offsets_km: Array, factors_km: Array, radius_km: float) -> Array:
    """Return the directions [epoch, 3] of the sphere's points that are fewest σ from the offsets.

    Such a point is (I + λ P)⁻¹ offset. Newton's method on 1 / its length finds λ from below.
    """
    variances_km2, axes = np.linalg.eigh(factors_km @ factors_km.transpose(0, 2, 1))
    variances_km2 = np.maximum(variances_km2, 1e-12 * variances_km2[:, -1:])
    along_km, multipliers = np.einsum("eij,ei->ej", axes, offsets_km), np.zeros((len(axes), 1))
    for _ in range(_NEWTON_STEPS):
        shrinks = 1 + multipliers * variances_km2
        points_km = along_km / shrinks
        lengths_km = np.sqrt((points_km**2).sum(axis=1, keepdims=True))
        slopes = (points_km**2 * variances_km2 / shrinks).sum(axis=1, keepdims=True)
        multipliers += (lengths_km / radius_km - 1) * lengths_km**2 / slopes
    return np.einsum("eij,ej->ei", axes, points_km / lengths_km)


def _bound_fields(record: Constraint) -> dict[str, float]:
    assert record.lower and record.upper
    return {
        "min_range_km": record.lower.value,
        "max_range_km": record.upper.value,
        "min_range_buffer_km": record.lower.buffer_km,
        "max_range_buffer_km": record.upper.buffer_km,
    }
