"""Vector tables from JPL Horizons: labelled, bare or CSV."""

import re

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats.segment import Segment
from ground_sim.world.constants import DAY_S
from ground_sim.world.epochs import from_utc_seconds
from interfaces.schema import Array

_HORIZONS_AU_KM = 149597870.7
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (_HORIZONS_AU_KM, DAY_S)}
_FRAMES = {
    "ICRF": "J2000",
    "ECLIPTIC OF J2000.0": "ECLIPJ2000",
    # Older tables give the plane on a line of its own.
    "EARTH MEAN EQUATOR AND EQUINOX OF REFERENCE EPOCH": "J2000",
    "ECLIPTIC AND MEAN EQUINOX OF REFERENCE EPOCH": "ECLIPJ2000",
}
_RECORD_START = re.compile(r'^[ \t"]*(\d{7})(\.\d+)(?=[\s,;="])', re.MULTILINE)
_DATE_OR_LABEL = re.compile(r'A\.D\.\s+\S+\s+[\d:.]+(?:\s+(?:TDB|UTC?))?|\b[A-Z_]+\s*=|[=,;"]')


def is_horizons(text: str) -> bool:
    return "$$SOE" in text or "Center body name" in text


def parse_horizons(text: str) -> list[Segment]:
    header, _, rest = text.partition("$$SOE")
    table, end, after = rest.partition("$$EOE")
    if not end:
        raise InputError("the Horizons table is cut short: it needs both $$SOE and $$EOE")
    if "$$SOE" in after:
        raise InputError("more than one Horizons table; save each in its own file")
    _choose(header, "Output type", ["GEOMETRIC CARTESIAN STATES"])
    _choose(header, "Output format", ["2", "3"])
    _choose(header, "Center-site name", ["BODY CENTER"])
    length_km, time_s = _UNITS[_choose(header, "Output units", list(_UNITS))]
    if not (centre := re.search(r"\((-?\d+)\)", _field(header, "Center body name"))):
        raise InputError("Center body name: expected a NAIF ID in brackets, such as Moon (301)")
    scale = re.search(r'^[ \t"]*JD(TDB|UT)\b(.*)', header, re.MULTILINE)
    if scale is None or "delta-T" in header[scale.start() :]:
        raise InputError("expected a JDTDB or JDUT column, and no delta-T column")
    seconds, states = _records(table, text.count("\n", 0, len(header)) + 1)
    et_s = seconds if scale[1] == "TDB" else from_utc_seconds(seconds)
    states = states * np.repeat([length_km, length_km / time_s], 3)
    return [Segment(et_s, states, int(centre[1]), _frame(header))]


def _frame(header: str) -> str:
    if "Coordinate systm" in header:
        _choose(header, "Reference frame", ["ICRF"])
        return _FRAMES[_choose(header, "Coordinate systm", list(_FRAMES)[2:])]
    return _FRAMES[_choose(header, "Reference frame", list(_FRAMES)[:2])]


def _field(header: str, name: str) -> str:
    if not (found := re.search(rf'^[ \t"]*{name}\s*:(.*)', header, re.MULTILINE | re.IGNORECASE)):
        raise InputError(f"the header has no line {name!r}; save the whole Horizons output")
    return " ".join(found[1].upper().split())


def _choose(header: str, name: str, allowed: list[str]) -> str:
    given = _field(header, name)
    for choice in allowed:
        if given.startswith(choice):
            return choice
    raise InputError(f"{name}: expected {' or '.join(allowed)}, got {given!r}")


def _records(table: str, first_line: int) -> tuple[Array, Array]:
    """Seconds past J2000 on the table's own scale, and the first six numbers at each."""
    before, *parts = _RECORD_START.split(table)
    if not parts or before.strip(' \t\n,;"'):
        raise InputError(f"line {first_line + 1}: expected a Julian date after $$SOE")
    seconds, rows, line = [], [], first_line + before.count("\n")
    for day, fraction, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        try:
            rows.append([float(word) for word in _DATE_OR_LABEL.sub(" ", body).split()])
        except ValueError as error:
            raise InputError(f"the record at line {line}: {error}") from None
        expected = len(rows[0]) if len(rows[0]) % 3 == 0 and len(rows[0]) >= 6 else 6
        if len(rows[-1]) != expected:
            raise InputError(
                f"the record at line {line} has {len(rows[-1])} numbers, not {expected}"
            )
        # Nine decimals of a day hold 0.1 ms, and one double would not.
        seconds.append((int(day) - 2451545) * DAY_S + round(float(fraction) * DAY_S, 4))
        line += body.count("\n")
    return np.array(seconds), np.array(rows)[:, :6]
