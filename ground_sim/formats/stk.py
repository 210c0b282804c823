"""STK's ephemeris files, `.e`, with positions and velocities."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields, time_columns
from ground_sim.formats.segment import Segment
from ground_sim.formats.time_columns import JD_AT_J2000, MJD_AT_J2000, Counting
from ground_sim.world.constants import DAY_S, EARTH_ID
from ground_sim.world.epochs import to_et
from ground_sim.world.spice import ECLIPJ2000, J2000
from ground_sim.world.time_scales import tdb_ahead_of_tt_s
from interfaces.schema import Array

_FRAMES = {"ICRF": J2000, "J2000": J2000, "EME2000": J2000, "J2000_Ecliptic": ECLIPJ2000}
_UNITS_KM = {"Meters": 1e-3, "m": 1e-3, "Kilometers": 1.0, "km": 1.0, "Feet": 3.048e-4}
_JULIAN_DATE = Counting(DAY_S, JD_AT_J2000)
_TIME_FORMATS: dict[str, tuple[Counting | None, str]] = {  # how it counts, and its scale
    **{
        name: (Counting(unit_s, None), "TDB")
        for name, unit_s in (("EpSec", 1.0), ("EpMin", 60.0), ("EpHr", 3600.0), ("EpDay", DAY_S))
    },
    **{f"{name}G": (None, name) for name in ("UTC", "TAI", "TDB", "GPS")},
    "TDTG": (None, "TT"),
    "ISO-YMD": (None, "UTC"),
    "JDate": (_JULIAN_DATE, "UTC"),
    "JED": (_JULIAN_DATE, "TT"),
    "ModJDate": (Counting(DAY_S, MJD_AT_J2000), "UTC"),
}
# Older versions name the frame in the table's keyword.
_TABLE = re.compile(r"Ephemeris(Eci|J2000|Ecf)?TimePos(Vel)?(Acc)?", re.IGNORECASE)
_JULIAN_EPOCH = re.compile(
    r"(?:JD(?:ate)? ?)?(\+?[\d.]+(?:[ED][-+]?\d+)?)(?: ?JD(?:ate)?)?", re.IGNORECASE
)
_JULIAN_DATES = (2.3e6, 2.6e6)


def is_stk(text: str) -> bool:
    return bool(re.match(r"(?:\s*#.*\n)*\s*stk\.v\.", text[:1000], re.IGNORECASE))


def parse_stk(text: str) -> list[Segment]:
    if not re.search(r"\bEND[ \t]+Ephemeris\b", text, re.IGNORECASE):
        raise InputError("the STK ephemeris is cut short: it has no END Ephemeris")
    lines = ((number, line) for number, line in fields.numbered_lines(text) if line[0] != "#")
    keys, table = _parse_header(lines)
    width, is_inertial = _layout(table)
    centre = fields.parse_body_id("CentralBody", keys.get("centralbody", "Earth"))
    # STK's "Inertial" frame is J2000 only for the Earth.
    frames = _FRAMES | {"Inertial": J2000} if centre == EARTH_ID else _FRAMES
    assumed = ""
    if is_inertial and "coordinatesystem" not in keys:
        keys["coordinatesystem"] = "J2000"
        assumed = f"it has no CoordinateSystem, so the axes of its {table} are assumed to be J2000"
    frame = fields.parse_choice("CoordinateSystem", keys.get("coordinatesystem"), frames)
    unit_km = fields.parse_choice("DistanceUnit", keys.get("distanceunit", "Meters"), _UNITS_KM)
    times, states = _parse_rows(lines, width)
    count = keys.get("numberofephemerispoints", str(len(times)))
    if not re.fullmatch(r"[0-9]{1,9}", count) or int(count) > len(times):
        raise InputError(
            f"cut short: NumberOfEphemerisPoints is {count[:20]}, and {len(times)} follow"
        )
    et_s = _parse_epochs(keys, times[: int(count)])
    return [Segment(et_s, unit_km * states[: int(count)], centre, frame, assumed=assumed)]


def _parse_header(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, str], str]:
    """Return the header's keys in lower case, and the name of the table that follows."""
    keys: dict[str, str] = {}
    for _, line in lines:
        key, *value = line.partition("#")[0].split()
        if key.lower().startswith("ephemeris"):
            return keys, key[:60]
        keys[key.lower()] = " ".join(value).strip("\"' ")
    return keys, ""


def _layout(table: str) -> tuple[int, bool]:
    """Return how many numbers follow a row's time, and whether the name says inertial axes."""
    match = _TABLE.fullmatch(table)
    if match and match[2] and (match[1] or "").lower() != "ecf":
        return 9 if match[3] else 6, bool(match[1])
    cause = f"got {table!r}" if table else "it is missing"
    if match:
        cause = f"{table} {'is in body-fixed axes' if match[2] else 'has no velocities'}"
    raise InputError(f"the table: expected EphemerisTimePosVel in inertial axes; {cause}")


def _parse_rows(
    lines: Iterator[tuple[int, str]], width: int
) -> tuple[list[tuple[int, str]], Array]:
    """Return each row's line number and time, and the states [row, 6] in the file's units."""
    times, numbers = [], array("d")
    for number, line in lines:
        if line.lower().startswith(("end", "covariance", "begin", "stateerrortransition")):
            break
        if len(words := line.split()) <= width:
            raise InputError(
                f"line {number}: expected a time and {width} numbers, got {line[:80]!r}"
            )
        times.append((number, " ".join(words[:-width]).strip("\"'")))
        numbers.extend(fields.parse_numbers(words[-width:], number)[:6])
    return times, np.array(numbers).reshape(-1, 6)


def _parse_epochs(keys: dict[str, str], times: list[tuple[int, str]]) -> Array:
    """Return the rows' times as TDB seconds past J2000."""
    counting, scale = fields.parse_choice(
        "TimeFormat", keys.get("timeformat", "EpSec"), _TIME_FORMATS
    )
    if counting is None:
        return time_columns.calendar_et_s(times, scale)
    numbers = np.array([fields.parse_numbers([time], line)[0] for line, time in times])
    if counting.at_j2000 is not None:
        return time_columns.counted_et_s(numbers, counting, scale)
    start_et_s = _scenario_epoch_et_s(keys.get("scenarioepoch", ""))
    et_s = time_columns.counted_et_s(numbers, counting, scale, start_et_s)
    if fields.parse_choice("TimeScale", keys.get("timescale", "TAI"), {"TAI": True, "TDB": False}):
        et_s += tdb_ahead_of_tt_s(et_s) - tdb_ahead_of_tt_s(start_et_s)
    return et_s


def _scenario_epoch_et_s(text: str) -> float:
    """It is in UTC, as a date or as a Julian date."""
    with suppress(ValueError):  # which an InputError is
        if julian := _JULIAN_EPOCH.fullmatch(text):
            days = np.array(fields.parse_numbers([julian[1]], 0))
            if _JULIAN_DATES[0] < days[0] < _JULIAN_DATES[1]:
                return float(time_columns.counted_et_s(days, _JULIAN_DATE, "UTC")[0])
        elif re.search("[A-Za-z:]", text):
            return to_et(text)
    raise InputError(
        "ScenarioEpoch: expected a date such as 7 Jan 2027 00:00:00, or a Julian date; got "
        f"{text[:60]!r}"
    )
