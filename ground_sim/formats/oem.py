"""Reading CCSDS Orbit Ephemeris Messages, as KVN or XML, alone or inside an NDM.

Only the keys that give a state its meaning are needed. The strict libraries refuse many real files.
"""

import io
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ground_sim.choices import SCALES
from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.segment import Segment
from ground_sim.world.epochs import from_ccsds
from ground_sim.world.spice import ECLIPJ2000, J2000

_FRAMES = {**dict.fromkeys(("EME2000", "ICRF", "GCRF", "J2000"), J2000), "ECLIPJ2000": ECLIPJ2000}
_REALISATION = re.compile(r"([IG]CRF)[-_ ]?(?:[123]|19\d\d|20\d\d)", re.IGNORECASE)
_TIME_SYSTEMS = {**{name: name for name in SCALES}, "TDT": "TT"}
_UNITS = {**dict.fromkeys("XYZ", "km"), **{f"{axis}_DOT": "km/s" for axis in "XYZ"}}
_HEADER_ROUNDING_S = 1.0


class _Block(NamedTuple):
    """The metadata and rows of one segment, as the file writes them."""

    keys: dict[str, str]
    epochs: list[str]
    numbers: "array[float]"  # six for each epoch


def is_oem(text: str) -> bool:
    return "CCSDS_OEM_VERS" in text


def parse_oem(text: str) -> list[Segment]:
    blocks = list(_xml_blocks(text) if text.lstrip().startswith("<") else _kvn_blocks(text))
    if not blocks:
        raise InputError("cut short, or not a valid OEM: it has no segment")
    if len(objects := {block.keys.get("OBJECT_ID", "") for block in blocks} - {""}) > 1:
        raise InputError(f"expected one object, got OBJECT_ID {', '.join(sorted(objects))[:200]}")
    centres = {
        name: fields.parse_body_id("CENTER_NAME", name)
        for name in {block.keys.get("CENTER_NAME") for block in blocks}
    }
    return [_segment(block, centres[block.keys.get("CENTER_NAME")]) for block in blocks]


def _kvn_blocks(text: str) -> Iterator[_Block]:
    block, section, width = None, "the header", 0
    fields.require_complete_last_number(text)
    for number, line in fields.numbered_lines(text):
        keyword = line.upper()
        if keyword.startswith("COMMENT") or (
            section == "a covariance" and keyword != "COVARIANCE_STOP"
        ):
            continue
        if keyword == "META_START" and section != "the metadata":
            if block:
                yield block
            block, section, width = _Block({}, [], array("d")), "the metadata", 0
        elif (section, keyword) in (
            ("the metadata", "META_STOP"),
            ("a covariance", "COVARIANCE_STOP"),
        ):
            section = "the states"
        elif (section, keyword) == ("the states", "COVARIANCE_START"):
            section = "a covariance"
        elif section != "the states" and "=" in line:
            key, _, value = line.partition("=")
            if block:  # the header's keys are not needed
                block.keys[key.strip().upper()] = value.strip()
        elif block and section == "the states" and len(words := line.split()) in (7, 10):
            if len(words) != (width := width or len(words)):
                raise InputError(f"line {number} is cut short, or is not like the lines before it")
            block.epochs.append(words[0])
            block.numbers.extend(fields.parse_numbers(words[1:7], number))
        else:
            raise InputError(
                f"cut short, or not a valid OEM: line {number}, in {section}, is {line[:80]!r}"
            )
    if section in ("the metadata", "a covariance"):
        raise InputError(f"cut short: it ends in {section}")
    if block:
        yield block


def _xml_blocks(text: str) -> Iterator[_Block]:
    if "<!ENTITY" in text:
        raise InputError("not a valid OEM: it defines XML entities")
    block, in_oem = _Block({}, [], array("d")), False
    text = re.sub(r"^\s*(<\?xml[^>]*>)?", "", text, count=1)  # it is decoded already
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            name = _tag(element)
            if name == "OEM":
                in_oem = event == "start"
            elif event == "start" or not in_oem:
                continue
            elif name == "METADATA":
                block = _Block(
                    {_tag(child): (child.text or "").strip() for child in element}, [], array("d")
                )
            elif name == "STATEVECTOR":
                _add_state(block, {_tag(child): child for child in element})
                element.clear()
            elif name == "SEGMENT":
                yield block
                block = _Block({}, [], array("d"))
    except ElementTree.ParseError as error:
        raise InputError(f"cut short, or not a valid OEM: {error}") from None


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].upper()


def _add_state(block: _Block, parts: dict[str, ElementTree.Element]) -> None:
    try:
        block.epochs.append(parts["EPOCH"].text or "")
        block.numbers.extend(float(parts[name].text or "") for name in _UNITS)
    except (KeyError, ValueError):
        raise InputError(
            f"state {len(block.numbers) // 6 + 1} of a segment needs an EPOCH and six numbers"
        ) from None
    for name, unit in _UNITS.items():
        if (given := parts[name].get("units", unit)) != unit:
            raise InputError(f"{name}: expected units of {unit}, got {given[:20]!r}")


def _segment(block: _Block, centre: int) -> Segment:
    keys, frame = block.keys, block.keys.get("REF_FRAME")
    scale = fields.parse_choice("TIME_SYSTEM", keys.get("TIME_SYSTEM"), _TIME_SYSTEMS)
    frame = realisation[1] if (realisation := _REALISATION.fullmatch(frame or "")) else frame
    if not block.epochs:
        raise InputError("cut short: a segment holds no states")
    et_s = from_ccsds(block.epochs, scale)
    start = keys.get("USEABLE_START_TIME") or keys.get("START_TIME") or block.epochs[0]
    stop = keys.get("USEABLE_STOP_TIME") or keys.get("STOP_TIME") or block.epochs[-1]
    start_et_s, stop_et_s = from_ccsds([start, stop], scale).tolist()
    if et_s[-1] < stop_et_s - _HEADER_ROUNDING_S:
        raise InputError(
            f"cut short: a segment stops at {stop}, but its states end at {block.epochs[-1]}"
        )
    if start_et_s > stop_et_s:
        raise InputError(f"a segment starts at {start}, after it stops at {stop}")
    span_et_s = _snap_to_row(et_s, start_et_s), _snap_to_row(et_s, stop_et_s)
    states = np.array(block.numbers).reshape(-1, 6)
    return Segment(
        et_s, states, centre, fields.parse_choice("REF_FRAME", frame, _FRAMES), span_et_s
    )


def _snap_to_row(et_s: np.ndarray, given_et_s: float) -> float:
    """Return the epoch of a row within 1 s, if any: metadata may have fewer digits than rows."""
    nearest = float(et_s[np.abs(et_s - given_et_s).argmin()])
    return nearest if abs(nearest - given_et_s) <= _HEADER_ROUNDING_S else given_et_s
