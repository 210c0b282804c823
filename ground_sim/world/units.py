"""From a caller's quantities and durations to plain numbers in our units.

Other libraries' types are known by their attributes, so none of them is imported. A value that
carries no unit is returned as it came, for its entry to check.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ground_sim.errors import InputError
from interfaces.schema import Array

# Units are spelt so that astropy, pint and unyt all read them.
_STATE_UNITS = np.repeat(["km", "km/s"], 3)
_IS_SPEED = np.repeat([0, 1], 3)
_COVARIANCE_UNITS = np.array(["km**2", "km**2/s", "km**2/s**2"])[_IS_SPEED[:, None] + _IS_SPEED]
_SECONDS_IN = {"s": 1, "hour": 3600, "day": 86400}
_SECONDS_IN_TICK = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
_TICKS_IN_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15, "as": 1e18}
_PLAIN = {float, int, bool, str, bytes, range, dict, np.float64, type(None)}


def in_unit(name: str, value: Any, unit: str) -> Any:
    """Return a number, or nested lists of them, in `unit`. An empty `unit` is a pure number."""
    return replace_tagged(value, lambda part: _converted(name, part, unit).tolist())


def states_in_km(name: str, value: Any, count: int | None = None) -> Any:
    """Return one state [6], or `count` of them [count, 6], in km and km/s.

    A state may be six numbers, or a position and a velocity. Several states may also come as all
    the positions and all the velocities, or as six columns: their units tell which it is.
    """
    if not is_tagged(value):
        return value
    rows, shape = count or 1, _shape(name, value)
    orders, places = [], np.arange(np.prod(shape, dtype=int)).reshape(shape)
    if places.size == 6 * rows:
        orders += [places] if rows == 1 or shape[0] == rows else []
        orders += [places.swapaxes(0, 1)] if rows > 1 and shape[1:2] == (rows,) else []
    errors = []
    for order in orders:
        units = np.empty(places.size, _STATE_UNITS.dtype)
        units[order.ravel()] = np.tile(_STATE_UNITS, rows)
        try:
            states = _each_converted(name, value, units)[order.ravel()]
        except InputError as error:
            errors.append(error)
        else:
            return states.reshape(6 if count is None else (count, 6))
    wanted = "a state" if count is None else f"{count} states"
    raise errors[0] if errors else _shape_error(name, value, f"{wanted} in km and km/s")


def covariances_in_km(name: str, value: Any) -> Any:
    """Return covariances [..., 6 n, 6 n] of states in km and km/s."""
    if not is_tagged(value):
        return value
    shape = _shape(name, value)
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] % 6:
        raise _shape_error(name, value, "6 by 6 covariances of states in km and km/s")
    units = np.broadcast_to(np.tile(_COVARIANCE_UNITS, (shape[-1] // 6,) * 2), shape)
    return _each_converted(name, value, units.ravel()).reshape(shape)


def is_tagged(value: Any) -> bool:
    """Return whether it is or holds more than plain numbers: a quantity, a duration or a date."""
    if type(value) in _PLAIN or (type(value) is np.ndarray and value.dtype.kind in "fiu"):
        return False
    if (items := _items(value)) is not None:
        return any(map(is_tagged, items))
    is_time = is_date(value) or is_duration(value) or value is np.ma.masked  # among times
    return is_time or unit_of(value) is not None


def replace_tagged(value: Any, replacement: Callable[[Any], Any]) -> Any:
    """Replace each quantity, duration or date. What holds them becomes nested lists."""
    if not is_tagged(value):
        return value
    if (items := _items(value)) is None:
        return replacement(_unwrapped(value))
    return [replace_tagged(item, replacement) for item in items]


def is_time_object(value: object) -> bool:
    """Return whether it is an astropy, Skyfield or hifitime time, which carries its scale."""
    names = ("jd1", "tdb_fraction", "to_et_seconds")
    return any(hasattr(value, name) for name in names) and not _is_time_delta(value)


def is_date(value: Any) -> bool:
    return isinstance(_unwrapped(value), dt.date | np.datetime64) or is_time_object(value)


def is_duration(value: Any) -> bool:
    """Return whether its type is one for durations alone. hifitime's has `to_seconds`."""
    is_standard = isinstance(_unwrapped(value), dt.timedelta | np.timedelta64)
    return is_standard or _is_time_delta(value) or hasattr(value, "to_seconds")


def unit_of(value: Any) -> str | None:
    """Return a quantity's unit as its library writes it, or None if it is no quantity."""
    value = _unwrapped(value)
    dtype = getattr(value, "dtype", None)
    if isinstance(value, dt.date | dt.timedelta) or getattr(dtype, "kind", "") in ("m", "M"):
        return None  # pandas calls a resolution a unit
    for holder, attribute in ((value, "unit"), (value, "units"), (dtype, "units")):
        if (unit := getattr(holder, attribute, None)) is not None:
            return str(unit) or "dimensionless"
    return None


def described(value: Any) -> str:
    """Return a quantity, a duration or a date in words, with its unit."""
    if (unit := unit_of(value)) is not None:
        return "a dimensionless quantity" if unit == "dimensionless" else f"a quantity in {unit}"
    if isinstance(value, np.timedelta64):
        return f"the duration {value} ({value.dtype})"
    if _is_time_delta(value):
        return f"a TimeDelta of {value.sec} s"
    return f"the {'date' if is_date(value) else 'duration'} {value} ({type(value).__name__})"


def require_present(name: str, value: Any) -> None:
    """Refuse NaT and masked entries, whose hidden numbers mean nothing."""
    is_calendar = isinstance(value, dt.date | np.datetime64 | np.timedelta64)
    if is_calendar and value != value:
        raise InputError(f"{name}: expected a value, got NaT")
    mask = getattr(value, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_ | bool) and np.any(mask):
        raise InputError(f"{name}: expected a value in each place, got a masked one")


def _is_time_delta(value: object) -> bool:
    """astropy's TimeDelta has a Time's attributes, and `to` besides."""
    return hasattr(value, "jd1") and hasattr(value, "to")


def _unwrapped(value: Any) -> Any:
    """Return the quantity inside an xarray, or the one item of an array with no axes."""
    if hasattr(value, "dims") and hasattr(value, "data"):
        is_labelled = "units" in getattr(value, "attrs", ())
        value = value if is_labelled else value.data
    if type(value) is np.ndarray and value.ndim == 0:
        return value[()]
    return value


def _items(value: Any) -> Sequence[Any] | None:
    """Return the items of what may hold quantities or times. An array of one unit stays whole."""
    value = _unwrapped(value)
    if type(value) in _PLAIN or isinstance(value, str | np.generic):
        return None
    if hasattr(value, "colnames"):  # astropy's Table, or its Row
        return _cells(value) if hasattr(value, "table") else list(value)
    if unit_of(value) is not None:
        fields = getattr(getattr(value, "dtype", None), "names", None)
        return [value[field] for field in fields] if fields else None
    if isinstance(value, Sequence):
        return value
    if is_time_object(value):
        shape = getattr(value, "shape", ())
        return [value[index] for index in range(shape[0])] if shape else None
    if hasattr(value, "__array__"):
        array = value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
        return list(array) if array.ndim and array.dtype.kind in "mMO" else None
    return None


def _cells(row: Any) -> list[Any]:
    """A Table's row gives bare numbers, and leaves their units with the columns."""
    cells = []
    for name in row.colnames:
        cell, unit = row[name], getattr(row.table[name], "unit", None)
        if unit is not None and unit_of(cell) is None:
            cell = np.ma.filled(np.ma.asarray(cell, float), np.nan) * unit
        cells.append(cell)
    return cells


def _parts(value: Any) -> Iterator[Any]:
    """Yield the numbers and arrays in `value`, in the order in which they would fill an array."""
    if (items := _items(value)) is None:
        yield _unwrapped(value)
    else:
        for item in items:
            yield from _parts(item)


def _shape(name: str, value: Any) -> tuple[int, ...]:
    try:
        return np.shape(replace_tagged(value, lambda part: np.zeros(getattr(part, "shape", ()))))
    except ValueError:
        raise InputError(f"{name}: got rows of different lengths, with {_kinds(value)}") from None


def _shape_error(name: str, value: Any, wanted: str) -> InputError:
    shape = _shape(name, value)
    return InputError(f"{name}: expected {wanted}; got the shape {shape}, with {_kinds(value)}")


def _kinds(value: Any) -> str:
    kinds = dict.fromkeys(described(part) for part in _parts(value) if is_tagged(part))
    return " and ".join(list(kinds)[:3])


def _each_converted(name: str, value: Any, units: Any) -> Array:
    """Return the numbers in `value`, flat, each in the unit at its place in `units`."""
    numbers, start = np.empty(len(units)), 0
    for part in _parts(value):
        places = slice(start, start := start + int(np.prod(getattr(part, "shape", ()))))
        wanted = list(dict.fromkeys(units[places].tolist()))
        if not is_tagged(part):
            if np.asarray(part).dtype.kind not in "fiu":
                raise InputError(f"{name}: expected real numbers, got {part!r:.60}")
            numbers[places] = np.ravel(part)
        elif len(wanted) > 1:
            raise InputError(
                f"{name}: got {described(part)}, but one unit cannot serve for "
                f"{' and '.join(wanted)}; give each part its own unit, or plain numbers in those"
            )
        elif wanted:
            numbers[places] = _converted(name, part, wanted[0]).ravel()
    return numbers


def _converted(name: str, part: Any, unit: str) -> Array:
    require_present(name, part)
    if is_duration(part):
        if unit in _SECONDS_IN:
            return np.asarray(_seconds(name, part) / _SECONDS_IN[unit], float)
    elif not is_date(part):
        with suppress(Exception):  # each library has its own
            return np.asarray(_by_its_library(part, unit)).astype(float, casting="same_kind")
    kinds = f"{'a timedelta or ' if unit in _SECONDS_IN else ''}an astropy, pint or unyt quantity"
    allowed = f"a number in {unit}, or {kinds} that converts to it" if unit else "no unit"
    raise InputError(f"{name}: expected {allowed}; got {described(part)}")


def _by_its_library(quantity: Any, unit: str) -> Any:
    quantity = getattr(quantity, "quantity", quantity)  # of astropy's Column
    if getattr(quantity, "dtype", None) in (np.float16, np.float32):
        quantity = quantity.astype(float)  # or it would be scaled in that precision
    if not hasattr(quantity, "to_root_units"):
        return quantity.to_value(unit)
    converted = quantity.to(unit)
    if converted.to_root_units().units != quantity.to_root_units().units:
        raise ValueError("pint takes an angle for a pure number")
    return converted.magnitude


def _seconds(name: str, duration: Any) -> Any:
    if _is_time_delta(duration):
        return duration.sec
    if hasattr(duration, "to_seconds"):
        return duration.to_seconds()
    if hasattr(duration, "to_timedelta64"):  # pandas's total_seconds drops the nanoseconds
        duration = duration.to_timedelta64()
    if isinstance(duration, dt.timedelta):
        return duration.total_seconds()
    tick, multiple = np.datetime_data(duration.dtype)
    ticks = int(duration.astype(np.int64)) * multiple
    if tick in _SECONDS_IN_TICK:
        return float(ticks * _SECONDS_IN_TICK[tick])
    if tick in _TICKS_IN_SECOND:
        return ticks / _TICKS_IN_SECOND[tick]
    raise InputError(
        f"{name}: expected a duration in weeks or a finer unit; got {described(duration)}, "
        "which has no fixed length"
    )
