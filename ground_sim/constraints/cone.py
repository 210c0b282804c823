"""The approach cone: a chaser stays within a half-angle of an axis from its target."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ground_sim.constraints.kind import BoundKey, Kind
from ground_sim.constraints.settings import Settings
from ground_sim.errors import InputError
from ground_sim.keys import Section, Vector, key
from interfaces.constraints import Constraint, Priority, Side
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris

_NAMED_AXES = {
    f"{prefix}{name}": (sign * axis + 0.0).tolist()
    for prefix, sign in (("", 1), ("+", 1), ("-", -1))
    for name, axis in zip("xyz", np.eye(3), strict=True)
}
_RAYS, _RIM_POINTS = 12, 49


def _direction(value: Any) -> Any:
    if isinstance(value, str):
        value = _NAMED_AXES.get(value.lower())
    if not (isinstance(value, list) and any(value)):
        raise ValueError('expected a direction, such as [0, 0, -1] or "-z"')
    return value


_Axis = Annotated[Vector, BeforeValidator(_direction)]


class Cone(Kind):
    """A record's first vehicle is at the apex, and its settings are the unit axis."""

    name, quantity, unit = "cone_angle", "cone angle", "deg"
    upper = BoundKey("cone_half_angle_deg", Priority.CONE, off=180.0)
    violated_key = "cone_violated"
    outcome = "CONE BROKEN"

    class Keys(Section):
        cone_axis: _Axis | None = key(
            None, 'From the target, in the Earth-Moon rotating frame, such as [0, 0, -1] or "-z"'
        )
        cone_half_angle_deg: float = key(
            180.0, "The chaser stays within this of that axis; 180 is no cone", gt=0, le=180
        )

    class PairKeys(Section):
        cone_axis: _Axis | None = key(None, "From the first of `vehicles`")
        cone_half_angle_deg: float | None = key(None, "About that axis", gt=0, le=180)

    def constraints(self, settings: Settings) -> list[Constraint]:
        """It holds for the target and the chaser, and for a pair whose table has its keys."""
        vehicles = settings.vehicles
        if not settings.overrides.keys() & self.PairKeys.model_fields.keys():
            vehicles = settings.approach
        record = self.record(settings)
        if not (record.bounds() and set(vehicles) == set(settings.vehicles)):
            return []
        if settings["cone_axis"] is None:
            half_angle = settings.describe("cone_half_angle_deg")
            raise InputError(f'{half_angle} needs a cone_axis, such as [0, 0, -1] or "-z"')
        axis = np.array(settings["cone_axis"]) / np.abs(settings["cone_axis"]).max()
        parts = zip("xyz", (axis / np.linalg.norm(axis)).tolist(), strict=True)
        return [replace(record, vehicles=vehicles, settings={f"axis_{i}": x for i, x in parts})]

    def check(self, common: Settings, subjects: list[Settings]) -> None:
        for settings in subjects:
            self.constraints(settings)
            # A phase may turn the scenario's cone off, but an axis of its own needs an angle.
            given = settings.tables.keys() & self.Keys.model_fields.keys()
            if given == {"cone_axis"} and settings["cone_half_angle_deg"] == 180:
                raise InputError(f"{settings.key('cone_axis')} needs a cone_half_angle_deg")

    def can_hand_over(self, before: Constraint, after: Constraint) -> bool:
        assert before.upper and after.upper
        apart_deg = np.degrees(np.arccos(np.clip(_axis(before) @ _axis(after), -1, 1)))
        return bool(apart_deg < before.upper.value + after.upper.value)

    def values(self, record: Constraint, et_s: Array, states: Array, ephemeris: Ephemeris) -> Array:
        axes = _axis(record) @ ephemeris.earth_moon_frame(et_s)[0]
        offsets_km = states[:, 1, :3] - states[:, 0, :3]
        across_km = np.linalg.norm(np.cross(axes, offsets_km), axis=1)
        return np.degrees(np.arctan2(across_km, (axes * offsets_km).sum(axis=1)))

    def outline(self, constraint: Constraint) -> Array:
        assert constraint.upper is not None
        axis, half_rad = _axis(constraint), np.radians(constraint.upper.value)
        around_rad = np.linspace(0, 2 * np.pi, _RIM_POINTS)
        across = np.linalg.svd(axis[None])[2][1:]
        circle = np.column_stack([np.cos(around_rad), np.sin(around_rad)]) @ across
        rim = np.cos(half_rad) * axis + np.sin(half_rad) * circle
        rays = np.linspace(0 * rim, rim, _RIM_POINTS, axis=1)[: -1 : _RIM_POINTS // _RAYS]
        return np.concatenate([rays, rim[None]])

    def bound_name(self, side: Side) -> str:
        return "the approach cone"


def _axis(record: Constraint) -> Array:
    assert record.settings is not None
    return np.array([record.settings[f"axis_{name}"] for name in "xyz"])
