"""CCSDS Orbit Ephemeris Messages: reading KVN and XML, and writing KVN."""

import re
from typing import Any

import ccsds_ndm
import numpy as np
import spiceypy

from ground_sim.errors import InputError
from ground_sim.formats import ccsds
from ground_sim.formats.segment import Segment
from ground_sim.world import spice
from ground_sim.world.epochs import from_ccsds, to_tdb

_FRAMES = ("EME2000", "ICRF", "GCRF", "J2000")  # SPICE too takes these as one
_TIME_SYSTEMS = ("UTC", "TDB")
_HEADER_ROUNDING_S = 1.0
_UNITS = re.compile(r"<([XYZ](?:_DOT)?)\s+units\s*=\s*[\"']([^\"']*)")


def is_oem(text: str) -> bool:
    return "CCSDS_OEM_VERS" in text


def parse_oem(text: str) -> list[Segment]:
    text = text.strip()
    if xml := text.startswith("<"):
        text = re.sub(r"^<\?xml.*?\?>", '<?xml version="1.0" encoding="UTF-8"?>', text)
        for name, unit in set(_UNITS.findall(text)):
            if unit != (expected := "km/s" if "DOT" in name else "km"):
                raise InputError(f"{name}: expected units of {expected}, got {unit!r}")
    else:
        text = "\n".join(" ".join(line.split()) for line in text.split("\n")) + "\n"
    try:
        segments = ccsds_ndm.Oem.from_str(text, "xml" if xml else "kvn").segments
    except (ccsds_ndm.NdmError, ValueError, OSError) as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError(f"cut short, or not a valid OEM: {reason}") from None
    if len(objects := {segment.metadata.object_id for segment in segments}) != 1:
        raise InputError(f"expected one object, got OBJECT_ID {', '.join(sorted(objects))}")
    parsed = [_segment(segment.metadata, segment.data) for segment in segments]
    if not xml:  # the library stops in silence at a line that it cannot read
        read = sum(len(segment.data.state_vector_epochs) for segment in segments)
        if read != (lines := len(re.findall(r"^\d{4}-\d", text, re.MULTILINE))):
            raise InputError(f"only {read} of its {lines} state lines can be read")
    return parsed


def _segment(metadata: Any, data: Any) -> Segment:
    scale = _one_of("TIME_SYSTEM", metadata.time_system, _TIME_SYSTEMS)
    _one_of("REF_FRAME", metadata.ref_frame, _FRAMES)
    with spice.pool("CENTER_NAME"):
        try:
            centre = spiceypy.bods2c(metadata.center_name)
        except spiceypy.NotFoundError:
            raise InputError(
                f"CENTER_NAME: expected a body such as EARTH or MOON, got {metadata.center_name!r}"
            ) from None
    et_s = from_ccsds(data.state_vector_epochs, scale)
    whole = Segment(et_s, np.array(data.state_vector_numpy)[:, :6], centre)
    stop = metadata.useable_stop_time or metadata.stop_time
    start_et_s, stop_et_s = from_ccsds(
        [metadata.useable_start_time or metadata.start_time, stop], scale
    )
    if et_s[-1] < stop_et_s - _HEADER_ROUNDING_S:
        raise InputError(
            f"cut short: a segment stops at {stop}, but its states end at "
            f"{data.state_vector_epochs[-1]}"
        )
    usable = (et_s >= start_et_s - _HEADER_ROUNDING_S) & (et_s <= stop_et_s + _HEADER_ROUNDING_S)
    return Segment(et_s[usable], whole.states[usable], centre)


def _one_of(key: str, given: str, allowed: tuple[str, ...]) -> str:
    if given.strip().upper() not in allowed:
        raise InputError(f"{key}: expected {' or '.join(allowed)}, got {given!r}")
    return given.strip().upper()


def format_oem(name: str, naif_id: int, segments: list[Segment], degree: int) -> str:
    """For Moon-centred J2000 segments."""
    lines = ccsds.header("OEM", "2.0")
    for segment in segments:
        epochs = [to_tdb(et_s) for et_s in segment.et_s.tolist()]
        metadata = {
            **ccsds.identity(name, naif_id),
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": degree,
        }
        lines += ["", "META_START", *ccsds.key_lines(metadata)]
        lines += ["META_STOP", ""]
        lines += [
            " ".join([epoch, *(f"{value:.15E}" for value in state)])
            for epoch, state in zip(epochs, segment.states.tolist(), strict=True)
        ]
    return "\n".join(lines) + "\n"
