"""JPL's catalogue of periodic three-body orbits, as its API gives it in JSON."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats.segment import MAX_TEXT_BYTES
from ground_sim.formats.text import read_text
from interfaces.schema import Array

_FIELDS = ("x", "y", "z", "vx", "vy", "vz", "period")


class Catalogue(NamedTuple):
    """One Earth-Moon family: barycentric in the rotating frame, and without dimensions."""

    family: str  # in JPL's words, such as "halo" or "dro"
    point: str  # "1" to "5", or empty
    states: Array  # [row, 6]
    periods: Array  # [row]


def is_catalogue(text: str) -> bool:
    marks = ("Periodic Orbits API", '"mass_ratio"', '"jacobi"')
    return text.lstrip()[:1] == "{" and any(mark in text for mark in marks)


def read_catalogue(path: Path) -> Catalogue:
    text = read_text(path, MAX_TEXT_BYTES, is_catalogue)
    try:
        return parse_catalogue(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_catalogue(text: str) -> Catalogue:
    if not is_catalogue(text):
        raise InputError(
            "not the JSON of JPL's Three-Body Periodic Orbits API; for a trajectory, use "
            "`nrho-sim baseline import`"
        )
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is cut short or damaged: {str(error)[:100]}") from None
    system = reply.get("system")
    name = str(system.get("name") if isinstance(system, dict) else system)
    if not reply.get("data"):
        said = reply.get("warning") or reply.get("message") or "its data is missing"
        raise InputError(f"it holds no orbit: {str(said)[:200]!r}")
    if name.strip().lower() != "earth-moon":
        raise InputError(f"system: expected Earth-Moon, got {name[:40]!r}")
    rows = _rows(reply.get("fields"), reply["data"])
    point = (
        str(reply.get("libration_point") or "").strip().upper().removeprefix("L").removesuffix(".0")
    )
    return Catalogue(str(reply.get("family")).strip().lower(), point, rows[:, :6], rows[:, 6])


def _rows(names: Any, data: Any) -> Array:
    """Return [row, field]. The API writes some numbers as strings."""
    if not isinstance(names, list) or not all(name in names for name in _FIELDS):
        raise InputError(f"fields: expected a list with {', '.join(_FIELDS)}")
    try:
        rows = np.array(data, float)
    except (ValueError, TypeError, OverflowError):
        rows = np.empty(0)
    if rows.shape[1:] != (len(names),):
        raise InputError(f"data: expected rows of {len(names)} numbers, one for each of its fields")
    rows = rows[:, [names.index(name) for name in _FIELDS]]
    if not (is_sound := (np.abs(rows) < 1e3).all(axis=1) & (rows[:, 6] > 0)).all():
        raise InputError(f"data: row {is_sound.argmin()} is not a state and a period")
    return rows
