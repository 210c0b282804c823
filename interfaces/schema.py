"""Declared fields, and checked conversion between records and plain msgpack values.

A record is a dataclass whose fields are `Annotated[type, Spec(...)]`.
"""

import dataclasses
import math
import types
from collections.abc import Callable
from enum import Enum
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Record = TypeVar("Record")
# It checks and converts a value, whose path is for errors. Each is made once, from a declaration.
_Reader = Callable[[Any, str], Any]
_PLAIN_TYPES = frozenset({float, int, bool, str, bytes, type(None)})
_NUMBER_TYPES, _LIST_TYPE = frozenset({float, int}), frozenset({list})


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
    if type(value) in _PLAIN_TYPES:
        return value
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, Enum):
        return value._value_
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        plain = {}
        for name, _, spec, default in fields_of(type(value)):  # type: ignore[arg-type]
            item = getattr(value, name)
            if not spec.feature or isinstance(item, np.ndarray) or item != default:
                plain[name] = to_plain(item)
        return plain
    return value


def is_at_default(record: Any, field: Field) -> bool:
    value = getattr(record, field.name)
    return not isinstance(value, np.ndarray) and value == field.default


def from_plain(record_type: type[Record], plain: Any, path: str, *, strict: bool = True) -> Record:
    """Check a map against a record type and build it. Unless `strict`, extra keys are skipped."""
    return _record_reader(record_type, strict)(plain, path)  # type: ignore[arg-type]


def describe(value: Any) -> str:
    """Return a short description of a received value, however large or deep it is."""
    if isinstance(value, list | dict | bytes):
        return f"{type(value).__name__} of {len(value)}"
    return repr(value)[:40]


def _unexpected(path: str, expected: str, value: Any) -> FieldError:
    return FieldError(f"{path}: expected {expected}, got {describe(value)}")


@cache
def _record_reader(record_type: Any, strict: bool) -> _Reader:
    fields = fields_of(record_type)
    readers = [None if one.spec.shape else _reader(one.kind, one.spec, strict) for one in fields]
    steps = [
        (one.name, f".{one.name}", one.spec, one.default, read)
        for one, read in zip(fields, readers, strict=True)
    ]

    def read_record(plain: Any, path: str) -> Any:
        if type(plain) is not dict:
            raise _unexpected(path, "a map", plain)
        values: dict[str, Any] = {}
        axes: dict[str, int] = {}
        for name, suffix, spec, default, read in steps:
            if name not in plain:
                if default is dataclasses.MISSING:
                    raise FieldError(f"{path}{suffix}: missing")
            elif (value := plain[name]) is None and default is None:
                values[name] = None
            elif read is None:
                values[name] = _read_array(value, spec, path + suffix, axes)
            else:
                values[name] = read(value, path + suffix)
        if strict and len(values) < len(plain):
            unknown = next(key for key in plain if key not in values)
            known = ", ".join(field.name for field in fields) or "none"
            raise FieldError(f"{path}: unknown field {describe(unknown)}; its fields are {known}")
        return record_type(**values)

    return read_record


def _reader(kind: Any, spec: Spec, strict: bool) -> _Reader:
    if kind is float or kind is int:
        return partial(_read_number, kind, spec.low, spec.high)
    if kind in (bool, str, bytes):
        return partial(_read_exactly, kind)
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is types.UnionType:
        return partial(_read_optional, _reader(arguments[0], spec, strict))
    if origin is tuple:
        return partial(_read_tuple, _reader(arguments[0], spec, strict))
    if origin is dict:
        return partial(_read_dict, _reader(arguments[1], spec, strict))
    if issubclass(kind, Enum):
        return partial(_read_choice, {member.value: member for member in kind})
    return _record_reader(kind, strict)


def _read_number(kind: Any, low: float, high: float, value: Any, path: str) -> Any:
    if type(value) not in (kind, int):
        raise _unexpected(path, kind.__name__, value)
    if not math.isfinite(value):
        raise NonFiniteError(f"{path}: expected a finite number, got {value}")
    if not low <= value <= high:
        raise FieldError(f"{path}: expected {low:g} to {high:g}, got {value}")
    return kind(value)


def _read_exactly(kind: type, value: Any, path: str) -> Any:
    if type(value) is not kind:
        raise _unexpected(path, kind.__name__, value)
    return value


def _read_optional(read: _Reader, value: Any, path: str) -> Any:
    return None if value is None else read(value, path)


def _read_tuple(read: _Reader, value: Any, path: str) -> tuple[Any, ...]:
    if type(value) is not list:
        raise _unexpected(path, "a list", value)
    return tuple([read(item, f"{path}[{index}]") for index, item in enumerate(value)])


def _read_dict(read: _Reader, value: Any, path: str) -> dict[Any, Any]:
    if type(value) is not dict:
        raise _unexpected(path, "a map", value)
    return {key: read(item, path) for key, item in value.items()}


def _read_choice(members: dict[str, Enum], value: Any, path: str) -> Enum:
    if not (isinstance(value, str) and value in members):
        raise _unexpected(path, "one of " + ", ".join(members), value)
    return members[value]


def _read_array(value: Any, spec: Spec, path: str, axes: dict[str, int]) -> Array:
    """Check nested lists against `spec`. `axes` collects the lengths of the named axes."""
    items: list[Any] = [value]
    shape: list[int] = []
    for axis in spec.shape:
        if not _LIST_TYPE.issuperset(map(type, items)) or len(lengths := set(map(len, items))) > 1:
            raise FieldError(f"{path}: expected nested lists of shape {list(spec.shape)}")
        length = lengths.pop() if lengths else 0
        expected = axes.setdefault(axis, length) if isinstance(axis, str) else axis
        if items and length != expected:
            raise FieldError(
                f"{path}: expected {expected} along axis {len(shape)} of {list(spec.shape)}, "
                f"got {length}"
            )
        shape.append(expected)
        items = items[0] if len(items) == 1 else list(chain.from_iterable(items))
    if not _NUMBER_TYPES.issuperset(map(type, items)):
        raise FieldError(f"{path}: expected numbers only")
    array = np.array(items, dtype=np.float64)
    if items:
        # These find a NaN too, and on a small array they are far quicker than `min` and `max`.
        least, greatest = array.item(array.argmin()), array.item(array.argmax())
        if not (math.isfinite(least) and math.isfinite(greatest)):
            raise NonFiniteError(f"{path}: expected finite numbers, got NaN or infinity")
        if least < spec.low or greatest > spec.high:
            raise FieldError(f"{path}: expected values from {spec.low:g} to {spec.high:g}")
    return array.reshape(shape)
