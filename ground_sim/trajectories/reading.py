"""Another tool's trajectory file, in any format, as rows that are Moon-centred in J2000."""

import math
import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError, RunError
from ground_sim.formats import archives, spk, table
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.formats.segment import MAX_TEXT_BYTES, WHOLE_SPAN, Segment
from ground_sim.formats.text import decoded, glimpse, read_bytes, read_unpacked
from ground_sim.formats.text_trajectories import is_self_describing, parse_segments
from ground_sim.trajectories.coasts import JUMP_S
from ground_sim.world import spice
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_ID
from ground_sim.world.ephemeris import BODY_CHANNELS, SPAN_S, Ephemeris
from interfaces.schema import Array

IDLE_CONVENTIONS = (
    "it states its own centre, axes, units and times, so the flags for a table have no effect"
)
_COMMENT_CHARACTERS = 2000

Span = tuple[float, float]


class Piece(NamedTuple):
    """The rows of one segment. A row at either end may lie outside the span that it is for."""

    et_s: Array  # never decreasing
    states: Array  # [row, 6], Moon-centred J2000
    span_et_s: Span

    def around(self, span_et_s: Span) -> "Piece":
        """Return the part of it that is for a span."""
        common_et_s = _common(self.span_et_s, span_et_s)
        rows = around(self.et_s, common_et_s)
        return Piece(self.et_s[rows], self.states[rows], common_et_s)


class Contents(NamedTuple):
    pieces: list[Piece]  # in the order of time
    span_et_s: Span  # of the whole file
    comments: str = ""  # the start of them
    assumed: str = ""  # what the file left unsaid, in words
    is_table: bool = False  # which alone takes a user's conventions
    is_spk: bool = False


def read_trajectory(
    path: Path,
    body: int | None,
    given: Conventions,
    kernels: tuple[str, ...],
    spk_step_s: Callable[[float], float],
    span_et_s: Span = WHOLE_SPAN,
) -> Contents:
    """Return the rows in a span, with those that lead into and out of it. Raises `InputError`.

    An SPK segment that holds no rows is sampled, `spk_step_s` apart at each distance in km.
    """
    with ExitStack() as stack:
        spk_path, text = _opened(stack, path)
        if body is not None and spk_path is None:
            raise InputError(f"{path}: a body can be chosen only in an SPK file")
        try:
            segments = [] if spk_path else parse_segments(text, given)
            paths = (*kernels, str(spk_path)) if spk_path else kernels
            opened = stack.enter_context(spice.opened(f"{path}: SPICE cannot read it", paths))
            comments = spk.comments_of(spk_path) if spk_path else text[:_COMMENT_CHARACTERS]
            if spk_path:
                body, spans = spk.covered_spans(spk_path, body)
                wanted = [span for span in spans if _overlap(span, span_et_s)]
                segments = [
                    spk.rows_of(opened, body, span, span_et_s, spk_step_s) for span in wanted
                ]
            else:
                spans = [_usable_span_et_s(segment) for segment in segments]
            pieces = [
                _piece(segment, span_et_s, opened, kernels)
                for segment in segments
                if _overlap(_usable_span_et_s(segment), span_et_s)
            ]
        except (InputError, RunError) as error:
            raise InputError(f"{path}: {error}") from None
    return Contents(
        sorted(pieces, key=lambda piece: piece.span_et_s),
        (float(np.min(spans, initial=math.inf)), float(np.max(spans, initial=-math.inf))),
        comments,
        segments[0].assumed if segments else "",
        not (spk_path or is_self_describing(text)),
        spk_path is not None,
    )


def read_segments(path: Path, given: Conventions = UNSAID) -> list[Segment]:
    """Return a text file's segments, in the file's own centre and frame."""
    with ExitStack() as stack:
        return parse_segments(_opened(stack, path)[1], given)


def around(et_s: Array, span_et_s: Span) -> slice:
    """Return the rows in a span, and one on each side unless a row is at that end."""
    first = max(int(et_s.searchsorted(span_et_s[0] + JUMP_S, "right")) - 1, 0)
    last = min(int(et_s.searchsorted(span_et_s[1] - JUMP_S)), len(et_s) - 1)
    return slice(et_s.searchsorted(et_s[first] - JUMP_S), et_s.searchsorted(et_s[last], "right"))


def joined(pieces: list[Piece]) -> Piece:
    """Return all the rows. Two that are within a millisecond get one epoch, as at an impulse."""
    spans_et_s = np.array([piece.span_et_s for piece in pieces], float)
    whole_et_s = float(spans_et_s[0, 0]), float(spans_et_s[:, 1].max())
    spans_et_s[0, 0], spans_et_s[-1, 1] = WHOLE_SPAN
    et_s, states = (np.concatenate(part) for part in list(zip(*pieces, strict=True))[:2])
    firsts_et_s, lasts_et_s = spans_et_s.repeat([len(piece.et_s) for piece in pieces], axis=0).T
    is_used = (firsts_et_s - JUMP_S <= et_s) & (et_s <= lasts_et_s + JUMP_S)
    et_s, states = et_s[is_used], states[is_used]
    steps_s = np.diff(et_s)
    for row in np.flatnonzero((steps_s != 0) & (np.abs(steps_s) <= JUMP_S))[::-1].tolist():
        position_km, step_s = states[row, :3], et_s[row + 1] - et_s[row]
        gravity_km_s2 = -GM_MOON_KM3_S2 * position_km / max(math.hypot(*position_km), 1.0) ** 3
        if abs(step_s) <= JUMP_S:
            states[row] += step_s * np.append(states[row, 3:], gravity_km_s2)
            et_s[row] = et_s[row + 1]
    return Piece(np.maximum.accumulate(et_s), states, whole_et_s)


def _opened(stack: ExitStack, path: Path) -> tuple[Path | None, str]:
    """Return the path of an SPK, which is unpacked if it must be; or else the file's text."""
    if spk.is_spk(read_bytes(path, spk.MAX_SPK_BYTES, 8)):
        spk.require_spk(path)
        return path, ""
    content = read_unpacked(path, MAX_TEXT_BYTES, _is_trajectory)
    if not spk.is_spk(content):
        return None, decoded(content, path)
    unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory()), "trajectory.bsp")
    unpacked.write_bytes(content)
    spk.require_spk(unpacked, path)
    return unpacked, ""


def _is_trajectory(start: bytes) -> bool:
    text = "" if archives.is_archive(start) else glimpse(start)
    has_rows = len(re.findall(r"\d[.,]\d", text)) >= 12  # a README may list the columns
    return spk.is_spk(start) or is_self_describing(text) or (has_rows and table.is_table(text))


def _usable_span_et_s(segment: Segment) -> Span:
    return _common((float(segment.et_s[0]), float(segment.et_s[-1])), segment.span_et_s)


def _common(one: Span, other: Span) -> Span:
    return max(one[0], other[0]), min(one[1], other[1])


def _overlap(one: Span, other: Span) -> bool:
    first_et_s, last_et_s = _common(one, other)
    return first_et_s <= last_et_s


def _piece(
    segment: Segment, span_et_s: Span, opened: spice.Kernels, kernels: tuple[str, ...]
) -> Piece:
    common_et_s = _common(_usable_span_et_s(segment), span_et_s)
    rows = around(segment.et_s, common_et_s)
    et_s, states = segment.et_s[rows], segment.states[rows] @ spice.to_j2000(segment.frame).T
    return Piece(et_s, states + _centre_states(segment.centre, et_s, opened, kernels), common_et_s)


def _centre_states(
    centre: int, et_s: Array, opened: spice.Kernels, kernels: tuple[str, ...]
) -> Array:
    """Return a body's states [epoch, 6], Moon-centred J2000."""
    if centre == MOON_ID:
        return np.zeros((len(et_s), 6))
    if centre in BODY_CHANNELS and np.ptp(et_s) < SPAN_S * len(et_s):  # which is far quicker
        ephemeris = Ephemeris.covering(et_s[0], et_s[-1], full=False, kernels=kernels)
        return ephemeris.body_states(centre, et_s)
    return np.array([opened.state(centre, one) for one in et_s.tolist()])
