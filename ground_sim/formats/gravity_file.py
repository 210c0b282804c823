"""Lunar gravity coefficients in the PDS SHADR text format, as GRAIL's fields are published."""

from pathlib import Path

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats.text import read_text
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_RADIUS_KM
from ground_sim.world.gravity_field import GravityField

MAX_GRAVITY_BYTES = 256 * 2**20


def read_gravity_file(path: Path, degree: int) -> GravityField:
    lines = enumerate(read_text(path, MAX_GRAVITY_BYTES).split("\n"), start=1)
    rows = (_numbers(path, number, line) for number, line in lines if line.strip())
    radius_km = _radius_km(path, next(rows, []))
    coefficients = np.full((2, degree + 1, degree + 1), np.nan)
    coefficients[:, :2] = 0.0
    coefficients[:, *np.triu_indices(degree + 1, 1)] = 0.0
    missing = int(np.isnan(coefficients[0]).sum())
    for n, m, c, s, *_ in rows:
        if 2 <= n <= degree and 0 <= m <= n:
            missing -= bool(np.isnan(coefficients[0, int(n), int(m)]))
            coefficients[:, int(n), int(m)] = c, s
        if not missing:
            break
    if not (sound := (np.abs(coefficients) < 1e-3).all(axis=0)).all():
        n, m = np.argwhere(~sound)[0]
        raise InputError(
            f"{path}: degree {degree} is asked for, but the term of degree {n} and order {m} is "
            "missing or is not the Moon's"
        )
    return GravityField(radius_km, coefficients)


def _radius_km(path: Path, header: list[float]) -> float:
    """The header is radius, GM, its σ, degree, order, and 1 if the terms are normalised."""
    for unit_km in (1.0, 1e-3):  # some fields are in metres
        if (
            len(header) >= 6
            and abs(header[0] * unit_km / MOON_RADIUS_KM - 1) < 0.01
            and abs(header[1] * unit_km**3 / GM_MOON_KM3_S2 - 1) < 0.01
            and header[5] == 1
        ):
            return header[0] * unit_km
    raise InputError(
        f"{path}: expected a SHADR header with the Moon's radius and GM, and 1 (normalised) as "
        "its sixth value"
    )


def _numbers(path: Path, number: int, line: str) -> list[float]:
    try:
        words = line.upper().replace("D", "E").replace(",", " ").split()
        if len(words) >= 6:  # a line that is cut inside S has fewer
            return [float(word) for word in words]
    except ValueError:
        pass
    raise InputError(f"{path}: line {number}: expected six or more numbers, got {line[:60]!r}")
