"""SPICE SPK files: what one holds, and writing one."""

import struct
import tempfile
from collections.abc import Iterable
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
_MARKS = (b"DAF/SPK ", b"NAIF/DAF")
_RECORD_BYTES = 1024
_SHORTEST_S = 1e-3


def is_spk(start: bytes) -> bool:
    return start.startswith(_MARKS)


def require_spk(path: Path) -> None:
    """SPICE would load a file that is cut short, and fail only where it reads past the end."""
    record = read_bytes(path, MAX_SPK_BYTES, _RECORD_BYTES)
    if not is_spk(record):
        raise InputError(f"{path}: not a binary SPK file")
    needed = _RECORD_BYTES
    if len(record) == _RECORD_BYTES:
        (free,) = struct.unpack_from(">i" if record[88:91] == b"BIG" else "<i", record, 84)
        needed = 8 * (free - 1)
    if (size := path.stat().st_size) < needed:
        raise InputError(f"{path}: cut short: {size:,} bytes of at least {needed:,}")


def covered_spans(path: Path, body: int | None) -> tuple[int, list[tuple[float, float]]]:
    """The body, and the spans in which one segment gives its state. Call it in `spice.opened`."""
    spans = _segment_spans(path)
    spacecraft = [one for one in spans if one < 0] or list(spans)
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
        if last - first > _SHORTEST_S and ((starts <= first) & (last <= ends)).any()
    ]


def _segment_spans(path: Path) -> dict[int, list[tuple[float, float]]]:
    spans: dict[int, list[tuple[float, float]]] = {}
    with ExitStack() as stack:
        for one in spice.summaries(stack, path):
            spans.setdefault(one.codes[0], []).append((one.first_et_s, one.last_et_s))
    return spans


def format_spk(naif_id: int, segments: Iterable[Segment], degree: int) -> bytes:
    """Type 13, which is Hermite interpolation on unequal steps."""
    with tempfile.TemporaryDirectory() as folder, spice.opened("writing an SPK"):
        path = Path(folder, "trajectory.bsp")
        handle = spiceypy.spkopn(str(path), "nrho-guidance true trajectory", 0)
        for index, one in enumerate(segments):
            spiceypy.spkw13(
                handle, naif_id, one.centre, "J2000", one.et_s[0], one.et_s[-1], f"coast {index}",
                degree, len(one.et_s), one.states, one.et_s,
            )  # fmt: skip
        spiceypy.spkcls(handle)
        return path.read_bytes()
