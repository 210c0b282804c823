"""STK's ephemeris files, `.e`, with positions and velocities."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.segment import Segment
from ground_sim.world.epochs import to_et
from ground_sim.world.spice import ECLIPJ2000, J2000
from ground_sim.world.time_scales import tdb_ahead_of_tt_s
from interfaces.schema import Array

_EARTH_ID = 399
_FRAMES = {"ICRF": J2000, "J2000": J2000, "EME2000": J2000, "J2000_Ecliptic": ECLIPJ2000}
_UNITS_KM = {"Meters": 1e-3, "m": 1e-3, "Kilometers": 1.0, "km": 1.0, "Feet": 3.048e-4}
_TIME_UNITS_S = {"EpSec": 1.0, "EpMin": 60.0, "EpHr": 3600.0, "EpDay": 86400.0}
_DATE_TEMPLATES = {  # each turns a row's time into text that `to_et` reads
    **{name: f"{{}} {name}" for name in ("UTCG", "TAIG", "TDTG", "TDBG", "GPSG")},
    "ISO-YMD": "{}",
    "JDate": "JD {}",
}
_COLUMN_COUNTS = {"EphemerisTimePosVel": 6, "EphemerisTimePosVelAcc": 9}


def is_stk(text: str) -> bool:
    return text[:1000].lstrip().lower().startswith("stk.v.")


def parse_stk(text: str) -> list[Segment]:
    if not re.search(r"\bEND[ \t]+Ephemeris\b", text, re.IGNORECASE):
        raise InputError("the STK ephemeris is cut short: it has no END Ephemeris")
    lines = ((number, line) for number, line in fields.numbered_lines(text) if line[0] != "#")
    keys, layout = _parse_header(lines)
    centre = fields.parse_body_id("CentralBody", keys.get("centralbody", "Earth"))
    # STK's "Inertial" frame is J2000 only for the Earth.
    frames = _FRAMES | {"Inertial": J2000} if centre == _EARTH_ID else _FRAMES
    frame = fields.parse_choice("CoordinateSystem", keys.get("coordinatesystem"), frames)
    unit_km = fields.parse_choice("DistanceUnit", keys.get("distanceunit", "Meters"), _UNITS_KM)
    times, states = _parse_rows(lines, fields.parse_choice("the table", layout, _COLUMN_COUNTS))
    count = keys.get("numberofephemerispoints", str(len(times)))
    if not re.fullmatch(r"[0-9]{1,9}", count) or int(count) > len(times):
        raise InputError(
            f"cut short: NumberOfEphemerisPoints is {count[:20]}, and {len(times)} follow"
        )
    return [
        Segment(
            _parse_epochs(keys, times[: int(count)]), unit_km * states[: int(count)], centre, frame
        )
    ]


def _parse_header(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, str], str | None]:
    """Return the header's keys in lower case, and the name of the table that follows."""
    keys: dict[str, str] = {}
    for _, line in lines:
        key, *value = line.split()
        if key.lower().startswith("ephemeris"):
            return keys, key
        keys[key.lower()] = " ".join(value)
    return keys, None


def _parse_rows(lines: Iterator[tuple[int, str]], width: int) -> tuple[list[str], Array]:
    """Return each row's time as text, and the states [row, 6] in the file's units."""
    times, numbers = [], array("d")
    for number, line in lines:
        if line.lower().startswith(("end", "covariance", "begin", "stateerrortransition")):
            break
        if len(words := line.split()) <= width:
            raise InputError(
                f"line {number}: expected a time and {width} numbers, got {line[:80]!r}"
            )
        times.append(" ".join(words[:-width]))
        numbers.extend(fields.parse_numbers(words[-width:], number)[:6])
    return times, np.array(numbers).reshape(-1, 6)


def _parse_epochs(keys: dict[str, str], times: list[str]) -> Array:
    """Return the rows' times as TDB seconds past J2000."""
    time_format = fields.parse_choice(
        "TimeFormat", keys.get("timeformat", "EpSec"), {**_TIME_UNITS_S, **_DATE_TEMPLATES}
    )
    if isinstance(time_format, str):
        return np.array([to_et(time_format.format(time)) for time in times])
    assert isinstance(time_format, float)
    if not re.search("[A-Za-z]", start := keys.get("scenarioepoch", "")):
        raise InputError(
            f"ScenarioEpoch: expected a date such as 7 Jan 2027 00:00:00, got {start[:60]!r}"
        )
    start_et_s = to_et(start)
    try:
        elapsed = np.array([float(time) for time in times]).clip(-1e11, 1e11)
    except ValueError as error:
        raise InputError(
            f"a time is no number of {keys.get('timeformat', 'EpSec')}: {str(error)[:100]}"
        ) from None
    et_s = start_et_s + time_format * elapsed
    if fields.parse_choice("TimeScale", keys.get("timescale", "TAI"), {"TAI": True, "TDB": False}):
        et_s += tdb_ahead_of_tt_s(et_s) - tdb_ahead_of_tt_s(start_et_s)
    return et_s
