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
_COUNTS_S = {"EpSec": 1.0, "EpMin": 60.0, "EpHr": 3600.0, "EpDay": 86400.0}
_DATES = {  # how each is written as an epoch of ours
    **{name: f"{{}} {name}" for name in ("UTCG", "TAIG", "TDTG", "TDBG", "GPSG")},
    "ISO-YMD": "{}",
    "JDate": "JD {}",
}
_WIDTHS = {"EphemerisTimePosVel": 6, "EphemerisTimePosVelAcc": 9}


def is_stk(text: str) -> bool:
    return text[:1000].lstrip().lower().startswith("stk.v.")


def parse_stk(text: str) -> list[Segment]:
    if not re.search(r"\bEND[ \t]+Ephemeris\b", text, re.IGNORECASE):
        raise InputError("the STK ephemeris is cut short: it has no END Ephemeris")
    lines = ((number, line) for number, line in fields.lines_of(text) if line[0] != "#")
    keys, layout = _header(lines)
    centre = fields.body_id("CentralBody", keys.get("centralbody", "Earth"))
    frames = _FRAMES | ({"Inertial": J2000} if centre == _EARTH_ID else {})  # the Moon has its own
    frame = fields.chosen("CoordinateSystem", keys.get("coordinatesystem"), frames)
    unit_km = fields.chosen("DistanceUnit", keys.get("distanceunit", "Meters"), _UNITS_KM)
    times, states = _rows(lines, fields.chosen("the table", layout, _WIDTHS))
    count = keys.get("numberofephemerispoints", str(len(times)))
    if not re.fullmatch(r"[0-9]{1,9}", count) or int(count) > len(times):
        raise InputError(
            f"cut short: NumberOfEphemerisPoints is {count[:20]}, and {len(times)} follow"
        )
    return [
        Segment(_epochs(keys, times[: int(count)]), unit_km * states[: int(count)], centre, frame)
    ]


def _header(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, str], str | None]:
    """Its keys, and the name of the table that follows."""
    keys: dict[str, str] = {}
    for _, line in lines:
        key, *value = line.split()
        if key.lower().startswith("ephemeris"):
            return keys, key
        keys[key.lower()] = " ".join(value)
    return keys, None


def _rows(lines: Iterator[tuple[int, str]], width: int) -> tuple[list[str], Array]:
    times, numbers = [], array("d")
    for number, line in lines:
        if line.lower().startswith(("end", "covariance", "begin", "stateerrortransition")):
            break
        if len(words := line.split()) <= width:
            raise InputError(
                f"line {number}: expected a time and {width} numbers, got {line[:80]!r}"
            )
        times.append(" ".join(words[:-width]))
        numbers.extend(fields.numbers(words[-width:], number)[:6])
    return times, np.array(numbers).reshape(-1, 6)


def _epochs(keys: dict[str, str], times: list[str]) -> Array:
    form = fields.chosen("TimeFormat", keys.get("timeformat", "EpSec"), {**_COUNTS_S, **_DATES})
    if isinstance(form, str):
        return np.array([to_et(form.format(one)) for one in times])
    assert isinstance(form, float)
    if not re.search("[A-Za-z]", start := keys.get("scenarioepoch", "")):
        raise InputError(
            f"ScenarioEpoch: expected a date such as 7 Jan 2027 00:00:00, got {start[:60]!r}"
        )
    try:
        et_s = (start_et_s := to_et(start)) + form * np.array([float(one) for one in times]).clip(
            -1e11, 1e11
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"a time is no number of {keys.get('timeformat', 'EpSec')}: {str(error)[:100]}"
        ) from None
    if fields.chosen("TimeScale", keys.get("timescale", "TAI"), {"TAI": True, "TDB": False}):
        et_s += tdb_ahead_of_tt_s(et_s) - tdb_ahead_of_tt_s(start_et_s)
    return et_s
