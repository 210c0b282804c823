"""Lunar gravity coefficients: PDS SHADR text, GMAT's `.cof`, ICGEM's `.gfc` and plain columns."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.text import read_text
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_RADIUS_KM
from ground_sim.world.gravity_field import GravityField, built_in_field

MAX_GRAVITY_BYTES = 256 * 2**20
_REAL = re.compile(r"[-+]?\d{0,20}\.\d+(?:[EeDd][-+]\d{1,3})?")
_NUMBER = re.compile(r"(?<![A-Za-z^*])[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?")
_GFC_START = re.compile(r"^[ \t]*begin_of_head", re.MULTILINE)
_GFC_END = re.compile(r"^[ \t]*end_of_head(?![ \t]*[A-Za-z])", re.MULTILINE)
_COF_HEADER = re.compile(r"^[ \t]*POTFIELD[ \t]*\d", re.MULTILINE)
_PLAIN_ROW = re.compile(
    r"(?:[A-Za-z_]{1,12}[\s,;]*)?\d{1,4}(?:\.0*)?[\s,;]+\d{1,4}(?:\.0*)?[\s,;+-]"
)
_COMMENT_MARKS = "#%!"
_HEADER_WITHIN = 200  # lines
_NOT_NORMALISED = 5**0.5  # times the normalised term of degree 2 and order 0

# A header [radius, GM, 1 if normalised], then [degree, order, C, S] for each term.
Rows = Iterator[list[float]]


def read_gravity_file(path: Path, degree: int) -> GravityField:
    text = read_text(path, MAX_GRAVITY_BYTES, _is_gravity)
    try:
        return parse_gravity(text, degree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_gravity(text: str, degree: int) -> GravityField:
    """Return the field truncated to `degree`. Every term from degree 2 up must be present."""
    rows = _rows(text)
    radius_km = _reference_radius_km(next(rows, []))
    coefficients = np.full((2, degree + 1, degree + 1), np.nan)
    coefficients[:, :2] = 0.0
    coefficients[:, *np.triu_indices(degree + 1, 1)] = 0.0
    missing = int(np.isnan(coefficients[0]).sum())
    for row in rows:
        if len(row) != 4:
            raise InputError("it has a second header; expected one field")
        n, m, c, s = row
        if 2 <= n <= degree and 0 <= m <= n:
            if np.isnan(coefficients[0, int(n), int(m)]):
                missing -= 1
            coefficients[:, int(n), int(m)] = c, s
        if not missing:
            break
    if not (valid := (np.abs(coefficients) < 1e-3).all(axis=0)).all():
        n, m = np.argwhere(~valid)[0]
        raise InputError(
            f"degree {degree} is asked for, but the term of degree {n} and order {m} is "
            "missing or is not the Moon's"
        )
    return GravityField(radius_km, coefficients)


def _rows(text: str) -> Rows:
    if _GFC_END.search(text):
        return _gfc_rows(text)
    if _COF_HEADER.search(text):
        return _cof_rows(text)
    first_lines = [line for _, line in islice(fields.numbered_lines(text), 2)]
    words = [line.replace(",", " ").split() for line in first_lines]
    if words and all(len(row) >= 6 and all(map(_NUMBER.fullmatch, row)) for row in words):
        header = fields.parse_numbers(words[0], 1)
        if _unit_km(header[0], MOON_RADIUS_KM, 1) and header[5] in (0, 1):
            return _shadr_rows(text)
    return _plain_rows(text)


def _is_gravity(start: str) -> bool:
    """Tell the field in an archive from its label, which may give its radius and GM too."""
    try:
        return len(list(islice(_rows(f"{start}\nEND\n"), 3))) == 3
    except InputError:
        return False


def _unit_km(value: float, usual: float, power: int) -> float | None:
    """Return the unit of length, km or m, in which a value is within 1% of the usual one."""
    return next((km for km in (1.0, 1e-3) if abs(value * km**power / usual - 1) < 0.01), None)


def _reference_radius_km(header: list[float]) -> float:
    """Return the header's radius, after checking that the field is lunar and normalised."""
    is_usable = len(header) == 3 and header[2] == 1 and _unit_km(header[1], GM_MOON_KM3_S2, 3)
    if is_usable and (unit_km := _unit_km(header[0], MOON_RADIUS_KM, 1)):
        return header[0] * unit_km
    raise InputError(
        "expected a SHADR, .cof or .gfc header, or a line above plain columns, with the Moon's "
        "radius and GM; and normalised terms"
    )


def _plain_rows(text: str) -> Rows:
    """Read a degree, an order, C and S from each line, under the GM and the radius in any order."""
    lines, above = fields.numbered_lines(text), list[float]()
    for number, line in islice(lines, _HEADER_WITHIN):
        if not _NUMBER.search(line) or line[0] in _COMMENT_MARKS or not _PLAIN_ROW.match(line):
            above += fields.parse_numbers(_NUMBER.findall(line[:400]), number)
            continue
        values = fields.parse_numbers(_NUMBER.findall(line[:400]), number)
        if not any(_unit_km(value, MOON_RADIUS_KM, 1) for value in values):
            break
        above += values  # a header that starts with the degree and the order
    else:
        yield []
        return
    radii = [value for value in above if _unit_km(value, MOON_RADIUS_KM, 1)]
    gms = [value for value in above if _unit_km(value, GM_MOON_KM3_S2, 3)]
    yield [*radii[-1:], *gms[-1:], 1.0]
    yield _plain_term(number, previous := line)
    last_number = text.count("\n") + 1
    for number, line in lines:
        if line[0] not in _COMMENT_MARKS and line.strip(",; ").upper() not in ("", "END"):
            if number == last_number and not text[-1].isspace():
                _require_whole_line(line, previous)
            yield _plain_term(number, previous := line)


def _require_whole_line(line: str, previous: str) -> None:
    """Its last number must be written like the one before it, or else like the one above it."""
    words = _NUMBER.findall(line[-200:])
    try:
        fields.require_complete_last_number(re.sub("[,;]", " ", line))
    except InputError:
        fields.require_complete_last_number(f"{_NUMBER.findall(previous)[-1]} {words[-1]}")


def _plain_term(number: int, line: str) -> list[float]:
    label = re.match(r"[A-Za-z_]*", line)
    assert label is not None
    numbers = line[label.end() : 400]
    # Fixed columns may leave no space before a sign.
    words = re.sub(r"(?<=[\d.])(?=[-+])|[,;]", " ", numbers).split()
    values = fields.parse_numbers(words, number)
    if not _PLAIN_ROW.match(line) or len(values) < (4 if values[1:2] != [0] else 3):
        raise InputError(f"line {number}: expected a degree, an order, C and S; got {line[:60]!r}")
    usual = built_in_field().coefficients[0, 2, 0]
    if values[:2] == [2, 0] and abs(abs(values[2] / usual) / _NOT_NORMALISED - 1) < 0.05:
        raise InputError(
            f"line {number}: {values[2]:.4g} is the Moon's J2 without normalisation; expected "
            f"fully normalised terms, in which it is {usual:.4g}"
        )
    if values[:2] == [2, 0] and abs(values[2] / usual + 1) < 0.05:
        raise InputError(
            f"line {number}: expected C20, which is {usual:.4g}, and not J2, its opposite"
        )
    return [*values, 0.0][:4]


def _shadr_rows(text: str) -> Rows:
    """Read SHADR text, whose header is radius, GM, its σ, degree, order and 1 if normalised."""
    for index, (number, line) in enumerate(fields.numbered_lines(text)):
        if len(words := line.replace(",", " ").split()) < 6:  # a line cut inside S has fewer
            raise InputError(f"line {number}: expected six or more numbers, got {line[:60]!r}")
        values = fields.parse_numbers(words, number)
        yield values[:4] if index else [values[0], values[1], values[5]]


def _cof_rows(text: str) -> Rows:
    """Read GMAT's format, whose fixed columns may leave no space between numbers."""
    if not re.search(r"^[ \t]*END\b", text, re.MULTILINE):
        raise InputError("cut short: a .cof file ends with END")
    for number, line in fields.numbered_lines(text):
        reals = (
            fields.parse_numbers(_REAL.findall(line[:200]), number)
            if line.startswith(("POTFIELD", "RECOEF"))
            else []
        )
        if line.startswith("POTFIELD"):
            yield [reals[1], reals[0], *(reals[2:3] or [1.0])] if len(reals) >= 2 else []
        elif line.startswith("RECOEF"):
            indices = re.match(r"RECOEF\s+(\d{1,3}?)(?:\s+(\d{1,3})|(\d{3}))(?=[\s+-])", line)
            order = int(indices[2] or indices[3]) if indices else 0
            counts = (2,) if order else (1, 2)  # a zonal term may leave out S
            if indices is None or len(reals) not in counts:
                raise InputError(
                    f"line {number}: expected a degree, an order, C and S; got {line[:60]!r}"
                )
            yield [int(indices[1]), order, *reals, 0.0][:4]


def _gfc_rows(text: str) -> Rows:
    """Read ICGEM's format. Free text may come first, and any word may start a line of it."""
    fields.require_complete_last_number(text)
    lines, numbers, is_normalised = fields.numbered_lines(text), dict[str, list[float]](), True
    for number, line in lines:
        name, value = [*line.split(), ""][:2]
        if _GFC_END.match(line):
            break
        if _GFC_START.match(line):
            numbers, is_normalised = {}, True
        elif name == "norm" and (value.endswith("ized") or len(line.split()) == 2):
            is_normalised = value == "fully_normalized"
        elif (name == "radius" or name.endswith("gravity_constant")) and _NUMBER.fullmatch(value):
            numbers["radius" if name == "radius" else "gm"] = fields.parse_numbers([value], number)
    yield [*numbers.get("radius", []), *numbers.get("gm", []), float(is_normalised)]
    for number, line in lines:
        if len(words := line.split()) < 5 or words[0] != "gfc":
            raise InputError(
                f"line {number}: expected gfc, a degree, an order, C and S; got {line[:60]!r}"
            )
        yield fields.parse_numbers(words[1:5], number)
