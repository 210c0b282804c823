"""Measuring every constraint on true trajectories, whoever made them."""

from ground_sim.constraints.leg import Extrema, Leg, Propagator
from ground_sim.constraints.registry import kind_named
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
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


def measure_arcs(
    constraints: list[Constraint], arcs: list[Arc], ephemeris: Ephemeris, propagate: Propagator
) -> list[list[Extrema]]:
    """Return the extrema [leg][record] of consecutive legs, from their arcs alone.

    A burn is the jump in velocity from one arc to the next, so the first leg has none.
    """
    starts = [arcs[0].start_states, *(arc.end_states for arc in arcs[:-1])]
    extrema = []
    for arc, states in zip(arcs, starts, strict=True):
        burns_m_s = 1e3 * (arc.start_states - states)[:, 3:]
        extrema.append(measure_leg(constraints, Leg(arc, ephemeris, states, burns_m_s, propagate)))
    return extrema
