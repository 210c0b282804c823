"""The rows of each vehicle's trajectory file, in any format that is imported, over one span."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ground_sim.baseline import store
from ground_sim.baseline.knots import knot_step_s
from ground_sim.errors import InputError
from ground_sim.formats.conventions import Conventions
from ground_sim.formats.first_impulse import first_impulse_km_s
from ground_sim.trajectories.coasts import JUMP_S
from ground_sim.trajectories.reading import (
    Contents,
    Piece,
    Span,
    around,
    joined,
    read_trajectory,
)
from ground_sim.world.constants import HOUR_S
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import has_landed
from interfaces.schema import Array

SAME_END_S = 1.0


class Rows(NamedTuple):
    path: Path
    et_s: Array  # never decreasing; an epoch repeats at an impulse
    states: Array  # [row, 6], Moon-centred J2000
    has_landed: bool  # just after its last row
    object_name: str  # if the file gives one
    contents: Contents  # without its rows

    @property
    def span_text(self) -> str:
        return f"{to_utc(self.et_s[0])} to {to_utc(self.et_s[-1])}"

    def around(self, first_et_s: float, last_et_s: float) -> "Rows":
        """Return the rows of a span, and those that lead into and out of it."""
        kept = around(self.et_s, (first_et_s, last_et_s))
        has_landed = self.has_landed and kept.stop == len(self.et_s)
        return self._replace(et_s=self.et_s[kept], states=self.states[kept], has_landed=has_landed)


def read_rows(path: Path, body: int | None, given: Conventions, kernels: tuple[str, ...]) -> Rows:
    """Read a file up to any impact on the Moon. Raises `InputError`."""
    if body is None and store.is_baseline_file(path):
        baseline = store.load_baseline(path)
        arc = baseline.arc(*baseline.span_et_s)
        contents = Contents(
            [Piece(arc.et_s, arc.points[:, 0, :6], baseline.span_et_s)], baseline.span_et_s
        )
    else:
        contents = read_trajectory(path, body, given, kernels, _spk_step_s)
    (et_s, states), comments = _useable_rows(path, contents.pieces), contents.comments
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
    return Rows(path, et_s[:count], states, bool(inside.any()), name, contents._replace(pieces=[]))


def common_span_et_s(files: Sequence[Rows], first_et_s: float, last_et_s: float) -> Span:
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
    return min(knot_step_s(distance_km) / 16, HOUR_S)


def _useable_rows(path: Path, pieces: list[Piece]) -> tuple[Array, Array]:
    for one, after in pairwise(pieces):
        if (overlap_s := one.span_et_s[1] - after.span_et_s[0]) > JUMP_S:
            raise InputError(
                f"{path}: at {to_utc(after.span_et_s[0])} its segments overlap by "
                f"{overlap_s:,.1f} s"
            )
    if pieces:
        et_s, states, (first_et_s, last_et_s) = joined(pieces)
        if (is_useable := (first_et_s - JUMP_S <= et_s) & (et_s <= last_et_s + JUMP_S)).any():
            return et_s[is_useable], states[is_useable]
    raise InputError(f"{path}: no row lies in its useable span")
