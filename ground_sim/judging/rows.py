"""The rows of each vehicle's trajectory file, in any format that is imported, over one span."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ground_sim.baseline import knots, store
from ground_sim.errors import InputError
from ground_sim.formats import spk
from ground_sim.formats.first_impulse import first_impulse_km_s
from ground_sim.formats.segment import Segment
from ground_sim.formats.text import read_bytes
from ground_sim.formats.text_trajectories import read_segments
from ground_sim.trajectories.coasts import JUMP_S
from ground_sim.world import spice
from ground_sim.world.constants import HOUR_S, MOON_ID
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import has_landed
from interfaces.schema import Array

SAME_END_S = 1.0
_COMMENT_BYTES = 2000


class Rows(NamedTuple):
    path: Path
    et_s: Array  # never decreasing; an epoch repeats at an impulse
    states: Array  # [row, 6], Moon-centred J2000
    has_landed: bool  # just after its last row
    object_name: str  # if the file gives one

    @property
    def span_text(self) -> str:
        return f"{to_utc(self.et_s[0])} to {to_utc(self.et_s[-1])}"

    def around(self, first_et_s: float, last_et_s: float) -> "Rows":
        """Return the rows of a span, and those that lead into and out of it."""
        before = self.et_s[self.et_s <= first_et_s + JUMP_S].max(initial=self.et_s[0])
        after = self.et_s[self.et_s >= last_et_s - JUMP_S].min(initial=self.et_s[-1])
        kept = (before - JUMP_S <= self.et_s) & (self.et_s <= after)
        has_landed = self.has_landed and bool(kept[-1])
        return self._replace(et_s=self.et_s[kept], states=self.states[kept], has_landed=has_landed)


def read_rows(path: Path, body: int | None, kernels: tuple[str, ...]) -> Rows:
    """Read a file up to any impact on the Moon. Raises `InputError`."""
    start = read_bytes(path, spk.MAX_SPK_BYTES, _COMMENT_BYTES)
    comments = start.replace(b"\0", b"").decode("ascii", "replace")
    if body is not None and not spk.is_spk(start):
        raise InputError(f"{path}: a body can be chosen only in an SPK file")
    if spk.is_spk(start):
        et_s, states, comments = _spk_rows(path, body, kernels)
    elif start.startswith(b"PK"):
        baseline = store.load_baseline(path)
        arc = baseline.arc(*baseline.span_et_s)
        et_s, states = arc.et_s, arc.points[:, 0, :6]
    else:
        et_s, states = _text_rows(path, read_segments(path), kernels)
    if (dv_km_s := first_impulse_km_s(comments, et_s[0])) is not None:
        et_s, states = (
            np.r_[et_s[0], et_s],
            np.vstack([states[0] - np.r_[0, 0, 0, dv_km_s], states]),
        )
    count = int(inside.argmax()) if (inside := has_landed(states)).any() else len(et_s)
    if count < 2 or et_s[count - 1] - et_s[0] <= SAME_END_S:
        cause = "is inside the Moon; check its units" if inside.any() else "spans no time"
        raise InputError(f"{path}: the trajectory {cause}")
    named = re.search(r"OBJECT_NAME *[=>] *([^<\r\n]*)", comments)
    states, name = np.ascontiguousarray(states[:count]), named[1].strip() if named else ""
    return Rows(path, et_s[:count], states, bool(inside.any()), name)


def common_span_et_s(files: Sequence[Rows], first_et_s: float, last_et_s: float) -> knots.Span:
    """Return the span to judge. Where an end is infinite, the files must agree on it."""
    firsts_et_s = [rows.et_s[0] for rows in files]
    lasts_et_s = [rows.et_s[-1] for rows in files if not rows.has_landed]
    lasts_et_s = lasts_et_s or [max(rows.et_s[-1] for rows in files)]
    shared = float(max(firsts_et_s)), float(min(lasts_et_s))
    spans = "; ".join(f"{rows.path} covers {rows.span_text}" for rows in files)
    starts_differ = first_et_s == -math.inf and np.ptp(firsts_et_s) > SAME_END_S
    if starts_differ or (last_et_s == math.inf and np.ptp(lasts_et_s) > SAME_END_S):
        flags = f"--start {math.ceil(shared[0])} --end {math.floor(shared[1])}"
        advice = f". To judge what they share, give {flags}" if shared[0] < shared[1] else ""
        raise InputError(f"the files have different spans: {spans}{advice}")
    for flag, et_s in (("--start", first_et_s), ("--end", last_et_s)):
        if math.isfinite(et_s) and not shared[0] - SAME_END_S <= et_s <= shared[1] + SAME_END_S:
            raise InputError(f"{flag} {to_utc(et_s)} is not in every file: {spans}")
    first_et_s, last_et_s = max(first_et_s, shared[0]), min(last_et_s, shared[1])
    if last_et_s - first_et_s <= SAME_END_S:
        raise InputError(f"--start and --end leave no time to judge: {spans}")
    return first_et_s, last_et_s


def _spk_step_s(distance_km: float) -> float:
    """Take a row every minute at perilune, and every hour at apolune."""
    return min(knots.knot_step_s(distance_km) / 16, HOUR_S)


def _spk_rows(path: Path, body: int | None, kernels: tuple[str, ...]) -> tuple[Array, Array, str]:
    spk.require_spk(path)
    try:
        with spice.opened("SPICE cannot read it", (*kernels, str(path))) as opened:
            pieces = knots.pieces_of_spk(path, body, opened, (-math.inf, math.inf), _spk_step_s)
            return *knots.joined(pieces), spk.comments_of(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text_rows(
    path: Path, segments: list[Segment], kernels: tuple[str, ...]
) -> tuple[Array, Array]:
    epochs, rows = [], []
    with spice.opened(str(path), kernels) as opened:
        for segment in sorted(segments, key=lambda one: max(one.et_s[0], one.span_et_s[0])):
            usable = (segment.span_et_s[0] <= segment.et_s) & (segment.et_s <= segment.span_et_s[1])
            epochs.append(segment.et_s[usable])
            rows.append(segment.states[usable] @ spice.to_j2000(segment.frame).T)
            if segment.centre != MOON_ID and usable.any():
                rows[-1] += [opened.state(segment.centre, et_s) for et_s in epochs[-1].tolist()]
    et_s = np.concatenate(epochs)
    if not et_s.size:
        raise InputError(f"{path}: no row lies in its useable span")
    if (steps_s := np.diff(et_s, prepend=et_s[0])).min() < -JUMP_S:
        raise InputError(
            f"{path}: at {to_utc(et_s[steps_s.argmin()])} its segments overlap by "
            f"{-steps_s.min():,.1f} s"
        )
    return np.maximum.accumulate(et_s), np.concatenate(rows)
