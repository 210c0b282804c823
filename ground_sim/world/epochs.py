"""Parsing epochs, in the forms that people and tools write, to TDB seconds past J2000."""

import calendar
import datetime as dt
import logging
import math
import re
from typing import Any

import numpy as np

from ground_sim.choices import SCALES
from ground_sim.errors import InputError
from ground_sim.world import units
from ground_sim.world.time_scales import J2000, from_scale
from ground_sim.world.units import is_time_object as is_time_object
from interfaces.schema import Array

Epoch = str | float | dt.date | np.datetime64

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
_HINT = (
    "write 2027-01-07T15:30:00, 2027-007T15:30:00, 2027 JAN 07 15:30:00 or MJD 61412.5 (UTC unless "
    "it ends in TDB, TT, TAI or GPS), or a number of TDB seconds past J2000"
)
_SCALES = {  # with the names that SPICE, STK and hifitime have for them
    **{name + ending: name for name in SCALES for ending in ("", "G")},
    **{"Z": "UTC", "ET": "TDB", "TDT": "TT", "TDTG": "TT", "GPST": "GPS"},
}
_DAYS_AT_J2000 = {"JD": 2451545.0, "MJD": 51544.5}
_MIN_MJD = 45_000  # a smaller one is probably GMAT's, which counts from 1941
_GMAT_MJD_OFFSET_DAYS = 29_999.5
_MISSING_FIELDS = {"Y": "-01-01", "M": "-01", "h": ":00"}  # from the text of a coarse datetime64
_MAX_CHARACTERS = 200
_MAX_ET_S = 6e10  # keeps every epoch printable


def to_et(epoch: Epoch, name: str = "epoch") -> float:
    """Return TDB seconds past J2000, from such a number, a calendar time or a time object.

    A time is UTC unless it names or carries its scale. `name` is the argument's, for errors.
    """
    if is_time_object(epoch):
        units.require_present(name, epoch)
        return _from_time_object(epoch)
    if units.is_tagged(epoch):
        plain = without_units(name, epoch)
        if isinstance(plain, list):
            raise InputError(f"{name}: expected one time, got {epoch!r:.60}")
        epoch = plain
    text = epoch.isoformat() if isinstance(epoch, dt.date) else str(epoch)
    normalised = " ".join(text.upper().split())
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{text[:60]!r}… is not an epoch; {_HINT}")
    if re.fullmatch(r"20[1-9]\d((0[1-9]|1[0-2])[0-3]\d)?|24[56]\d{4}(\.\d*)?", normalised):
        raise InputError(
            f"epoch {text} is ambiguous: it looks like a date, but a number is seconds; {_HINT}"
        )
    try:
        _warn_if_like_mjd(et_s := float(normalised), "read as seconds past J2000")
    except ValueError:
        et_s = _from_calendar(normalised, text)
    if not (math.isfinite(et_s) and abs(et_s) < _MAX_ET_S):
        raise InputError(f"{text!r} is not an epoch; {_HINT}")
    return et_s


def without_units(name: str, epochs: Any) -> Any:
    """Return an epoch, or nested lists of them, with each datetime64 as text and no quantity."""
    return units.replace_tagged(epochs, lambda epoch: _without_unit(name, epoch))


def et_if_tagged(name: str, et_s: Any) -> Any:
    """Convert a date or a quantity where a number of TDB seconds is usual; leave anything else."""
    return to_et(et_s, name) if units.is_tagged(et_s) else et_s


def from_ccsds(epochs: list[str], scale: str) -> Array:
    """Convert many epochs in CCSDS's two forms, much faster than `to_et` would."""
    days_s: dict[str, float] = {}
    minutes_s, seconds = [], []
    for epoch in epochs:
        if not (match := _CCSDS.fullmatch(epoch.strip())):
            raise InputError(f"expected an epoch such as 2027-01-07T15:30:00, got {epoch[:60]!r}")
        if match[1] not in days_s:
            days_s[match[1]] = to_et(f"{match[1]} TDB")
        minutes_s.append(days_s[match[1]] + 3600 * int(match[2]) + 60 * int(match[3]))
        seconds.append(float(match[4]))
    return from_scale(minutes_s, scale) + seconds


def _without_unit(name: str, epoch: Any) -> Any:
    units.require_present(name, epoch)
    if isinstance(epoch, np.datetime64):
        return str(epoch) + _MISSING_FIELDS.get(np.datetime_data(epoch.dtype)[0], "")
    if units.is_date(epoch):
        return epoch
    # Days might be a Julian date, and a timedelta might count from the run's start.
    if units.unit_of(epoch) in ("s", "second"):
        return units.in_unit(name, epoch, "s")
    raise InputError(
        f"{name}: expected a date, or TDB seconds past J2000 as a number or a quantity in s; "
        f"got {units.described(epoch)}"
    )


def _from_time_object(epoch: Any) -> float:
    try:
        if hasattr(epoch, "to_et_seconds"):
            return float(epoch.to_et_seconds())
        if not hasattr(epoch, "jd1"):
            scale, days = "TT", (epoch.whole, epoch.tt_fraction)
        elif epoch.scale in ("tdb", "tcb"):
            scale, days = "TDB", (epoch.tdb.jd1, epoch.tdb.jd2)
        else:
            scale, days = "TT", (epoch.tt.jd1, epoch.tt.jd2)
        whole, fraction = (np.asarray(part).item() for part in days)
    except Exception as error:  # each library has its own
        raise InputError(f"epoch {epoch}: expected one time, on a known scale ({error})") from None
    return _calendar_to_et((whole - _DAYS_AT_J2000["JD"]) * 86400 + fraction * 86400, 0.0, scale)


def _warn_if_like_mjd(number: float, interpretation: str) -> None:
    if 20_000 <= number < 80_000:
        convention, mjd = "a", f"MJD {number:.12g}"
        if number < _MIN_MJD:
            convention, mjd = "GMAT's", f"MJD {number + _GMAT_MJD_OFFSET_DAYS:.12g} TAI"
        message = "epoch %.12g is %s, but looks like %s modified Julian date; for that, write '%s'"
        logging.getLogger(__name__).warning(message, number, interpretation, convention, mjd)


def _from_calendar(normalised: str, text: str) -> float:
    scale = "UTC"
    if suffix := re.fullmatch(rf"(.*?[\d ])\(?({'|'.join(_SCALES)})\)?", normalised):
        normalised, scale = suffix[1].strip(), _SCALES[suffix[2]]
    if julian := re.fullmatch(r"(M?JD) ?(\d{1,9}\.?\d*)", normalised):
        if julian[1] == "MJD" and float(julian[2]) < _MIN_MJD:
            _warn_if_like_mjd(float(julian[2]), "read as days from 1858")
        return _calendar_to_et((float(julian[2]) - _DAYS_AT_J2000[julian[1]]) * 86400.0, 0.0, scale)
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b", normalised):
        raise InputError(f"epoch {text!r} is ambiguous: day, month and year could swap; {_HINT}")
    match = next(filter(None, (date.fullmatch(normalised) for date in _DATES)), None)
    if match is None:
        raise InputError(f"{text!r} is not an epoch; {_HINT}")
    try:
        minute, seconds = _minute_and_seconds(match.groupdict())
    except (ValueError, OverflowError) as error:
        raise InputError(f"epoch {text!r} is not on the calendar: {error}") from None
    minute_s = (minute - J2000).total_seconds()
    length_s = _calendar_to_et(minute_s + 60, 0, scale) - _calendar_to_et(minute_s, 0, scale)
    if seconds >= round(length_s):
        raise InputError(f"epoch {text!r} is not on the calendar: that minute has no leap second")
    return _calendar_to_et(minute_s, seconds, scale)


def _minute_and_seconds(parts: dict[str, str | None]) -> tuple[dt.datetime, float]:
    """Return a matched date's minute, with its time zone removed, and the seconds into it."""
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


def _calendar_to_et(calendar_s: float, seconds: float, scale: str) -> float:
    """Return TDB seconds past J2000 for a time on `scale`.

    `calendar_s` counts 86,400 s days from J2000. The `seconds` after it may reach into a leap
    second.
    """
    return seconds + float(from_scale(calendar_s, scale))
