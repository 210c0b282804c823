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

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.segment import Segment
from ground_sim.world.epochs import from_ccsds
from ground_sim.world.spice import ECLIPJ2000, J2000
from ground_sim.world.time_scales import SCALES

_FRAMES = {**dict.fromkeys(("EME2000", "ICRF", "GCRF", "J2000"), J2000), "ECLIPJ2000": ECLIPJ2000}
_REALISATION = re.compile(r"([IG]CRF)[-_ ]?(?:[123]|19\d\d|20\d\d)", re.IGNORECASE)
_TIME_SYSTEMS = {**{name: name for name in SCALES}, "TDT": "TT"}
_UNITS = {**dict.fromkeys("XYZ", "km"), **{f"{axis}_DOT": "km/s" for axis in "XYZ"}}
_HEADER_ROUNDING_S = 1.0


class _Block(NamedTuple):
    keys: dict[str, str]
    epochs: list[str]
    numbers: "array[float]"  # six for each epoch


def is_oem(text: str) -> bool:
    return "CCSDS_OEM_VERS" in text


def parse_oem(text: str) -> list[Segment]:
    blocks = list(_from_xml(text) if text.lstrip().startswith("<") else _from_kvn(text))
    if not blocks:
        raise InputError("cut short, or not a valid OEM: it has no segment")
    if len(objects := {block.keys.get("OBJECT_ID", "") for block in blocks} - {""}) > 1:
        raise InputError(f"expected one object, got OBJECT_ID {', '.join(sorted(objects))[:200]}")
    centres = {
        name: fields.body_id("CENTER_NAME", name)
        for name in {one.keys.get("CENTER_NAME") for one in blocks}
    }
    return [_segment(block, centres[block.keys.get("CENTER_NAME")]) for block in blocks]


def _from_kvn(text: str) -> Iterator[_Block]:
    block, within, width = None, "the header", 0
    fields.require_whole_end(text)
    for number, line in fields.lines_of(text):
        mark = line.upper()
        if mark.startswith("COMMENT") or (within == "a covariance" and mark != "COVARIANCE_STOP"):
            continue
        if mark == "META_START" and within != "the metadata":
            yield from [block] if block else []
            block, within, width = _Block({}, [], array("d")), "the metadata", 0
        elif (within, mark) in (("the metadata", "META_STOP"), ("a covariance", "COVARIANCE_STOP")):
            within = "the states"
        elif (within, mark) == ("the states", "COVARIANCE_START"):
            within = "a covariance"
        elif within != "the states" and "=" in line:
            key, _, value = line.partition("=")
            (block.keys if block else {})[key.strip().upper()] = value.strip()
        elif block and within == "the states" and len(words := line.split()) in (7, 10):
            if len(words) != (width := width or len(words)):
                raise InputError(f"line {number} is cut short, or is not like the lines before it")
            block.epochs.append(words[0])
            block.numbers.extend(fields.numbers(words[1:7], number))
        else:
            raise InputError(
                f"cut short, or not a valid OEM: line {number}, in {within}, is {line[:80]!r}"
            )
    if within in ("the metadata", "a covariance"):
        raise InputError(f"cut short: it ends in {within}")
    yield from [block] if block else []


def _from_xml(text: str) -> Iterator[_Block]:
    if "<!ENTITY" in text:
        raise InputError("not a valid OEM: it defines XML entities")
    block, in_oem = _Block({}, [], array("d")), False
    text = re.sub(r"^\s*(<\?xml[^>]*>)?", "", text, count=1)  # it is decoded already
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            name = _name(element)
            if name == "OEM":
                in_oem = event == "start"
            elif event == "start" or not in_oem:
                continue
            elif name == "METADATA":
                block = _Block(
                    {_name(one): (one.text or "").strip() for one in element}, [], array("d")
                )
            elif name == "STATEVECTOR":
                _add_state(block, {_name(one): one for one in element})
                element.clear()
            elif name == "SEGMENT":
                yield block
                block = _Block({}, [], array("d"))
    except ElementTree.ParseError as error:
        raise InputError(f"cut short, or not a valid OEM: {error}") from None


def _name(element: ElementTree.Element) -> str:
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
    scale = fields.chosen("TIME_SYSTEM", keys.get("TIME_SYSTEM"), _TIME_SYSTEMS)
    frame = named[1] if (named := _REALISATION.fullmatch(frame or "")) else frame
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
    span_et_s = _at_a_row(et_s, start_et_s), _at_a_row(et_s, stop_et_s)
    states = np.array(block.numbers).reshape(-1, 6)
    return Segment(et_s, states, centre, fields.chosen("REF_FRAME", frame, _FRAMES), span_et_s)


def _at_a_row(et_s: np.ndarray, given_et_s: float) -> float:
    """The metadata's times may have fewer digits than the rows'."""
    nearest = float(et_s[np.abs(et_s - given_et_s).argmin()])
    return nearest if abs(nearest - given_et_s) <= _HEADER_ROUNDING_S else given_et_s
