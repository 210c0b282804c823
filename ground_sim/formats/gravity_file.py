"""Lunar gravity coefficients: PDS SHADR text, GMAT's `.cof` and ICGEM's `.gfc`."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.text import read_text
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_RADIUS_KM
from ground_sim.world.gravity_field import GravityField

MAX_GRAVITY_BYTES = 256 * 2**20
_REAL = re.compile(r"[-+]?\d{0,20}\.\d+(?:[EeDd][-+]\d{1,3})?")

# A header [radius, GM, 1 if normalised], then [degree, order, C, S] for each term.
Rows = Iterator[list[float]]


def read_gravity_file(path: Path, degree: int) -> GravityField:
    text = read_text(path, MAX_GRAVITY_BYTES)
    try:
        return parse_gravity(text, degree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_gravity(text: str, degree: int) -> GravityField:
    """Return the field truncated to `degree`. Every term from degree 2 up must be present."""
    if "POTFIELD" in text:
        rows = _cof_rows(text)
    elif "end_of_head" in text:
        rows = _gfc_rows(text)
    else:
        rows = _shadr_rows(text)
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


def _reference_radius_km(header: list[float]) -> float:
    """Return the header's radius, after checking that the field is lunar and normalised."""
    for unit_km in (1.0, 1e-3):  # some fields are in metres
        if (
            len(header) == 3
            and abs(header[0] * unit_km / MOON_RADIUS_KM - 1) < 0.01
            and abs(header[1] * unit_km**3 / GM_MOON_KM3_S2 - 1) < 0.01
            and header[2] == 1
        ):
            return header[0] * unit_km
    raise InputError(
        "expected a SHADR, .cof or .gfc header with the Moon's radius and GM, and normalised terms"
    )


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
    """Read ICGEM's format."""
    fields.require_complete_last_number(text)
    lines, keys = fields.numbered_lines(text), {}
    for number, line in lines:
        name, *values = line.split()
        if name.startswith("end_of_head"):
            break
        keys["gm" if name.endswith("gravity_constant") else name] = (values[:1], number)
    header = [
        value
        for name in ("radius", "gm")
        if name in keys
        for value in fields.parse_numbers(*keys[name])
    ]
    yield [*header, float(keys.get("norm", [["fully_normalized"]])[0] == ["fully_normalized"])]
    for number, line in lines:
        if len(words := line.split()) < 5 or words[0] != "gfc":
            raise InputError(
                f"line {number}: expected gfc, a degree, an order, C and S; got {line[:60]!r}"
            )
        yield fields.parse_numbers(words[1:5], number)
