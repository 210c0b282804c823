"""The generated parts of docs/interface.md, from the definitions that the code itself uses."""

import dataclasses
import json
import math
import textwrap
import types
from enum import Enum
from typing import Any, get_args, get_origin

import numpy as np

from hil.conformance.suite import REQUIREMENTS
from interfaces import codec, limits, messages
from interfaces.schema import Field, fields_of, to_plain
from interfaces.tables import TABLE_TYPES

_SCALARS = {float: "float", int: "int", bool: "bool", str: "str", bytes: "bin"}
GOLDEN: tuple[tuple[codec.Address, messages.Request | messages.Reply], ...] = (
    (codec.Address(7, 1), messages.Reset()),
    (codec.Address(7, 1), messages.Ack(mode=messages.Mode.STANDBY)),
    (
        codec.Address(7, 5),
        messages.Estimate(
            et_s=852603379.991,
            states=np.array([[7500.0, 20200.0, -68100.0, -0.0625, -0.015625, -0.0125]]),
            covariances=np.diag([1e-3] * 3 + [1e-11] * 3)[None],
        ),
    ),
    (
        codec.Address(7, 5),
        messages.Command(
            et_s=852603379.991,
            burns_m_s=np.array([[0.015625, 0.0, -0.0078125]]),
            status=messages.Status.CONVERGED,
            rung=messages.Rung.SCVX,
            cause=messages.Cause.NONE,
            detail="",
            iterations=1,
            defects=np.array([0.001]),
            forecasts=(),
            solve_ms=2.5,
        ),
    ),
    (codec.UNREADABLE, messages.Refusal(code=messages.RefusalCode.BAD_CHECKSUM, detail="")),
)


def sections() -> dict[str, str]:
    """Return the Markdown of each generated section, by its name."""
    nested: list[Any] = []
    parts = {
        "requests": _record_tables(messages.REQUEST_TYPES, nested),
        "replies": _record_tables(messages.REPLY_TYPES, nested),
        "tables": _record_tables({name.value: kind for name, kind in TABLE_TYPES.items()}, nested),
    }
    _record_tables({kind.__name__: kind for kind in nested}, nested)  # finds those nested deeper
    return parts | {
        "records": _record_tables({kind.__name__: kind for kind in nested}, []),
        "limits": _table(
            ("Limit", "Value"),
            [(f"`{name}`", f"{value:,}") for name, value in vars(limits).items() if name.isupper()],
        ),
        "vectors": "\n".join(_test_vector(*golden) for golden in GOLDEN),
        "requirements": _table(
            ("No.", "Requirement", "Test in `nrho-hil conform`"),
            [(item.number, item.text, f"`{item.check.__name__}`") for item in REQUIREMENTS],
        ),
    }


def _record_tables(kinds: dict[str, Any], nested: list[Any]) -> str:
    """Return a table of fields for each record type. Types inside them are added to `nested`."""
    parts = []
    for name, kind in kinds.items():
        rows = [
            (
                f"`{field.name}`",
                _type_text(field.kind, field, nested),
                field.spec.unit,
                _meaning(field),
            )
            for field in fields_of(kind)
        ]
        table = (
            _table(("Field", "Type", "Unit", "Meaning"), rows) if rows else "It has no fields.\n"
        )
        parts.append(f"### `{name}`\n\n{' '.join(kind.__doc__.split())}\n\n{table}")
    return "\n".join(parts)


def _type_text(kind: Any, field: Field, nested: list[Any]) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if field.spec.shape:
        return f"float[{', '.join(map(str, field.spec.shape))}]"
    if kind in _SCALARS:
        return _SCALARS[kind]
    if origin is types.UnionType:
        return f"{_type_text(arguments[0], field, nested)} or nil"
    if origin is tuple:
        return f"array of {_type_text(arguments[0], field, nested)}"
    if origin is dict:
        return f"map of str to {_type_text(arguments[1], field, nested)}"
    if issubclass(kind, Enum):
        return "str: " + ", ".join(f"`{member.value}`" for member in kind)
    nested.append(kind)
    return f"`{kind.__name__}`"


def _meaning(field: Field) -> str:
    spec, parts = field.spec, [field.spec.doc]
    if math.isfinite(spec.low):
        parts.append(
            f"{spec.low:.10g} " + (f"to {spec.high:.10g}" if spec.high < math.inf else "or more")
        )
    if field.default is not dataclasses.MISSING:
        parts.append(f"Optional: `{json.dumps(to_plain(field.default)).replace('null', 'nil')}`")
    if spec.feature:
        parts.append(f"Feature `{spec.feature}`")
    return ". ".join(parts)


def _test_vector(address: codec.Address, message: messages.Request | messages.Reply) -> str:
    frame = codec.encode(address, message)
    plain = {key: value for key, value in codec.unseal(frame).items() if key != "crc32"}
    text, digits = (textwrap.fill(dump, 96) for dump in (json.dumps(plain), frame.hex()))
    return f"```json\n{text}\n```\n```hex\n{digits}\n```\n"


def _table(headings: tuple[str, ...], rows: list[Any]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, ["---"] * len(headings), *rows))
