"""The base class of a kind of path constraint."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ground_sim.constraints.leg import ExpectedPath, Extrema, Extremum, Leg
from ground_sim.constraints.settings import Settings
from ground_sim.errors import InputError
from ground_sim.keys import Section
from interfaces.constraints import Bound, Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.messages import Command
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.ephemeris import Ephemeris

PREFIXES = {Side.LOWER: "min", Side.UPPER: "max"}
_STEP_KM = 1e-5  # of a finite difference
Limits = tuple[float | None, ...]  # one for each of a kind's sides


class BoundKey(NamedTuple):
    """The key of `[guidance]` that sets a lower or an upper bound."""

    name: str
    priority: Priority
    buffer: str | None = None  # the key of δr, the limit of the tightening ζ
    off: float | None = None  # the value that means no bound


class Columns(NamedTuple):
    """The names of one side's extremum in ranges.csv."""

    label: str  # in a campaign's `spread_over_sigma`
    true: str
    predicted: str
    sigma: str


class Kind(ABC):
    """All that the ground knows of one bounded quantity.

    A new kind needs a `name`, a `quantity`, its `Keys`, a `lower` or an `upper`, and `values`.
    """

    name: ClassVar[str]  # as on the wire
    quantity: ClassVar[str]  # in words, such as "Sun angle"
    unit: ClassVar[str] = "km"
    vehicle_count: ClassVar[int] = 2
    Keys: ClassVar[type[Section]]  # its keys of `[guidance]`
    PairKeys: ClassVar[type[Section] | None] = None  # its keys of `[[guidance.pairs]]`
    lower: ClassVar[BoundKey | None] = None
    upper: ClassVar[BoundKey | None] = None
    feature: ClassVar[Feature | None] = None  # that flight needs, beside knowing the kind
    is_distance: ClassVar[bool] = False  # between its two vehicles; then `margins` is not asked
    summarised_by_pair: ClassVar[bool] = False  # if any pair has a table of its own
    log_scale: ClassVar[bool] = False
    at_nodes: ClassVar[bool] = False  # it is plotted as one value for each node
    by_leg_before: ClassVar[bool] = False  # at a node, it has the bounds of the leg that ends there
    plotted_after: ClassVar[str | None] = None  # the kind whose panels group its own

    # From the scenario to flight

    @cached_property
    def bound_keys(self) -> dict[Side, BoundKey]:
        """The sides that it can bound, the lower first."""
        sides = {Side.LOWER: self.lower, Side.UPPER: self.upper}
        return {side: key for side, key in sides.items() if key is not None}

    def constraints(self, settings: Settings) -> list[Constraint]:
        """Return the records of one vehicle or pair. One with no bound is only measured."""
        record = self.record(settings)
        return [record] if record.bounds() else []

    def record(self, settings: Settings) -> Constraint:
        """Return the record that `lower` and `upper` give, for all time."""
        return Constraint(
            kind=self.name,
            vehicles=tuple(sorted(settings.vehicles)),
            unit=self.unit,
            lower=_bound(self.lower, settings),
            upper=_bound(self.upper, settings),
        )

    def check(self, common: Settings, subjects: list[Settings]) -> None:
        """Raise `InputError` if the keys of any vehicle or pair contradict each other."""
        if not (self.lower and self.upper):
            return
        for settings in subjects:
            low, high = settings[self.lower.name], settings[self.upper.name]
            if low is not None and high is not None and low >= high:
                lower, upper = map(settings.describe, (self.lower.name, self.upper.name))
                raise InputError(f"{lower} must be below {upper}")

    def can_hand_over(self, before: Constraint, after: Constraint) -> bool:
        """Tell whether any state keeps both records of a subject, where two phases meet."""
        lows = [record.lower.value for record in (before, after) if record.lower]
        highs = [record.upper.value for record in (before, after) if record.upper]
        return not (lows and highs) or max(lows) < min(highs)

    def at_handover(self, before: Settings, after: Settings) -> list[Constraint]:
        """Return any further records for the one node that two phases share."""
        return []

    def table_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        """Return the fields of the parameter table that carry its bounded records."""
        return {"constraints": tuple(constraints)}

    # True and predicted values

    @abstractmethod
    def values(self, record: Constraint, et_s: Array, states: Array, ephemeris: Ephemeris) -> Array:
        """Return the quantity [epoch] from its vehicles' states [epoch, vehicle, 6].

        The states are Moon-centred J2000, in km and km/s.
        """

    def extrema(self, constraint: Constraint, leg: Leg) -> Extrema:
        """Return the true extrema on a leg, in continuous time."""
        arc = leg.arc.of_vehicles(constraint.vehicles)
        return self.by_side(arc.extremes(partial(self.values, constraint, ephemeris=leg.ephemeris)))

    def margins(self, record: Constraint, side: Side, path: ExpectedPath) -> tuple[Array, Array]:
        """Return how far inside a bound a path is [epoch], for its risk, and the gradient of that.

        The gradient [epoch, 3] is by the first vehicle's position.
        """
        moved = np.tile(path.states, (4, 1, 1, 1))
        moved[1:, :, 0, :3] += _STEP_KM * np.eye(3)[:, None]
        values = self.values(
            record, np.tile(path.et_s, 4), np.concatenate(moved), path.ephemeris
        ).reshape(4, -1)
        margins = (values - dict(record.bounds())[side].value) * (1 if side is Side.LOWER else -1)
        return margins[0], (margins[1:] - margins[0]).T / _STEP_KM

    def by_side(self, extremes: Array) -> Extrema:
        """Convert an arc's extremes [value and epoch, least and greatest]."""
        least, greatest = extremes.T.tolist()
        return {
            side: Extremum(*(least if side is Side.LOWER else greatest)) for side in self.bound_keys
        }

    def predicted(
        self, constraint: Constraint, command: Command
    ) -> dict[Side, tuple[float, float]]:
        """Return flight's prediction of each extremum, with its 1σ."""
        return {
            extremum.side: (extremum.value, extremum.sigma)
            for extremum in command.extrema
            if (extremum.kind, extremum.vehicles) == (self.name, constraint.vehicles)
            and extremum.side in self.bound_keys
        }

    def outline(self, constraint: Constraint) -> Array | None:
        """Return lines [line, point, 3] out to a distance of 1 that show a bound on a direction.

        They are about the record's first vehicle, in the Earth-Moon rotating frame.
        """
        return None

    # Names in stored files

    def summary_key(self, side: Side) -> str:
        return f"{PREFIXES[side]}_{self.name}_{self.unit}"

    @property
    def violated_key(self) -> str:
        return f"{self.name}_violated"

    @property
    def violated_samples_key(self) -> str:
        return f"{self.violated_key}_samples"

    def label(self, side: Side) -> str:
        return f"{PREFIXES[side]}_{self.name}"

    def columns(self, side: Side) -> Columns:
        label, unit = self.label(side), self.unit
        predicted = f"predicted_{label}"
        return Columns(label, f"{label}_{unit}", f"{predicted}_{unit}", f"{predicted}_sigma_{unit}")

    # Words

    @property
    def symbol(self) -> str:
        """The unit as it follows a number."""
        return "°" if self.unit == "deg" else f" {self.unit}"

    @property
    def outcome(self) -> str:
        """What the outcome line says of a violation."""
        return f"{self.quantity.upper()} BROKEN"

    def bound_name(self, side: Side) -> str:
        return f"the {'least' if side is Side.LOWER else 'greatest'} {self.quantity}"

    def describe_bound(self, settings: Settings, side: Side) -> str:
        """Return the key and the value behind a bound that flight names."""
        return settings.describe(self.bound_keys[side].name)

    def limits(self, constraint: Constraint) -> Limits:
        """Return the bounds as the scenario's keys give them."""
        bounds = dict(constraint.bounds())
        return tuple(
            bounds[side].value if side in bounds else key.off
            for side, key in self.bound_keys.items()
        )

    def span(self, values: Limits, form: str = "g") -> str:
        """Return text such as "10 to 200 km" or "20° to 160°"."""
        joint = "° to " if self.unit == "deg" else " to "
        text = joint.join(f"{value:{form}}" for value in values if value is not None) + self.symbol
        if len(values) == 2 and None in values:  # one side of two is free
            return f"at {'most' if values[0] is None else 'least'} {text}"
        return text

    def heading(self, bounds: str) -> str:
        """Return the heading of a report's panel, from its bounds in words."""
        return f"{self.quantity[0].upper()}{self.quantity[1:]} against {bounds}"

    def headline(self, constraints: list[Constraint], extremes: Limits) -> tuple[str, str]:
        """Return the label and the text of the line that sums up its bounded records."""
        bounds = " or ".join(map(self.span, dict.fromkeys(map(self.limits, constraints))))
        if any(record.start_et_s is not None for record in constraints) and " or " in bounds:
            bounds = "by phase"
        reached = self.span(extremes, ".2f")
        if self.lower and self.upper:
            return self.quantity, f"{reached} (bounds {bounds})"
        return self.quantity, f"at {'least' if self.lower else 'most'} {reached} (bound {bounds})"


def _bound(key: BoundKey | None, settings: Settings) -> Bound | None:
    if key is None or settings[key.name] in (None, key.off):
        return None
    buffer_km = settings[key.buffer] if key.buffer else 0.0
    return Bound(value=settings[key.name], priority=key.priority, buffer_km=buffer_km)
