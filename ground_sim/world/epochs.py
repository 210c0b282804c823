"""Epochs as people write them, to TDB seconds past J2000 and back."""

import calendar
import datetime as dt
import math
import re
from collections.abc import Iterable

import numpy as np
import spiceypy

from ground_sim.errors import InputError
from ground_sim.world import spice
from interfaces.schema import Array

Epoch = str | float | dt.date

_MONTHS = (
    "JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE",
    "JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER",
)  # fmt: skip
_TIME = (
    r"(?:(?:T|[\s,_/:-]+)(?P<h>\d\d?):(?P<min>\d\d)(?::(?P<s>\d\d(?:[.,]\d*)?))?"
    r"\s*(?P<half>AM|PM)?\s*(?P<zone>[+-]\d\d(?::?\d\d)?)?|T)?"
)
_DATES = [
    re.compile(date + _TIME)
    for date in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})[-/ ](?P<doy>\d{3})",
        r"(?:A\.D\. )?(?P<y>\d{4})[- ]+(?P<m>[A-Z]{3,9})[- ]+(?P<d>\d\d?)",
        r"(?P<d>\d\d?)[- ]+(?P<m>[A-Z]{3,9})[-, ]+(?P<y>\d{4})",
        r"(?P<m>[A-Z]{3,9})\.? +(?P<d>\d\d?)[, ]+(?P<y>\d{4})",
    )
]
_CCSDS = re.compile(
    r"(\d{4}-(?:\d\d-\d\d|\d{3}))T([01]\d|2[0-3]):([0-5]\d):((?:[0-5]\d|60)(?:\.\d*)?)Z?"
)
_FORMS = (
    "write 2027-01-07T15:30:00, 2027-007T15:30:00 or 2027 JAN 07 15:30:00 (UTC unless it ends "
    "in TDB), or a number of TDB seconds past J2000"
)
_J2000 = dt.datetime(2000, 1, 1, 12)
_J2000_JULIAN_DAY = 2451545.0
_LARGEST_S = 6e10  # keeps every epoch printable


def to_et(epoch: Epoch) -> float:
    """TDB seconds past J2000 for a calendar time (UTC unless it says TDB) or for such a number."""
    text = epoch.isoformat() if isinstance(epoch, dt.date) else str(epoch)
    body = " ".join(text.upper().split())
    if re.fullmatch(r"20[1-9]\d((0[1-9]|1[0-2])[0-3]\d)?|24[56]\d{4}(\.\d*)?", body):
        raise InputError(
            f"epoch {text} is ambiguous: it looks like a date, but a number is seconds; {_FORMS}"
        )
    try:
        et_s = float(body)
    except ValueError:
        et_s = _from_calendar(body, text)
    if not (math.isfinite(et_s) and abs(et_s) < _LARGEST_S):
        raise InputError(f"{text!r} is not an epoch; {_FORMS}")
    return et_s


def from_ccsds(epochs: list[str], scale: str) -> Array:
    """Many epochs in CCSDS's two forms, much faster than `to_et` would read them."""
    days_s: dict[str, float] = {}
    minutes_s, seconds = [], []
    for epoch in epochs:
        if not (found := _CCSDS.fullmatch(epoch.strip())):
            raise InputError(f"expected an epoch such as 2027-01-07T15:30:00, got {epoch!r}")
        if found[1] not in days_s:
            days_s[found[1]] = to_et(f"{found[1]} TDB")
        minutes_s.append(days_s[found[1]] + 3600 * int(found[2]) + 60 * int(found[3]))
        seconds.append(float(found[4]))
    return (np.array(minutes_s) if scale == "TDB" else from_utc_seconds(minutes_s)) + seconds


def from_utc_seconds(calendar_s: Iterable[float]) -> Array:
    """From UTC, counted in 86,400 s days from J2000."""
    with spice.pool("converting an epoch"):
        return np.array([one + spiceypy.deltet(one, "UTC") for one in calendar_s])


def to_utc(et_s: float) -> str:
    with spice.pool("converting an epoch"):
        return f"{spiceypy.et2utc(et_s, 'ISOC', 3)} UTC"


def to_tdb(et_s: float) -> str:
    """ISO calendar form on the TDB scale, to the microsecond."""
    return (_J2000 + dt.timedelta(seconds=et_s)).isoformat(timespec="microseconds")


def _from_calendar(body: str, text: str) -> float:
    scale = "UTC"
    if named := re.fullmatch(r"(.*?[\d ])\(?(UTC|TDB|Z)\)?", body):
        body, scale = named[1].strip(), named[2].replace("Z", "UTC")
    if julian := re.fullmatch(r"JD ?(\d+\.?\d*)", body):
        days = float(julian[1]) - _J2000_JULIAN_DAY
        return _on_scale(days * 86400.0, 0.0, scale)
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b", body):
        raise InputError(f"epoch {text!r} is ambiguous: day, month and year could swap; {_FORMS}")
    found = next(filter(None, (date.fullmatch(body) for date in _DATES)), None)
    if found is None:
        raise InputError(f"{text!r} is not an epoch; {_FORMS}")
    try:
        minute, seconds = _minute_and_seconds(found.groupdict())
    except (ValueError, OverflowError) as error:
        raise InputError(f"epoch {text!r} is not on the calendar: {error}") from None
    minute_s = (minute - _J2000).total_seconds()
    length_s = _on_scale(minute_s + 60, 0, scale) - _on_scale(minute_s, 0, scale)
    if seconds >= round(length_s):
        raise InputError(f"epoch {text!r} is not on the calendar: that minute has no leap second")
    return _on_scale(minute_s, seconds, scale)


def _minute_and_seconds(parts: dict[str, str | None]) -> tuple[dt.datetime, float]:
    year = int(parts["y"] or 0)
    if day_of_year := parts.get("doy"):
        if not 1 <= int(day_of_year) <= 365 + calendar.isleap(year):
            raise ValueError(f"{year} has no day {day_of_year}")
        day = dt.datetime(year, 1, 1) + dt.timedelta(days=int(day_of_year) - 1)
    else:
        day = dt.datetime(year, _month(parts["m"] or ""), int(parts["d"] or 0))
    hour = int(parts["h"] or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM the hour must be 1 to 12")
        hour = hour % 12 + (12 if parts["half"] == "PM" else 0)
    minute = day.replace(hour=hour, minute=int(parts["min"] or 0))
    if zone := parts["zone"]:
        digits = zone[1:].replace(":", "").ljust(4, "0")
        if int(digits[:2]) > 14 or int(digits[2:]) > 59:
            raise ValueError(f"{zone} is no time zone")
        offset = dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        minute += offset if zone[0] == "-" else -offset
    return minute, float((parts["s"] or "0").replace(",", "."))


def _month(name: str) -> int:
    if name.isdigit():
        return int(name)
    for number, month in enumerate(_MONTHS, start=1):
        if month.startswith(name):
            return number
    raise ValueError(f"{name} is no month")


def _on_scale(calendar_s: float, seconds: float, scale: str) -> float:
    """`calendar_s` counts 86,400 s days from J2000; `seconds` may reach into a leap second."""
    return seconds + (calendar_s if scale == "TDB" else float(from_utc_seconds([calendar_s])[0]))
