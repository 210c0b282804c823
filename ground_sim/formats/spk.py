"""Checking, reading and writing SPICE SPK files."""

import math
import struct
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np
import spiceypy

from ground_sim.errors import InputError
from ground_sim.formats.segment import Segment
from ground_sim.formats.text import read_bytes
from ground_sim.world import spice
from ground_sim.world.constants import MOON_ID
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

MAX_SPK_BYTES = 4 * 2**30
_FILE_SIGNATURES = (b"DAF/SPK ", b"NAIF/DAF")
_RECORD_BYTES = 1024
_UNNAMED_BYTES = 24  # of a record of segment names, which SPICE does not write
_MIN_SPAN_S = 1e-3
_COMMENT_LINES = 100
_TYPES_WITH_EPOCHS, _TYPES_WITH_STEP = (5, 9, 13), (8, 12)  # these hold rows of states
_BOUNDARY_MARGIN_S = 1e-5  # at a boundary SPICE answers from either segment
_MAX_SAMPLES = 2_000_000


def is_spk(start: bytes) -> bool:
    return start.startswith(_FILE_SIGNATURES)


def require_spk(path: Path, archive: Path | None = None) -> None:
    """Refuse a file that is no SPK or is truncated, which SPICE notices only on a late read."""
    record = read_bytes(path, MAX_SPK_BYTES, _RECORD_BYTES)
    if not is_spk(record):
        raise InputError(f"{path}: not a binary SPK file")
    needed_bytes = _RECORD_BYTES
    if len(record) == _RECORD_BYTES:
        (first_free_address,) = struct.unpack_from(
            ">i" if record[88:91] == b"BIG" else "<i", record, 84
        )
        needed_bytes = 8 * (first_free_address - 1)
        if (
            needed_bytes % _RECORD_BYTES == 0
            and path.stat().st_size == needed_bytes - _UNNAMED_BYTES
        ):
            return  # SPICE ends so after every 25th segment
    if (size := path.stat().st_size) < needed_bytes:
        raise InputError(
            f"{archive or path}: cut short: {size:,} bytes of at least {needed_bytes:,}"
        )


def covered_spans(path: Path, body: int | None) -> tuple[int, list[tuple[float, float]]]:
    """Return the body's NAIF ID and its coverage, split at every segment boundary.

    Call it inside `spice.opened`.
    """
    spans = _segment_spans(path)
    spacecraft = [naif_id for naif_id in spans if naif_id < 0] or list(spans)
    if body is None and len(spacecraft) == 1:
        body = spacecraft[0]
    if body is None or body not in spans:
        raise InputError(
            f"it holds the bodies {', '.join(map(str, spans)) or 'none'}; "
            "choose one with --body, or with baseline_body in a scenario"
        )
    starts, ends = np.array(spans[body]).T
    return body, [
        (first, last)
        for first, last in pairwise(np.unique([starts, ends]).tolist())
        if last - first > _MIN_SPAN_S and ((starts <= first) & (last <= ends)).any()
    ]


def rows_of(
    kernels: spice.Kernels,
    body: int,
    covered_et_s: tuple[float, float],
    wanted_et_s: tuple[float, float],
    step_s: Callable[[float], float],
) -> Segment:
    """Return the rows of one of the `covered_spans`: its own, or else samples of what is wanted.

    Its own are better, as SPICE's polynomials ring about a burn between two of them. `step_s` gives
    the time between samples at a distance from the Moon in km.
    """
    summary = kernels.segment_at(body, sum(covered_et_s) / 2)
    assert summary is not None
    _, centre, frame, kind, first_address, last_address = summary.codes
    if kind not in _TYPES_WITH_EPOCHS + _TYPES_WITH_STEP:
        return _sampled(kernels, body, covered_et_s, wanted_et_s, step_s)
    start_et_s, spacing_s, _, count = spiceypy.dafgda(
        summary.handle, last_address - 3, last_address
    )
    width = 7 if kind in _TYPES_WITH_EPOCHS else 6
    if not 1 <= count <= (last_address - first_address) / width:
        raise InputError(f"the segment from {to_utc(covered_et_s[0])} is damaged")
    count = int(count)
    numbers = spiceypy.dafgda(summary.handle, first_address, first_address + width * count - 1)
    et_s = numbers[6 * count :] if width == 7 else start_et_s + spacing_s * np.arange(count)
    if et_s[0] > covered_et_s[0] + _MIN_SPAN_S or et_s[-1] < covered_et_s[1] - _MIN_SPAN_S:
        return _sampled(kernels, body, covered_et_s, wanted_et_s, step_s)  # it extrapolates
    return Segment(et_s, numbers[: 6 * count].reshape(-1, 6), centre, frame, covered_et_s)


def _state_within(
    kernels: spice.Kernels, body: int, et_s: float, covered_et_s: tuple[float, float]
) -> Array:
    """Return the Moon-centred J2000 state [6] in one of the `covered_spans`, or at its end."""
    inside_et_s = min(
        max(et_s, covered_et_s[0] + _BOUNDARY_MARGIN_S), covered_et_s[1] - _BOUNDARY_MARGIN_S
    )
    state = kernels.state(body, inside_et_s)
    state[:3] += (et_s - inside_et_s) * state[3:]
    return state


def _sampled(
    kernels: spice.Kernels,
    body: int,
    covered_et_s: tuple[float, float],
    wanted_et_s: tuple[float, float],
    step_s: Callable[[float], float],
) -> Segment:
    et_s, last_et_s = [max(covered_et_s[0], wanted_et_s[0])], min(covered_et_s[1], wanted_et_s[1])
    states = [_state_within(kernels, body, et_s[0], covered_et_s)]
    while et_s[-1] < last_et_s:
        distance_km = math.hypot(*states[-1][:3])
        if len(et_s) > _MAX_SAMPLES or not distance_km < 1e12:
            raise InputError(f"not a libration orbit of the Moon, at {to_utc(et_s[-1])}")
        et_s.append(min(et_s[-1] + step_s(distance_km), last_et_s))
        states.append(_state_within(kernels, body, et_s[-1], covered_et_s))
    return Segment(np.array(et_s), np.array(states), MOON_ID)


def _segment_spans(path: Path) -> dict[int, list[tuple[float, float]]]:
    spans: dict[int, list[tuple[float, float]]] = {}
    with ExitStack() as stack:
        for summary in spice.summaries(stack, path):
            spans.setdefault(summary.body, []).append((summary.first_et_s, summary.last_et_s))
    return spans


def comments_of(path: Path) -> str:
    """Return the start of a file's comments. Call it inside `spice.opened`."""
    handle = spiceypy.dafopr(spice.short_name(path))
    try:
        count, lines, is_done = spiceypy.dafec(handle, _COMMENT_LINES, _RECORD_BYTES)
        while not is_done:  # or the next reading of this file would go on from here
            is_done = spiceypy.dafec(handle, _COMMENT_LINES, _RECORD_BYTES)[2]
        return "\n".join(lines[:count])
    finally:
        spiceypy.dafcls(handle)


def format_spk(
    naif_id: int, segments: Iterable[Segment], degree: int, comments: Sequence[str] = ()
) -> bytes:
    """Return an SPK of type 13: Hermite interpolation on unequal steps."""
    with tempfile.TemporaryDirectory() as folder, spice.opened("writing an SPK"):
        path = Path(folder, "trajectory.bsp")
        handle = spiceypy.spkopn(str(path), "nrho-guidance true trajectory", 0)
        if comments:
            spiceypy.dafac(handle, list(comments))
        for index, segment in enumerate(segments):
            spiceypy.spkw13(
                handle, naif_id, segment.centre, "J2000", segment.et_s[0], segment.et_s[-1],
                f"coast {index}", degree, len(segment.et_s), segment.states, segment.et_s,
            )  # fmt: skip
        spiceypy.spkcls(handle)
        content = path.read_bytes()
    return content + bytes(-len(content) % _RECORD_BYTES)
