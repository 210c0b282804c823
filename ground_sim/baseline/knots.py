"""Picking knots from a trajectory file: about 30 a revolution, Moon-centred J2000."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import spiceypy

from ground_sim.errors import InputError
from ground_sim.formats.segment import Segment
from ground_sim.formats.spk import covered_spans
from ground_sim.world.constants import DAY_S, GM_MOON_KM3_S2, MOON_ID, MOON_RADIUS_KM
from ground_sim.world.epochs import to_utc
from interfaces.schema import Array

FARTHEST_KM = 120_000.0
LOWEST_APOLUNE_KM = 30_000.0
LONGEST_GAP_S = 3600.0
_LONGEST_LOW_S = 5 * DAY_S
_STEP_S = 0.046  # times the distance in km to the power 1.25
_INSIDE_S = 1e-5  # at a boundary SPICE answers from either segment
_LONGEST_SEAM_S = 1e-3

Knot = tuple[float, Array]


def knots_of_tables(segments: list[Segment]) -> tuple[Array, Array]:
    """Call it in `spice.pool`."""
    pieces = []
    for segment in segments:
        cuts = np.flatnonzero(np.diff(segment.et_s) == 0) + 1  # an epoch repeats at a burn
        for rows in np.split(np.arange(len(segment.et_s)), cuts):
            pieces.append(_walk_table(segment, segment.et_s[rows], segment.states[rows]))
    return _joined(pieces)


def knots_of_spk(path: Path, body: int | None) -> tuple[Array, Array]:
    """Call it in a `spice.pool` that holds the file."""
    body, spans = covered_spans(path, body)

    def knot_at(_: float, et_s: float) -> Knot:
        return et_s, np.array(spiceypy.spkgeo(body, et_s, "J2000", MOON_ID)[0])

    return _joined([_walk(first + _INSIDE_S, last - _INSIDE_S, knot_at) for first, last in spans])


def _walk_table(segment: Segment, et_s: Array, states: Array) -> list[Knot]:
    turn = spiceypy.sxform(segment.frame, "J2000", 0.0)

    def knot_at(after_et_s: float, wanted_et_s: float) -> Knot:
        past, beyond = np.searchsorted(et_s, [after_et_s, wanted_et_s], "right")
        row = max(past, beyond - 1)
        centre = spiceypy.spkgeo(segment.centre, et_s[row], "J2000", MOON_ID)[0]
        return float(et_s[row]), turn @ states[row] + centre

    return _walk(et_s[0], et_s[-1], knot_at)


def _walk(
    first_et_s: float, last_et_s: float, knot_at: Callable[[float, float], Knot]
) -> list[Knot]:
    """`knot_at` gives a knot after its first argument and near its second."""
    knots, high_et_s = [knot_at(-math.inf, first_et_s)], first_et_s
    while True:
        et_s, state = knots[-1]
        distance_km = math.hypot(*state[:3])
        if not MOON_RADIUS_KM < distance_km <= FARTHEST_KM:
            raise InputError(
                f"not a libration orbit of the Moon: at {to_utc(et_s)} it is {distance_km:,.0f} km "
                f"from the Moon's centre, and a baseline stays within {FARTHEST_KM:,.0f} km"
            )
        high_et_s = et_s if distance_km >= LOWEST_APOLUNE_KM else high_et_s
        if et_s - high_et_s > _LONGEST_LOW_S:
            raise InputError(
                f"not a libration orbit: it stays within {LOWEST_APOLUNE_KM:,.0f} km of the Moon"
            )
        if et_s >= last_et_s:
            return knots
        knots.append(knot_at(et_s, min(et_s + _STEP_S * distance_km**1.25, last_et_s)))


def _joined(pieces: list[list[Knot]]) -> tuple[Array, Array]:
    knots: list[Knot] = []
    for piece in sorted(pieces, key=lambda one: (one[0][0], one[-1][0])):
        if knots:
            (et_s, state), gap_s = knots[-1], piece[0][0] - knots[-1][0]
            if abs(gap_s) <= _LONGEST_SEAM_S:  # closed, it is a plain burn
                pull = -GM_MOON_KM3_S2 * state[:3] / math.hypot(*state[:3]) ** 3
                knots[-1] = piece[0][0], state + gap_s * np.append(state[3:], pull)
            elif not 0 < gap_s <= LONGEST_GAP_S:
                fault = "leave a gap of" if gap_s > 0 else "overlap by"
                raise InputError(
                    f"at {to_utc(et_s)} its segments {fault} "
                    f"{abs(gap_s):,.1f} s; only a gap of up to {LONGEST_GAP_S:,.0f} s is bridged"
                )
        knots += piece
    if len(knots) < 2 or knots[0][0] == knots[-1][0]:
        raise InputError("it spans no time")
    return np.array([knot[0] for knot in knots]), np.array([knot[1] for knot in knots])
