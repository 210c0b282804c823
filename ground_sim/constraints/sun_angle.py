"""The angle at one vehicle between a second vehicle and the Sun."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from ground_sim.constraints.kind import BoundKey, Kind
from ground_sim.constraints.leg import Extrema, Leg
from ground_sim.constraints.released import ReleasedKind
from ground_sim.constraints.settings import Settings
from ground_sim.keys import Section, key
from ground_sim.world.sun import sun_angles_deg
from interfaces.constraints import Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.messages import Command
from interfaces.parameters import SUN_BUFFER, SunBounds
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris

_OPPOSITE = {Side.LOWER: Side.UPPER, Side.UPPER: Side.LOWER}


class SunAngle(ReleasedKind):
    """Flight's fields give the angle at a pair's lesser index. The other's is its supplement."""

    name, quantity, unit = "sun_angle", "Sun angle", "deg"
    lower = BoundKey("min_sun_angle_deg", Priority.SUN_ANGLE, off=0.0)
    upper = BoundKey("max_sun_angle_deg", Priority.SUN_ANGLE, off=180.0)
    feature = Feature.SUN_ANGLE
    forecast_stems: ClassVar = {Side.LOWER: "min_sun", Side.UPPER: "max_sun"}
    violated_key = "sun_violated"

    class Keys(Section):
        min_sun_angle_deg: float = key(
            0.0,
            "Least angle at a pair's first vehicle between its second and the Sun; 0 is no bound",
            ge=0,
            lt=180,
        )
        max_sun_angle_deg: float = key(180.0, "The greatest; 180 is no bound", gt=0, le=180)

    class PairKeys(Section):
        min_sun_angle_deg: float | None = key(None, "At the first of `vehicles`", ge=0, lt=180)
        max_sun_angle_deg: float | None = key(None, "At the first of `vehicles`", gt=0, le=180)

    def constraints(self, settings: Settings) -> list[Constraint]:
        """Every pair has a record, as its angle is reported even where it is not bounded."""
        return [self.record(settings)]

    def record(self, settings: Settings) -> Constraint:
        """A pair's table decides which vehicle is first only if it has one of these keys."""
        record, buffer_km = super().record(settings), SUN_BUFFER * settings["min_range_buffer_km"]
        buffered = {
            side.value: replace(bound, buffer_km=buffer_km) for side, bound in record.bounds()
        }
        record = replace(record, lower=buffered.get("lower"), upper=buffered.get("upper"))
        if settings.overrides.keys() & self.PairKeys.model_fields.keys():
            return replace(record, vehicles=settings.vehicles)
        return record

    def released_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        return {"sun_bounds": tuple(map(_sun_bounds, constraints))}

    def values(self, record: Constraint, et_s: Array, states: Array, ephemeris: Ephemeris) -> Array:
        return sun_angles_deg(states[:, 0, :3], states[:, 1, :3], ephemeris.sun_km(et_s))

    def extrema(self, constraint: Constraint, leg: Leg) -> Extrema:
        if "sun_km" not in leg.cache:
            leg.cache["sun_km"] = leg.ephemeris.sun_km(leg.arc.et_s)
        at, toward = constraint.vehicles
        return self.by_side(leg.arc.sun_angle_extremes(at, toward, leg.cache["sun_km"]))

    def predicted(
        self, constraint: Constraint, command: Command
    ) -> dict[Side, tuple[float, float]]:
        if as_recorded := Kind.predicted(self, constraint, command):  # a reversed record's own
            return as_recorded
        predicted = super().predicted(constraint, command)
        if not _is_reversed(constraint):
            return predicted
        return {_OPPOSITE[side]: (180 - deg, sigma) for side, (deg, sigma) in predicted.items()}

    def bound_name(self, side: Side) -> str:
        return "the Sun angle"

    def describe_bound(self, settings: Settings, side: Side) -> str:
        is_reversed = _is_reversed(self.record(settings))
        return super().describe_bound(settings, _OPPOSITE[side] if is_reversed else side)


def _is_reversed(record: Constraint) -> bool:
    return record.vehicles[0] > record.vehicles[1]


def _sun_bounds(record: Constraint) -> SunBounds:
    first, second = sorted(record.vehicles)
    min_deg = record.lower.value if record.lower else 0.0
    max_deg = record.upper.value if record.upper else 180.0
    if _is_reversed(record):
        min_deg, max_deg = 180 - max_deg, 180 - min_deg
    return SunBounds(first=first, second=second, min_deg=min_deg, max_deg=max_deg)
