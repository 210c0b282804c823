"""Another tool's trajectory file as a baseline."""

import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from ground_sim.baseline import import_notes, validation
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.knots import Knots, knot_step_s, knots_of
from ground_sim.errors import InputError, RunError
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.trajectories.coasts import JUMP_S
from ground_sim.trajectories.reading import (
    IDLE_CONVENTIONS,
    Piece,
    Span,
    joined,
    read_trajectory,
)
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

_MAX_GAP_S = 3600.0
_SPK_SAMPLES_PER_KNOT = 3


def import_file(
    path: Path,
    body: int | None,
    given: Conventions,
    kernels: tuple[str, ...],
    rough: bool,
    span_et_s: Span,
) -> Baseline:
    """Return the baseline, with notes of what was found. A refusal names a usable span, if any."""
    contents = read_trajectory(path, body, given, kernels, _spk_step_s, span_et_s)
    pieces = _within(contents.pieces, span_et_s)
    if not pieces and contents.span_et_s[1] - contents.span_et_s[0] > JUMP_S:
        first, last = map(to_utc, contents.span_et_s)
        raise InputError(f"{path}: --start and --end leave nothing of {first} to {last}")
    notes = [contents.assumed] if contents.assumed else []
    notes += [IDLE_CONVENTIONS] if given != UNSAID and not contents.is_table else []
    try:
        knots = _validated_knots(pieces, kernels, rough)
    except (InputError, RunError) as error:
        reason = str(error)
        with suppress(InputError, RunError):
            first_et_s, last_et_s = _usable_span_et_s(pieces, kernels, rough)
            reason += (
                f". The usable span is {to_utc(first_et_s)} to {to_utc(last_et_s)}: give `nrho-sim "
                f"baseline import` the flags --start {first_et_s} --end {last_et_s}"
            )
        if contents.assumed:
            reason += f". Note that {contents.assumed}"
        raise InputError(f"{path}: {reason}") from None
    notes += import_notes.finding_notes(knots)
    notes += () if rough else import_notes.sparseness_notes(knots)
    named = tuple(f"{path.name}: {note}" for note in notes)
    return Baseline(f"Imported from {path.name}", *knots[:4], named)


def _spk_step_s(distance_km: float) -> float:
    return knot_step_s(distance_km) / _SPK_SAMPLES_PER_KNOT


def _within(pieces: list[Piece], span_et_s: Span) -> list[Piece]:
    """Return the parts in a span that take some time."""
    parts = (piece.around(span_et_s) for piece in pieces)
    return [part for part in parts if part.span_et_s[1] - part.span_et_s[0] > JUMP_S]


def _knots(pieces: list[Piece], kernels: tuple[str, ...]) -> Knots:
    if not pieces:
        raise InputError("it spans no time")
    if unbridged := _gaps(pieces):
        et_s, gap_s = unbridged[0]
        raise InputError(
            f"at {to_utc(et_s)} its segments {'leave a gap of' if gap_s > 0 else 'overlap by'} "
            f"{abs(gap_s):,.1f} s; only a gap of up to {_MAX_GAP_S:,.0f} s is bridged"
        )
    return knots_of(pieces, kernels)


def _validated_knots(pieces: list[Piece], kernels: tuple[str, ...], rough: bool) -> Knots:
    knots = _knots(pieces, kernels)
    try:
        validation.require_libration_orbit(
            Baseline("", *knots[:4]), knots.suspects_et_s, rough=rough
        )
    except InputError as error:
        raise InputError(f"{error}{import_notes.largest_burn_text(knots)}") from None
    return knots


def _gaps(pieces: list[Piece]) -> list[tuple[float, float]]:
    """Return the start epoch and length in s of each gap, or overlap, too long to bridge."""
    spans = [piece.span_et_s for piece in pieces]
    ends = [(one[1], after[0] - one[1]) for one, after in pairwise(spans)]
    return [(et_s, gap_s) for et_s, gap_s in ends if not -JUMP_S <= gap_s <= _MAX_GAP_S]


def _usable_span_et_s(
    pieces: list[Piece], kernels: tuple[str, ...], rough: bool
) -> tuple[int, int]:
    """Return the longest span that would be imported. Raises `InputError` if there is none."""

    def usable_in(et_s: Array, states: Array, span_et_s: Span) -> Span:
        first, last = np.clip(validation.longest_usable_span_et_s(et_s, states), *span_et_s)
        return first, last

    if not pieces:
        raise InputError("it spans no time")
    runs = [[pieces[0]]]
    for piece in pieces[1:]:
        if _gaps([runs[-1][-1], piece]):
            runs.append([])
        runs[-1].append(piece)
    spans = [(usable_in(*joined(run)), run) for run in runs]
    span_et_s, run = max(spans, key=lambda one: one[0][1] - one[0][0])
    knots = _knots(_within(run, span_et_s), kernels)  # these show the burns between rows too
    first_et_s, last_et_s = usable_in(knots.et_s, knots.states, span_et_s)
    usable = math.ceil(first_et_s - JUMP_S), math.floor(last_et_s + JUMP_S)
    _validated_knots(_within(pieces, usable), kernels, rough)
    return usable
