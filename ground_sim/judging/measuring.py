"""Measuring every constraint on true trajectories, whoever made them."""

from ground_sim.constraints.leg import Extrema, Leg
from ground_sim.constraints.registry import kind_named
from interfaces.constraints import Constraint, Priority


def measure_leg(constraints: list[Constraint], leg: Leg) -> list[Extrema]:
    """Return each record's true extrema; none if the leg starts outside its time window."""
    return [_extrema(record, leg) if record.holds_from(leg.et_s) else {} for record in constraints]


def _extrema(record: Constraint, leg: Leg) -> Extrema:
    """Of a failed vehicle, only the keep-out is measured."""
    kind = kind_named(record.kind)
    if not set(record.vehicles) & set(leg.failed):
        return kind.extrema(record, leg)
    sides = [side for side, bound in record.bounds() if bound.priority is Priority.KEEP_OUT]
    extrema = kind.extrema(record, leg) if sides else {}
    return {side: extrema[side] for side in sides if side in extrema}
