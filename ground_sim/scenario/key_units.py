"""An override's quantities, durations and dates, as the plain values that its key takes."""

from typing import Any

import numpy as np

from ground_sim.errors import InputError
from ground_sim.scenario.messages import unknown_key_message
from ground_sim.world.epochs import without_units
from ground_sim.world.units import in_unit, replace_tagged

_UNITS = {  # by a key's ending; the first that fits counts
    "_km_s2": "km/s**2",
    "_m2_kg": "m**2/kg",
    "_mm_s": "mm/s",
    "_cm_s": "cm/s",
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_km": "km",
    "_m": "m",
    "_s": "s",
    "_hours": "hour",
    "_days": "day",
    "_deg": "deg",
    "_kg": "kg",
    "_n": "N",
    "_percent": "percent",
}


def in_unit_of_key(key: str, value: Any) -> Any:
    """Convert the value of a dotted key, or a list of such values."""
    names = [part for part in key.split(".") if not part.isdecimal()]
    if message := unknown_key_message(".".join(names)):
        raise InputError(f"{key}: {message}")
    if names == ["start_epoch"]:
        return without_units(key, value)
    unit = next((unit for end, unit in _UNITS.items() if f"_{names[-1]}".endswith(end)), "")
    return replace_tagged(value, lambda part: _tidied(in_unit(key, part, unit), part))


def _tidied(numbers: Any, given: Any) -> Any:
    """Drop a conversion's rounding error, so that 700 m is the same scenario as 0.7 km."""
    unconverted: Any = getattr(given, "magnitude", getattr(given, "value", None))
    if np.array_equal(numbers, unconverted):
        return numbers
    return np.vectorize(lambda number: float(f"{number:.15g}"), [float])(numbers).tolist()
