"""Epochs as people write them, to TDB seconds past J2000."""

import calendar
import datetime as dt
import logging
import math
import re
from typing import Any

import numpy as np

from ground_sim.errors import InputError
from ground_sim.world.time_scales import J2000, SCALES, from_scale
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
    "write 2027-01-07T15:30:00, 2027-007T15:30:00, 2027 JAN 07 15:30:00 or MJD 61412.5 (UTC unless "
    "it ends in TDB, TT, TAI or GPS), or a number of TDB seconds past J2000"
)
_SCALES = {  # with the names that SPICE, STK and hifitime have for them
    **{name + ending: name for name in SCALES for ending in ("", "G")},
    **{"Z": "UTC", "ET": "TDB", "TDT": "TT", "TDTG": "TT", "GPST": "GPS"},
}
_DAY_COUNTS = {"JD": 2451545.0, "MJD": 51544.5}  # at J2000
_LEAST_MJD, _GMAT_BEHIND_DAYS = 45_000, 29_999.5
_LONGEST = 200
_LARGEST_S = 6e10  # keeps every epoch printable


def to_et(epoch: Epoch) -> float:
    """TDB seconds past J2000 for such a number, a calendar time or a time object.

    A time is UTC unless it has a scale of its own.
    """
    if has_own_scale(epoch):
        return _from_object(epoch)
    text = epoch.isoformat() if isinstance(epoch, dt.date) else str(epoch)
    body = " ".join(text.upper().split())
    if len(text) > _LONGEST:
        raise InputError(f"{text[:60]!r}… is not an epoch; {_FORMS}")
    if re.fullmatch(r"20[1-9]\d((0[1-9]|1[0-2])[0-3]\d)?|24[56]\d{4}(\.\d*)?", body):
        raise InputError(
            f"epoch {text} is ambiguous: it looks like a date, but a number is seconds; {_FORMS}"
        )
    try:
        _warn_if_a_day_count(et_s := float(body), "read as seconds past J2000")
    except ValueError:
        et_s = _from_calendar(body, text)
    if not (math.isfinite(et_s) and abs(et_s) < _LARGEST_S):
        raise InputError(f"{text!r} is not an epoch; {_FORMS}")
    return et_s


def has_own_scale(epoch: object) -> bool:
    """As astropy's, Skyfield's and hifitime's times have."""
    return any(hasattr(epoch, name) for name in ("jd1", "tdb_fraction", "to_et_seconds"))


def from_ccsds(epochs: list[str], scale: str) -> Array:
    """Many epochs in CCSDS's two forms, much faster than `to_et` would read them."""
    days_s: dict[str, float] = {}
    minutes_s, seconds = [], []
    for epoch in epochs:
        if not (found := _CCSDS.fullmatch(epoch.strip())):
            raise InputError(f"expected an epoch such as 2027-01-07T15:30:00, got {epoch[:60]!r}")
        if found[1] not in days_s:
            days_s[found[1]] = to_et(f"{found[1]} TDB")
        minutes_s.append(days_s[found[1]] + 3600 * int(found[2]) + 60 * int(found[3]))
        seconds.append(float(found[4]))
    return from_scale(minutes_s, scale) + seconds


def _from_object(epoch: Any) -> float:
    try:
        if hasattr(epoch, "to_et_seconds"):
            return float(epoch.to_et_seconds())
        if not hasattr(epoch, "jd1"):
            scale, days = "TT", (epoch.whole, epoch.tt_fraction)
        elif epoch.scale in ("tdb", "tcb"):
            scale, days = "TDB", (epoch.tdb.jd1, epoch.tdb.jd2)
        else:
            scale, days = "TT", (epoch.tt.jd1, epoch.tt.jd2)
        whole, fraction = (np.asarray(one).item() for one in days)
    except Exception as error:  # each library has its own
        raise InputError(f"epoch {epoch}: expected one time, on a known scale ({error})") from None
    return _on_scale((whole - _DAY_COUNTS["JD"]) * 86400 + fraction * 86400, 0.0, scale)


def _warn_if_a_day_count(number: float, taken: str) -> None:
    if 20_000 <= number < 80_000:
        whose, mjd = "a", f"MJD {number:.12g}"
        if number < _LEAST_MJD:
            whose, mjd = "GMAT's", f"MJD {number + _GMAT_BEHIND_DAYS:.12g} TAI"
        told = "epoch %.12g is %s, but looks like %s modified Julian date; for that, write '%s'"
        logging.getLogger(__name__).warning(told, number, taken, whose, mjd)


def _from_calendar(body: str, text: str) -> float:
    scale = "UTC"
    if named := re.fullmatch(rf"(.*?[\d ])\(?({'|'.join(_SCALES)})\)?", body):
        body, scale = named[1].strip(), _SCALES[named[2]]
    if julian := re.fullmatch(r"(M?JD) ?(\d{1,9}\.?\d*)", body):
        if julian[1] == "MJD" and float(julian[2]) < _LEAST_MJD:
            _warn_if_a_day_count(float(julian[2]), "read as days from 1858")
        return _on_scale((float(julian[2]) - _DAY_COUNTS[julian[1]]) * 86400.0, 0.0, scale)
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b", body):
        raise InputError(f"epoch {text!r} is ambiguous: day, month and year could swap; {_FORMS}")
    found = next(filter(None, (date.fullmatch(body) for date in _DATES)), None)
    if found is None:
        raise InputError(f"{text!r} is not an epoch; {_FORMS}")
    try:
        minute, seconds = _minute_and_seconds(found.groupdict())
    except (ValueError, OverflowError) as error:
        raise InputError(f"epoch {text!r} is not on the calendar: {error}") from None
    minute_s = (minute - J2000).total_seconds()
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
    return seconds + float(from_scale(calendar_s, scale))
