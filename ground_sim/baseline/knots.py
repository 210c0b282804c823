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

LONGEST_GAP_S = 3600.0
_STEP_S = 0.046  # times the distance in km to the power 1.25
_INSIDE_S = 1e-5  # at a boundary SPICE answers from either segment
_LONGEST_SEAM_S = 1e-3
_MOST_KNOTS = 500_000

Knot = tuple[float, Array]
Span = tuple[float, float]
Coast = Callable[[Knot, float], Knot]  # to an epoch


def pieces_of_tables(
    segments: list[Segment], kernels: spice.Kernels, span_et_s: Span, coast: Coast
) -> list[list[Knot]]:
    """Between burns. One that ends between two rows is carried there from the row inside."""
    pieces = []
    for segment in segments:
        cuts = np.flatnonzero(np.diff(segment.et_s) == 0) + 1  # an epoch repeats at a burn
        for et_s, states in zip(
            np.split(segment.et_s, cuts), np.split(segment.states, cuts), strict=True
        ):
            first = max(float(et_s[0]), segment.span_et_s[0], span_et_s[0])
            last = min(float(et_s[-1]), segment.span_et_s[1], span_et_s[1])
            if last - first <= _LONGEST_SEAM_S:
                continue
            inside = (first <= et_s) & (et_s <= last)
            if not inside.any():
                inside[np.abs(et_s - first).argmin()] = True
            knots = _walk_table(segment, kernels, et_s[inside], states[inside])
            ends = [coast(knots[0], first), coast(knots[-1], last)]
            pieces.append(
                [ends[0], *(one for one in knots if first + 1 < one[0] < last - 1), ends[1]]
            )
    return pieces


def pieces_of_spk(
    path: Path, body: int | None, kernels: spice.Kernels, span_et_s: Span
) -> list[list[Knot]]:
    body, spans = covered_spans(path, body)

    def knot_at(_: float, et_s: float) -> Knot:
        return et_s, kernels.state(body, et_s)

    spans = [(max(first, span_et_s[0]), min(last, span_et_s[1])) for first, last in spans]
    return [
        _walk(first + _INSIDE_S, last - _INSIDE_S, knot_at)
        for first, last in spans
        if last - first > _LONGEST_SEAM_S
    ]


def joined(pieces: list[list[Knot]]) -> tuple[Array, Array]:
    """Epochs and states. Gaps are left for `require_no_gap`."""
    knots: list[Knot] = []
    for piece in in_order(pieces):
        if knots and abs(gap_s := piece[0][0] - knots[-1][0]) <= _LONGEST_SEAM_S:
            state = knots[-1][1]  # closed, it is a plain burn
            pull = -GM_MOON_KM3_S2 * state[:3] / max(math.hypot(*state[:3]), 1.0) ** 3
            knots[-1] = piece[0][0], state + gap_s * np.append(state[3:], pull)
        knots += piece
    if not knots:
        raise InputError("it spans no time")
    return np.array([knot[0] for knot in knots]), np.array([knot[1] for knot in knots])


def in_order(pieces: list[list[Knot]]) -> list[list[Knot]]:
    return sorted(pieces, key=lambda one: (one[0][0], one[-1][0]))


def gaps(pieces: list[list[Knot]]) -> list[tuple[float, float]]:
    """Where each gap or overlap that cannot be bridged starts, and its length."""
    ends = [(one[-1][0], after[0][0] - one[-1][0]) for one, after in pairwise(in_order(pieces))]
    return [(et_s, gap_s) for et_s, gap_s in ends if not -_LONGEST_SEAM_S <= gap_s <= LONGEST_GAP_S]


def require_no_gap(pieces: list[list[Knot]]) -> None:
    for et_s, gap_s in gaps(pieces):
        raise InputError(
            f"at {to_utc(et_s)} its segments {'leave a gap of' if gap_s > 0 else 'overlap by'} "
            f"{abs(gap_s):,.1f} s; only a gap of up to {LONGEST_GAP_S:,.0f} s is bridged"
        )


def _walk_table(segment: Segment, kernels: spice.Kernels, et_s: Array, states: Array) -> list[Knot]:
    turn = spice.to_j2000(segment.frame)

    def knot_at(after_et_s: float, wanted_et_s: float) -> Knot:
        past, beyond = np.searchsorted(et_s, [after_et_s, wanted_et_s], "right")
        row = max(past, beyond - 1)
        return float(et_s[row]), turn @ states[row] + kernels.state(segment.centre, et_s[row])

    return _walk(et_s[0], et_s[-1], knot_at)


def _walk(
    first_et_s: float, last_et_s: float, knot_at: Callable[[float, float], Knot]
) -> list[Knot]:
    """`knot_at` gives a knot after its first argument and near its second."""
    knots = [knot_at(-math.inf, first_et_s)]
    while (et_s := knots[-1][0]) < last_et_s:
        distance_km = math.hypot(*knots[-1][1][:3])
        if len(knots) > _MOST_KNOTS or not distance_km < 1e12:
            raise InputError(f"not a libration orbit of the Moon, at {to_utc(et_s)}")
        step_s = _STEP_S * max(distance_km, MOON_RADIUS_KM) ** 1.25
        knots.append(knot_at(et_s, min(et_s + step_s, last_et_s)))
    return knots
