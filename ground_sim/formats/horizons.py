"""Vector tables from JPL Horizons: labelled, bare or CSV, and inside its API's JSON too."""

import json
import re

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.conventions import ASTRONOMICAL_UNIT_KM
from ground_sim.formats.segment import Segment
from ground_sim.world.constants import DAY_S
from ground_sim.world.spice import ECLIPJ2000, J2000
from ground_sim.world.time_scales import from_scale
from interfaces.schema import Array

_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (ASTRONOMICAL_UNIT_KM, DAY_S)}
_FRAMES = {
    "ICRF": J2000,
    "ECLIPTIC OF J2000.0": ECLIPJ2000,
    # Older tables give the plane on a line of its own.
    "EARTH MEAN EQUATOR AND EQUINOX OF REFERENCE EPOCH": J2000,
    "ECLIPTIC AND MEAN EQUINOX OF REFERENCE EPOCH": ECLIPJ2000,
}
_RECORD_START = re.compile(r'^[ \t"]*(\d{7})(\.\d+)(?=[\s,;="])', re.MULTILINE)
_DATE_OR_LABEL = re.compile(
    r'A\.D\.\s+\S+\s+[\d:.]+(?:\s+(?:TDB|TT|UTC?))?|\b[A-Za-z_]\w*\s*=|[=,;"]'
)
_X_LABEL = re.compile(r"\bX\s*=")
_TIME_COLUMN = re.compile(r'^[ \t"]*JD(TDB|TT|UT)C?\b', re.MULTILINE)
_OBSERVER_COLUMN = re.compile(
    r"\bDate_{2,}|\bR\.A\._|^[ \t\"]*(?:Atmos refraction|RA format)", re.MULTILINE
)
_WHAT_TO_ASK = (
    "Ask Horizons for a Vector Table of geometric states about the Moon's centre: "
    "EPHEM_TYPE='VECTORS', VEC_TABLE='2', VEC_CORR='NONE' and CENTER='500@301'"
)


def is_horizons(text: str) -> bool:
    return "$$SOE" in text or "Center body name" in text or '"signature"' in text[:1000]


def parse_horizons(text: str) -> list[Segment]:
    if text.lstrip().startswith("{"):
        text = _text_from_json(text)
    header, _, rest = text.partition("$$SOE")
    if _OBSERVER_COLUMN.search(header) and "Output type" not in header:
        raise InputError(f"a Horizons observer table has no state vectors. {_WHAT_TO_ASK}")
    table, end, after = rest.partition("$$EOE")
    if not end:
        raise InputError("the Horizons table is cut short: it needs both $$SOE and $$EOE")
    if "$$SOE" in after:
        raise InputError("more than one Horizons table; save each in its own file")
    try:
        _header_choice(header, "Output type", ["GEOMETRIC CARTESIAN STATES"])
        _header_choice(header, "Output format", ["2", "3"])
        _header_choice(header, "Center-site name", ["BODY CENTER"])
    except InputError as error:
        raise InputError(f"{error}. {_WHAT_TO_ASK}") from None
    length_km, time_s = _UNITS[_header_choice(header, "Output units", list(_UNITS))]
    if not (centre := re.search(r"\((-?[0-9]{1,9})\)", _header_field(header, "Center body name"))):
        raise InputError("Center body name: expected a NAIF ID in brackets, such as Moon (301)")
    if (scale := _TIME_COLUMN.search(header)) is None:
        raise InputError("expected a JDTDB, JDTT or JDUT column")
    skipped = _columns_before_x(header[scale.end() :])
    seconds, states = _parse_records(table, text.count("\n", 0, len(header)) + 1, skipped)
    et_s = from_scale(seconds, scale[1].replace("UT", "UTC"))
    states = states.clip(-1e99, 1e99) * np.repeat([length_km, length_km / time_s], 3)
    return [Segment(et_s, states, int(centre[1]), _frame(header))]


def _text_from_json(text: str) -> str:
    try:
        reply = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"Horizons' JSON is cut short or damaged: {str(error)[:100]}") from None
    if "error" in reply or not isinstance(reply.get("result"), str):
        raise InputError(
            f"Horizons' JSON has no table: {str(reply.get('error', 'no result'))[:200]}"
        )
    return str(reply["result"]).replace("\r\n", "\n")


def _columns_before_x(names: str) -> int:
    """Count the columns, such as delta-T, between the date and X in the column names."""
    words = re.sub(r'Calendar Date\s*\([^)]*\)|[*,;"]', " ", names).split()
    return words.index("X") if "X" in words else int("delta-T" in words)


def _frame(header: str) -> int:
    if "Coordinate systm" in header:
        _header_choice(header, "Reference frame", ["ICRF"])
        return _FRAMES[_header_choice(header, "Coordinate systm", list(_FRAMES)[2:])]
    return _FRAMES[_header_choice(header, "Reference frame", list(_FRAMES)[:2])]


def _header_field(header: str, name: str) -> str:
    if not (match := re.search(rf'^[ \t"]*{name}\s*:(.*)', header, re.MULTILINE | re.IGNORECASE)):
        raise InputError(f"the header has no line {name!r}; save the whole Horizons output")
    return " ".join(match[1].upper().split())


def _header_choice(header: str, name: str, allowed: list[str]) -> str:
    """Return the allowed value that the header's field starts with, or refuse the file."""
    given = _header_field(header, name)
    for choice in allowed:
        if given.startswith(choice):
            return choice
    raise InputError(f"{name}: expected {' or '.join(allowed)}, got {given[:80]!r}")


def _parse_records(table: str, first_line: int, skipped: int) -> tuple[Array, Array]:
    """Return seconds past J2000 [record] and states [record, 6], in the table's scale and units."""
    before, *parts = _RECORD_START.split(table)
    if not parts or before.strip(' \t\n,;"'):
        raise InputError(f"line {first_line + 1}: expected a Julian date after $$SOE")
    seconds, rows, line, width = [], [], first_line + before.count("\n"), 0
    for day, fraction, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        label = _X_LABEL.search(body)
        words = _DATE_OR_LABEL.sub(" ", body[label.start() if label else 0 :]).split()
        words = words[0 if label else skipped :]
        if len(words) != (width := width or max(len(words), 6)):
            raise InputError(f"the record at line {line} has {len(words)} numbers, not {width}")
        rows.append(fields.parse_numbers(words[:6], line))
        # Nine decimals of a day hold 0.1 ms, and one double would not.
        seconds.append((int(day) - 2451545) * DAY_S + round(float(fraction) * DAY_S, 4))
        line += body.count("\n")
    return np.array(seconds), np.array(rows)
