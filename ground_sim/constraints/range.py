"""The range between two vehicles: the paper's Δr_min and Δr_max."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ground_sim.constraints.kind import BoundKey, Limits
from ground_sim.constraints.leg import Extrema, Leg
from ground_sim.constraints.released import ReleasedKind
from ground_sim.constraints.settings import Settings
from ground_sim.errors import InputError
from ground_sim.keys import Section, key
from interfaces.constraints import Constraint, Priority, Side
from interfaces.parameters import PairBounds
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris


class Range(ReleasedKind):
    name = quantity = "range"
    lower = BoundKey("min_range_km", Priority.KEEP_OUT, buffer="min_range_buffer_km")
    upper = BoundKey("max_range_km", Priority.MAX_RANGE, buffer="max_range_buffer_km")
    is_distance = summarised_by_pair = log_scale = True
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

    def extrema(self, constraint: Constraint, leg: Leg) -> Extrema:
        return self.by_side(leg.arc.range_extremes(*constraint.vehicles))

    def headline(self, constraints: list[Constraint], extremes: Limits) -> tuple[str, str]:
        return "true range", super().headline(constraints, extremes)[1]


def _bound_fields(record: Constraint) -> dict[str, float]:
    assert record.lower and record.upper
    return {
        "min_range_km": record.lower.value,
        "max_range_km": record.upper.value,
        "min_range_buffer_km": record.lower.buffer_km,
        "max_range_buffer_km": record.upper.buffer_km,
    }
