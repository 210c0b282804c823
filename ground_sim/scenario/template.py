"""Every scenario key in words: as a file to start from, and as the reference page."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ground_sim.scenario.loader import load_scenario
from ground_sim.scenario.messages import all_keys, allowed_range, default_of, section_of
from ground_sim.scenario.model import FORMAT_VERSION, Scenario

_OPENING = """\
# A scenario for nrho-sim. Each key is shown with its value in `{base}`.
# To change one, take away its "# ", and that of its [table] if it has one.

version = {version}
base = "{base}"
"""


def commented_scenario(base: str) -> str:
    """Return a TOML file with every key commented out, at its value in `base`."""
    values = load_scenario(base).model_dump()
    body = _commented(Scenario, values, "")
    return "\n".join([_OPENING.format(base=base, version=FORMAT_VERSION), *body]).rstrip() + "\n"


def key_reference() -> str:
    """Return a Markdown table of every key."""
    rows = ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    for key, field in all_keys():
        if field.description:
            cells = (f"`{key}`", _default_text(field), _allowed(field), field.description)
            rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows) + "\n"


def _default_text(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = default_of(field)
    if section_of(field.annotation) and default:  # a list of tables is shown as their number
        default = len(default)
    return "" if default is None else f"`{_toml(default)}`"


def _commented(section: type[BaseModel], values: dict[str, Any], prefix: str) -> Iterator[str]:
    tables = {}
    for name, field in section.model_fields.items():
        value = values.get(name, None if field.is_required() else default_of(field))
        if inner := section_of(field.annotation):
            tables[name] = inner, field, value
        elif name != "version":
            allowed = _allowed(field)
            meaning = f"{field.description}{f' ({allowed})' if allowed else ''}"
            yield from textwrap.wrap(meaning, 100, initial_indent="## ", subsequent_indent="## ")
            yield f"# {name} = {_toml(value)}" if value is not None else f"## {name} ="
            yield ""
    for name, (inner, field, value) in tables.items():
        is_array = get_origin(field.annotation) is list
        if field.description:
            yield f"## {field.description}"
        for item in (value or [{}]) if is_array else [value or {}]:
            heading = f"[{prefix}{name}]"
            yield f"# [{heading}]" if is_array else heading if value else f"# {heading}"
            yield from _commented(inner, item, f"{prefix}{name}.")


def _allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return ", ".join(map(_toml, get_args(field.annotation)))
    return allowed_range(field)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)  # the same as TOML for numbers, text and lists of them
