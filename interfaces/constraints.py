"""The constraint record: one path constraint of any kind, as the parameter table carries it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from interfaces.schema import Spec

_SAME_EPOCH_S = 1e-3  # as for the epoch of an estimate


class Priority(StrEnum):
    """What flight keeps when not everything can hold, the most important first."""

    KEEP_OUT = "keep_out"
    ORBIT = "orbit"
    DRIFT_SAFETY = "drift_safety"
    CONE = "cone"
    MAX_RANGE = "max_range"
    SUN_ANGLE = "sun_angle"


class Side(StrEnum):
    LOWER = "lower"
    UPPER = "upper"


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The least or the greatest value that a constraint allows."""

    value: Annotated[float, Spec("In the constraint's unit", "", -1e6, 1e6)]
    priority: Annotated[Priority, Spec("When it yields; any but `orbit`")]
    buffer_km: Annotated[float, Spec("Limit of the tightening ζ", "km", 0, 1e5)] = 0.0


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """Bounds on one quantity of a vehicle or a pair, on the legs that start in a time window."""

    kind: Annotated[str, Spec("One of housekeeping's `constraint_kinds`")]
    vehicles: Annotated[tuple[int, ...], Spec("Indices of one or two, as the kind asks", low=0)]
    unit: Annotated[str, Spec("Of the bounds. It must be the kind's own")]
    lower: Annotated[Bound | None, Spec("The least value")] = None
    upper: Annotated[Bound | None, Spec("The greatest value")] = None
    start_et_s: Annotated[float | None, Spec("The window's start", "s", -1e11, 1e11)] = None
    end_et_s: Annotated[
        float | None, Spec("Its end: a leg that starts then is outside it", "s", -1e11, 1e11)
    ] = None
    settings: Annotated[
        dict[str, float] | None, Spec("Further numbers that the kind takes", "", -1e11, 1e11)
    ] = None

    def bounds(self) -> list[tuple[Side, Bound]]:
        """Return the bounds that it has, the lower first."""
        sides = ((Side.LOWER, self.lower), (Side.UPPER, self.upper))
        return [(side, bound) for side, bound in sides if bound is not None]

    def holds_from(self, node_et_s: float) -> bool:
        """Tell whether the leg that starts at a node is in the window."""
        latest_et_s = node_et_s + _SAME_EPOCH_S
        has_started = self.start_et_s is None or self.start_et_s <= latest_et_s
        return has_started and (self.end_et_s is None or latest_et_s < self.end_et_s)
