"""Which column of a table holds the time, how it counts, and its epochs."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ground_sim.choices import TIME_SCALES
from ground_sim.errors import InputError
from ground_sim.formats.conventions import Conventions
from ground_sim.world.constants import DAY_S, HOUR_S
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import from_scale
from interfaces.schema import Array

OWN_NAME = "et_s"
JD_AT_J2000, MJD_AT_J2000, _GMAT_MJD_AT_J2000 = 2451545.0, 51544.5, 21545.0
_A1_AHEAD_OF_TAI_S = 0.0343817
_SCALES = {
    name.lower() + ending: scale for name, scale in TIME_SCALES.items() for ending in ("", "g")
}
_SCALES |= {"et": "TDB", "ut": "UTC", "z": "UTC"}
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), HOUR_S),
    **dict.fromkeys(("d", "day", "days"), DAY_S),
}
_JD_WORDS, _MJD_WORDS = {"jd", "jdate", "julian"}, {"mjd", "mod", "modified"}
_OTHER_WORDS = (
    "t", "time", "timestamp", "epoch", "date", "calendar", "gregorian", "iso", "elapsed", "ep",
    "past", "since", "j2000", "met", "text", "unix", "posix", "mjd2000",
)  # fmt: skip
_VOCABULARY = [*_SCALES.keys() - {"z"}, *_UNITS_S, *_JD_WORDS, *_MJD_WORDS, *_OTHER_WORDS]
_WORD = re.compile("|".join(sorted(_VOCABULARY, key=len, reverse=True)))
_NUMBER = re.compile(r"[-+−]?[\d.,'’ ]*(?:[EeDd][-+]?\d+)?|#.*")  # or a spreadsheet's error
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_DATE_AND_CLOCK = re.compile(r"(.{8,20}?)[T ]+([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d*)?)")
_ENDING = re.compile(rf"(?<=[\d\s])(?:{'|'.join(_SCALES)})$", re.IGNORECASE)
_NOTED_SCALE = re.compile(
    rf"(?:time.?system|scale)\W{{1,20}}({'|'.join(TIME_SCALES)})\b", re.IGNORECASE
)
_ZONE = re.compile(r":[\d.]+ ?[-+]\d\d(?::?\d\d)?$")
_UNIX_AT_J2000, _SPREADSHEET_AT_J2000 = 946_728_000.0, 36526.5
_GMAT_MJD_RANGE = (15_000, 45_000)


class Counting(NamedTuple):
    """How a column of numbers counts time."""

    unit_s: float
    at_j2000: float | None  # None: from an origin that the user must give
    meaning: str = ""  # if that is an assumption


# What a first number is taken for, if its column does not say. Each is the likeliest date.
_GUESSES = [
    ((45_000, 55_000), Counting(DAY_S, _SPREADSHEET_AT_J2000, "a spreadsheet's days from 1900")),
    ((55_000, 88_000), Counting(DAY_S, MJD_AT_J2000, "modified Julian dates")),
    ((2.444e6, 2.489e6), Counting(DAY_S, JD_AT_J2000, "Julian dates")),
    ((1e8, 1.5e9), Counting(1.0, 0.0, "seconds past J2000")),
    ((1.5e9, 4e9), Counting(1.0, _UNIX_AT_J2000, "Unix seconds")),
]


class TimeColumn(NamedTuple):
    indices: list[int]  # one, or a date and a time of day
    counting: Counting | None  # None: it holds calendar times
    scale: str | None  # if it is stated

    @property
    def is_elapsed(self) -> bool:
        return self.counting is not None and self.counting.at_j2000 is None


def time_words(name: str) -> list[str]:
    """Return the words of a name such as et_s, "Time (UTCG)" or Sat.A1ModJulian, if a time's."""
    parts = re.split(r"[\W_]+|(?=gregorian)", name.rpartition(".")[2].lower())
    words = [word for part in parts for word in _WORD.findall(part)]
    if (
        not words
        or "".join(words) != "".join(parts)
        or (words[0] in _UNITS_S and "j2000" not in words)
    ):
        return []
    return words


def find_time_column(
    names: list[str], units: list[str], first_row: list[str], given: Conventions
) -> TimeColumn:
    """Return the one that says most of itself."""
    if (lowered := [name.lower() for name in names]).count(OWN_NAME) > 1:
        raise InputError(f"a table needs one column of times; {OWN_NAME} is there more than once")
    if OWN_NAME in lowered:
        return TimeColumn([lowered.index(OWN_NAME)], Counting(1.0, 0.0), "TDB")
    cells = {
        index: cell.strip()
        for index, (name, cell) in enumerate(zip(names, first_row, strict=False))
        if time_words(name) or (not name and _DATE_AND_CLOCK.match(cell))  # as pandas's index
    }
    clocks = [index for index, cell in cells.items() if _CLOCK.fullmatch(cell)]
    columns = []
    for index in sorted(cells.keys() - set(clocks)):
        indices = [index]
        words = time_words(f"{names[index]} {units[index]}") or time_words(names[index])
        cell = cells[index]
        counting = _counting(words, cell, given) if _NUMBER.fullmatch(cell) else None
        if counting is None and ":" not in cell and clocks:
            indices.append(clocks[0])
            words, cell = words + time_words(names[clocks[0]]), f"{cell} {cells[clocks[0]]}"
        ending = _ENDING.search(cell)
        said = [ending[0].lower()] if ending else ["utc"] if _ZONE.search(cell) else []
        scale = next((_SCALES[word] for word in [*said, *words] if word in _SCALES), None)
        columns.append(TimeColumn(indices, counting, scale))
    if not columns:
        raise InputError(
            "a table needs a column of times, named such as et_s, epoch_utc, jd_tdb, t_s or "
            f"Sat.UTCGregorian; it has {', '.join(names)[:200]}"
        )
    return min(columns, key=lambda one: (one.is_elapsed, one.scale is None))


def _counting(words: list[str], cell: str, given: Conventions) -> Counting:
    unit_s = next((_UNITS_S[word] for word in words if word in _UNITS_S), None)
    first = _roughly(cell)
    is_from_1970 = abs((given.origin_et_s or 0.0) + _UNIX_AT_J2000) < 100
    if {"unix", "posix"} & set(words) or (is_from_1970 and unit_s in (None, 1.0)):
        return Counting(1.0, _UNIX_AT_J2000)
    if "mjd2000" in words:
        return Counting(DAY_S, 0.5)
    if "mod" in words and "julian" in words:
        return Counting(DAY_S, _GMAT_MJD_AT_J2000)
    if _MJD_WORDS & set(words):
        if _GMAT_MJD_RANGE[0] <= first < _GMAT_MJD_RANGE[1]:
            return Counting(DAY_S, _GMAT_MJD_AT_J2000, "GMAT's modified Julian dates")
        return Counting(DAY_S, MJD_AT_J2000)
    if _JD_WORDS & set(words):
        return Counting(DAY_S, JD_AT_J2000)
    if {"et", "j2000"} & set(words):
        return Counting(unit_s or 1.0, 0.0)
    if given.origin_et_s is None and not {"elapsed", "ep", "met"} & set(words):
        for (least, most), counting in _GUESSES:
            if unit_s in (None, counting.unit_s) and least <= first < most:
                return counting
    return Counting(unit_s or 1.0, None, "" if unit_s else "seconds")


def _roughly(cell: str) -> float:
    """Return a number's size, whatever its decimal mark; 0 if it is none."""
    for text in (cell, cell.replace(",", "."), re.sub("[, '’]", "", cell)):
        try:
            return float(text.upper().replace("D", "E"))
        except ValueError:
            continue
    return 0.0


def scale_of(column: TimeColumn, given: Conventions, other_text: str) -> tuple[str, dict[str, str]]:
    """Return the time scale, and what was assumed of the times, by the flag that says otherwise.

    `other_text` is the rest of the file's start, where a comment or a cell may name a scale.
    """
    meaning = column.counting.meaning if column.counting else ""
    if column.is_elapsed:
        if given.origin_et_s is None:
            raise InputError(
                "its times count from a start that it does not give; give --time-origin EPOCH, "
                "or a column of epochs"
            )
        return "TDB", {"a name such as t_hours": f"with times in {meaning}"} if meaning else {}
    if column.scale and given.time_scale not in (None, column.scale):
        raise InputError(f"its times are in {column.scale}, which --time-scale contradicts")
    is_past_j2000 = column.counting is not None and column.counting.at_j2000 == 0
    noted = _NOTED_SCALE.search(other_text)
    usual = _SCALES[noted[1].lower()] if noted else "TDB" if is_past_j2000 else "UTC"
    scale = column.scale or given.time_scale or usual
    if column.scale or given.time_scale:
        return scale, {"--time-origin": f"with times as {meaning}"} if meaning else {}
    return scale, {"--time-scale": f"with times {f'as {meaning} ' if meaning else ''}in {scale}"}


def counted_et_s(numbers: Array, counting: Counting, scale: str, origin_et_s: float = 0.0) -> Array:
    """Return TDB seconds past J2000."""
    seconds = np.nan_to_num(numbers, nan=1e13).clip(-1e13, 1e13) - (counting.at_j2000 or 0.0)
    seconds *= counting.unit_s
    return origin_et_s + seconds if counting.at_j2000 is None else _from_scale(seconds, scale)


def calendar_et_s(cells: Iterable[tuple[int, str]], scale: str) -> Array:
    """Return TDB seconds past J2000, from each line's number and time. Each day is parsed once."""
    days_s: dict[str, float] = {}
    minutes_s, seconds, parsed_et_s = [], [], {}
    own_scale = "TAI" if scale == "A1" else scale
    for row, (line, cell) in enumerate(cells):
        text = cell.strip()
        if (ending := _ENDING.search(text[-6:])) and _SCALES[ending[0].lower()] == scale:
            text = text.removesuffix(ending[0]).rstrip()
        try:
            if match := _DATE_AND_CLOCK.fullmatch(text):
                if match[1] not in days_s:
                    days_s[match[1]] = to_et(f"{match[1]} TDB")
                minutes_s.append(days_s[match[1]] + 3600 * int(match[2]) + 60 * int(match[3]))
                seconds.append(float(match[4]))
            else:
                parsed_et_s[row] = to_et(f"{text} {own_scale}") - _A1_AHEAD_OF_TAI_S * (
                    scale == "A1"
                )
                minutes_s.append(0.0)
                seconds.append(0.0)
        except InputError as error:
            cause = (
                "day, month and year could swap" if "ambiguous" in str(error) else "it is no time"
            )
            raise InputError(
                f"line {line}: {cell.strip()[:40]!r} is not read, as {cause}; write times such as "
                f"2027-01-07T15:30:00 or 07 Jan 2027 15:30:00, all in {scale}"
            ) from None
    et_s = _from_scale(np.array(minutes_s), scale) + seconds
    et_s[list(parsed_et_s)] = list(parsed_et_s.values())
    return et_s


def _from_scale(calendar_s: Array, scale: str) -> Array:
    if scale == "A1":  # GMAT's own
        return from_scale(calendar_s - _A1_AHEAD_OF_TAI_S, "TAI")
    return from_scale(calendar_s, scale)
