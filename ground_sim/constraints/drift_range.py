"""Drift safety: the least range of a pair while it coasts after a missed burn."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from ground_sim.constraints.drifts import Drifts
from ground_sim.constraints.kind import BoundKey, Limits
from ground_sim.constraints.leg import Extrema, Extremum, Leg
from ground_sim.constraints.range import Range
from ground_sim.constraints.released import ReleasedKind
from ground_sim.constraints.settings import Settings
from ground_sim.errors import InputError
from ground_sim.keys import Section, key
from ground_sim.world.constants import DAY_S
from interfaces.constraints import Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.parameters import DriftSafety
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris

_SHORTEST_DRIFT_S = 60


class DriftRange(ReleasedKind):
    """A record's settings are the fields of `DriftSafety`."""

    name, quantity = "drift_range", "drift range"
    is_distance = True
    lower = BoundKey("min_range_km", Priority.DRIFT_SAFETY, buffer="min_range_buffer_km")
    feature = Feature.DRIFT_SAFETY
    log_scale = at_nodes = by_leg_before = True
    plotted_after = Range.name
    forecast_stems: ClassVar = {Side.LOWER: "drift"}
    violated_key = "drift_violated"
    outcome = "DRIFT SAFETY BROKEN"

    class Keys(Section):
        drift_safe_s: float = key(
            0.0,
            "Whichever vehicles miss a burn after the first, every pair keeps its least range for "
            "this long with no other; 0 is off",
            ge=0,
            le=1e8,
        )

    def constraints(self, settings: Settings) -> list[Constraint]:
        if not settings["drift_safe_s"]:
            return []
        drift = {
            "duration_s": settings["drift_safe_s"],
            "after_et_s": settings.first_node_et_s + 0.5,
            # At the first node a vehicle can keep clear of one that misses, if its burn is free.
            "lone_misses_before": float(settings.burns_are_free),
        }
        return [replace(self.record(settings), settings=drift)]

    def at_handover(self, before: Settings, after: Settings) -> list[Constraint]:
        """A phase's first burn has the least range of the leg before, for the longer drift."""
        if after["drift_safe_s"] <= before["drift_safe_s"]:
            return []
        longer = {"drift_safe_s": after["drift_safe_s"]}
        return self.constraints(replace(before, overrides=before.overrides | longer))

    def check(self, common: Settings, subjects: list[Settings]) -> None:
        duration_s, name = common["drift_safe_s"], common.key("drift_safe_s")
        if 0 < duration_s < _SHORTEST_DRIFT_S:
            raise InputError(
                f"{name}: must be 0 or at least {_SHORTEST_DRIFT_S} seconds, got "
                f"{duration_s:g}; a revolution of a 9:2 orbit is 567000"
            )
        if duration_s and common["path_constraints"] == "nodes":
            raise InputError(
                f"{name}: a drift has no nodes, so guidance.path_constraints must be "
                '"continuous"; or "none", to measure the drifts without bounding them'
            )

    def released_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        if not constraints:
            return {}
        drift = DriftSafety(
            duration_s=_setting(constraints[0], "duration_s"),
            after_et_s=_setting(constraints[0], "after_et_s"),
            lone_misses_before=bool(_setting(constraints[0], "lone_misses_before")),
        )
        return {"drift": drift}

    def values(self, record: Constraint, et_s: Array, states: Array, ephemeris: Ephemeris) -> Array:
        return Range().values(record, et_s, states, ephemeris)

    def extrema(self, constraint: Constraint, leg: Leg) -> Extrema:
        et_s, duration_s = leg.et_s, _setting(constraint, "duration_s")
        if et_s <= _setting(constraint, "after_et_s"):
            return {}
        if (key := (self.name, duration_s)) not in leg.cache:
            leg.cache[key] = Drifts(leg.propagate, leg.states, leg.burns_m_s, et_s, duration_s)
        drifts: Drifts = leg.cache[key]
        closest = drifts.closest_approach(constraint.vehicles)
        who = " and ".join(f"{{{vehicle}}}" for vehicle in closest.missed) or "another vehicle"
        condition, failures = f" had {who} missed the burn", drifts.failures(constraint.vehicles)
        arcs = partial(drifts.arcs, constraint.vehicles)
        return {Side.LOWER: Extremum(closest.range_km, closest.et_s, condition, failures, arcs)}

    def label(self, side: Side) -> str:
        return self.name

    def bound_name(self, side: Side) -> str:
        return "drift safety"

    def describe_bound(self, settings: Settings, side: Side) -> str:
        least = super().describe_bound(settings, side)
        return f"{least} in a drift of {settings.describe('drift_safe_s')}"

    def heading(self, bounds: str) -> str:
        return f"Closest drift after a burn missed at each node ({bounds})"

    def headline(self, constraints: list[Constraint], extremes: Limits) -> tuple[str, str]:
        durations_s = sorted({_setting(record, "duration_s") for record in constraints})
        days = " or ".join(f"{duration_s / DAY_S:.2f}" for duration_s in durations_s)
        return self.quantity, (
            f"at least {self.span(extremes, '.2f')}, for {days} days after any missed burn but "
            "the first"
        )


def _setting(record: Constraint, name: str) -> float:
    assert record.settings is not None
    return record.settings[name]
