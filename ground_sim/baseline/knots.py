"""Picking knots from a trajectory file: about 30 a revolution, Moon-centred J2000."""

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats.segment import Segment
from ground_sim.formats.spk import covered_spans
from ground_sim.world import spice
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_RADIUS_KM
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

_MAX_GAP_S = 3600.0
_STEP_FACTOR_S = 0.046  # the knot spacing is this times (radius in km)^1.25
_BOUNDARY_MARGIN_S = 1e-5  # at a boundary SPICE answers from either segment
_MAX_SEAM_S = 1e-3
_MAX_KNOTS = 500_000

Knot = tuple[float, Array]
Span = tuple[float, float]
Coast = Callable[[Knot, float], Knot]  # propagates a knot to an epoch
Step = Callable[[float], float]  # the time between knots, at a distance from the Moon in km


def knot_step_s(distance_km: float) -> float:
    return _STEP_FACTOR_S * max(distance_km, MOON_RADIUS_KM) ** 1.25


def pieces_of_tables(
    segments: list[Segment], kernels: spice.Kernels, span_et_s: Span, coast: Coast
) -> list[list[Knot]]:
    """Return the knots of each piece between burns, from a text file's segments.

    A piece that ends between two rows is propagated there from the nearest row inside it.
    """
    pieces = []
    for segment in segments:
        burn_rows = np.flatnonzero(np.diff(segment.et_s) == 0) + 1  # an epoch repeats at a burn
        for et_s, states in zip(
            np.split(segment.et_s, burn_rows), np.split(segment.states, burn_rows), strict=True
        ):
            first = max(float(et_s[0]), segment.span_et_s[0], span_et_s[0])
            last = min(float(et_s[-1]), segment.span_et_s[1], span_et_s[1])
            if last - first <= _MAX_SEAM_S:
                continue
            inside = (first <= et_s) & (et_s <= last)
            if not inside.any():
                inside[np.abs(et_s - first).argmin()] = True
            knots = _sample_table(segment, kernels, et_s[inside], states[inside])
            ends = [coast(knots[0], first), coast(knots[-1], last)]
            pieces.append(
                [ends[0], *(knot for knot in knots if first + 1 < knot[0] < last - 1), ends[1]]
            )
    return pieces


def pieces_of_spk(
    path: Path,
    body: int | None,
    kernels: spice.Kernels,
    span_et_s: Span,
    step_s: Step = knot_step_s,
) -> list[list[Knot]]:
    """Return the knots of each piece between an SPK's segment boundaries."""
    body, spans = covered_spans(path, body)

    def knot_at(_: float, et_s: float) -> Knot:
        return et_s, kernels.state(body, et_s)

    spans = [(max(first, span_et_s[0]), min(last, span_et_s[1])) for first, last in spans]
    return [
        _sample(first + _BOUNDARY_MARGIN_S, last - _BOUNDARY_MARGIN_S, knot_at, step_s)
        for first, last in spans
        if last - first > _MAX_SEAM_S
    ]


def joined(pieces: list[list[Knot]]) -> tuple[Array, Array]:
    """Return all epochs [knot] and states [knot, 6]. Gaps are left to `require_no_gap`."""
    knots: list[Knot] = []
    for piece in _sorted_by_time(pieces):
        if knots and abs(gap_s := piece[0][0] - knots[-1][0]) <= _MAX_SEAM_S:
            state = knots[-1][1]  # propagated across the seam, which leaves a plain burn
            gravity_km_s2 = -GM_MOON_KM3_S2 * state[:3] / max(math.hypot(*state[:3]), 1.0) ** 3
            knots[-1] = piece[0][0], state + gap_s * np.append(state[3:], gravity_km_s2)
        knots += piece
    if not knots:
        raise InputError("it spans no time")
    return np.array([knot[0] for knot in knots]), np.array([knot[1] for knot in knots])


def _sorted_by_time(pieces: list[list[Knot]]) -> list[list[Knot]]:
    return sorted(pieces, key=lambda piece: (piece[0][0], piece[-1][0]))


def gaps(pieces: list[list[Knot]]) -> list[tuple[float, float]]:
    """Return the start epoch and length in s of each gap, or overlap, too long to bridge."""
    ends = [
        (before[-1][0], after[0][0] - before[-1][0])
        for before, after in pairwise(_sorted_by_time(pieces))
    ]
    return [(et_s, gap_s) for et_s, gap_s in ends if not -_MAX_SEAM_S <= gap_s <= _MAX_GAP_S]


def require_no_gap(pieces: list[list[Knot]]) -> None:
    if unbridged := gaps(pieces):
        et_s, gap_s = unbridged[0]
        raise InputError(
            f"at {to_utc(et_s)} its segments {'leave a gap of' if gap_s > 0 else 'overlap by'} "
            f"{abs(gap_s):,.1f} s; only a gap of up to {_MAX_GAP_S:,.0f} s is bridged"
        )


def _sample_table(
    segment: Segment, kernels: spice.Kernels, et_s: Array, states: Array
) -> list[Knot]:
    to_j2000 = spice.to_j2000(segment.frame)

    def knot_at(after_et_s: float, wanted_et_s: float) -> Knot:
        past, beyond = np.searchsorted(et_s, [after_et_s, wanted_et_s], "right")
        row = max(past, beyond - 1)
        return float(et_s[row]), to_j2000 @ states[row] + kernels.state(segment.centre, et_s[row])

    return _sample(et_s[0], et_s[-1], knot_at)


def _sample(
    first_et_s: float,
    last_et_s: float,
    knot_at: Callable[[float, float], Knot],
    step_s: Step = knot_step_s,
) -> list[Knot]:
    """Return knots over a span, closer together near the Moon.

    `knot_at(after_et_s, wanted_et_s)` gives a knot after the first epoch and near the second.
    """
    knots = [knot_at(-math.inf, first_et_s)]
    while (et_s := knots[-1][0]) < last_et_s:
        distance_km = math.hypot(*knots[-1][1][:3])
        if len(knots) > _MAX_KNOTS or not distance_km < 1e12:
            raise InputError(f"not a libration orbit of the Moon, at {to_utc(et_s)}")
        knots.append(knot_at(et_s, min(et_s + step_s(distance_km), last_et_s)))
    return knots
