"""Declared fields, and checked conversion between records and plain msgpack values.

A record is a dataclass whose fields are `Annotated[type, Spec(...)]`.
"""

import dataclasses
import math
import types
from enum import Enum
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Record = TypeVar("Record")


class Spec(NamedTuple):
    """What a field means and may hold. A named axis has one length throughout its record."""

    doc: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    shape: tuple[int | str, ...] = ()
    feature: str = ""  # what an app must offer to be sent this field; at its default it is not sent


class Field(NamedTuple):
    name: str
    kind: Any
    spec: Spec
    default: Any  # dataclasses.MISSING where the field is required


class FieldError(ValueError):
    """A value is not what its declaration allows."""


class NonFiniteError(FieldError):
    """A number is NaN or infinite."""


@cache
def fields_of(record_type: Any) -> tuple[Field, ...]:
    hints = get_type_hints(record_type, include_extras=True)
    return tuple(
        Field(field.name, hints[field.name].__origin__, hints[field.name].__metadata__[0],
              field.default)
        for field in dataclasses.fields(record_type)
    )  # fmt: skip


def to_plain(value: Any) -> Any:
    """Turn a record into maps, lists and Python scalars."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {
            field.name: to_plain(getattr(value, field.name))
            for field in fields_of(type(value))  # type: ignore[arg-type]
            if not (field.spec.feature and is_at_default(value, field))
        }
    return value


def is_at_default(record: Any, field: Field) -> bool:
    value = getattr(record, field.name)
    return not isinstance(value, np.ndarray) and value == field.default


def from_plain(record_type: type[Record], plain: Any, path: str, *, strict: bool = True) -> Record:
    """Check a map against a record type and build it. Unless `strict`, extra keys are skipped."""
    _require(type(plain) is dict, path, "a map", plain)
    fields = fields_of(record_type)  # type: ignore[arg-type]
    values: dict[str, Any] = {}
    axes: dict[str, int] = {}
    for field in fields:
        name = f"{path}.{field.name}"
        if field.name not in plain:
            if field.default is dataclasses.MISSING:
                raise FieldError(f"{name}: missing")
        elif field.default is None and plain[field.name] is None:
            values[field.name] = None
        elif field.spec.shape:
            values[field.name] = _read_array(plain[field.name], field.spec, name, axes)
        else:
            values[field.name] = _read_value(
                field.kind, plain[field.name], field.spec, name, strict
            )
    if strict and len(values) < len(plain):
        unknown = next(key for key in plain if key not in values)
        known = ", ".join(field.name for field in fields) or "none"
        raise FieldError(f"{path}: unknown field {describe(unknown)}; its fields are {known}")
    return record_type(**values)


def describe(value: Any) -> str:
    """Return a short description of a received value, however large or deep it is."""
    if isinstance(value, list | dict | bytes):
        return f"{type(value).__name__} of {len(value)}"
    return repr(value)[:40]


def _require(condition: bool, path: str, expected: str, value: Any) -> None:
    if not condition:
        raise FieldError(f"{path}: expected {expected}, got {describe(value)}")


def _read_value(kind: Any, value: Any, spec: Spec, path: str, strict: bool) -> Any:
    if kind is float or kind is int:
        _require(type(value) in (kind, int), path, kind.__name__, value)
        if not math.isfinite(value):
            raise NonFiniteError(f"{path}: expected a finite number, got {value}")
        if not spec.low <= value <= spec.high:
            raise FieldError(f"{path}: expected {spec.low:g} to {spec.high:g}, got {value}")
        return kind(value)
    if kind in (bool, str, bytes):
        _require(type(value) is kind, path, kind.__name__, value)
        return value
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _read_value(arguments[0], value, spec, path, strict)
    if origin is tuple:
        _require(type(value) is list, path, "a list", value)
        return tuple(
            _read_value(arguments[0], item, spec, f"{path}[{index}]", strict)
            for index, item in enumerate(value)
        )
    if origin is dict:
        _require(type(value) is dict, path, "a map", value)
        return {
            key: _read_value(arguments[1], item, spec, path, strict) for key, item in value.items()
        }
    if issubclass(kind, Enum):
        choices = [member.value for member in kind]
        _require(value in choices, path, "one of " + ", ".join(choices), value)
        return kind(value)
    return from_plain(kind, value, path, strict=strict)


def _read_array(value: Any, spec: Spec, path: str, axes: dict[str, int]) -> Array:
    """Check nested lists against `spec`. `axes` collects the lengths of the named axes."""
    items: list[Any] = [value]
    shape: list[int] = []
    for axis in spec.shape:
        if not set(map(type, items)) <= {list} or len(lengths := set(map(len, items))) > 1:
            raise FieldError(f"{path}: expected nested lists of shape {list(spec.shape)}")
        length = lengths.pop() if lengths else 0
        expected = axes.setdefault(axis, length) if isinstance(axis, str) else axis
        if items and length != expected:
            raise FieldError(
                f"{path}: expected {expected} along axis {len(shape)} of {list(spec.shape)}, "
                f"got {length}"
            )
        shape.append(expected)
        items = list(chain.from_iterable(items))
    if not set(map(type, items)) <= {float, int}:
        raise FieldError(f"{path}: expected numbers only")
    array = np.array(items, dtype=np.float64)
    if not np.isfinite(array).all():
        raise NonFiniteError(f"{path}: expected finite numbers, got NaN or infinity")
    is_bounded = array.size and (spec.low > -math.inf or spec.high < math.inf)
    if is_bounded and not spec.low <= array.min() <= array.max() <= spec.high:
        raise FieldError(f"{path}: expected values from {spec.low:g} to {spec.high:g}")
    return array.reshape(shape)
