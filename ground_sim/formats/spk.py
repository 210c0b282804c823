"""Checking, listing and writing SPICE SPK files."""

import struct
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np
import spiceypy

from ground_sim.errors import InputError
from ground_sim.formats.segment import Segment
from ground_sim.formats.text import read_bytes
from ground_sim.world import spice

MAX_SPK_BYTES = 4 * 2**30
_FILE_SIGNATURES = (b"DAF/SPK ", b"NAIF/DAF")
_RECORD_BYTES = 1024
_UNNAMED_BYTES = 24  # of a record of segment names, which SPICE does not write
_MIN_SPAN_S = 1e-3
_COMMENT_LINES = 100


def is_spk(start: bytes) -> bool:
    return start.startswith(_FILE_SIGNATURES)


def require_spk(path: Path) -> None:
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
        raise InputError(f"{path}: cut short: {size:,} bytes of at least {needed_bytes:,}")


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


def _segment_spans(path: Path) -> dict[int, list[tuple[float, float]]]:
    spans: dict[int, list[tuple[float, float]]] = {}
    with ExitStack() as stack:
        for summary in spice.summaries(stack, path):
            spans.setdefault(summary.body, []).append((summary.first_et_s, summary.last_et_s))
    return spans


def comments_of(path: Path) -> str:
    """Return the start of a file's comments. Call it inside `spice.opened`."""
    handle = spiceypy.dafopr(str(path))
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
