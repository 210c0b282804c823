"""Messages for invalid scenarios, which name the key and what it allows."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ground_sim.scenario.model import Scenario

_COMMON_MISTAKES = (
    (r"[‘’“”]", "use straight quotes"),
    (r'".*\\', "put a path with backslashes in single quotes"),
    (r"=\s*-?\d+,\d", "write a number with a decimal point and no commas"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true or false in small letters"),
    (r"=\s*[^\s\"'\[{]", "text and most epochs go in quotes, and a number has no unit"),
)
_BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most"}


def section_of(annotation: Any) -> type[BaseModel] | None:
    """Return the table type inside a key's annotation, if it has one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def all_keys(
    section: type[BaseModel] = Scenario, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo]]:
    for name, field in section.model_fields.items():
        yield prefix + name, field
        if inner := section_of(field.annotation):
            yield from all_keys(inner, f"{prefix}{name}.")


def default_of(field: FieldInfo) -> Any:
    """Return a key's default; one that depends on other keys takes them at theirs."""
    return field.get_default(call_default_factory=True, validated_data={})


def allowed_range(field: FieldInfo) -> str:
    return " and ".join(
        f"{word} {getattr(bound, name):g}"
        for bound in field.metadata
        for name, word in _BOUND_WORDS.items()
        if hasattr(bound, name)
    )


def validation_message(error: ValidationError) -> tuple[str, str]:
    """Return the first key at fault, and what is wrong with it."""
    fault = error.errors()[0]
    key = ".".join(map(str, fault["loc"]))
    unindexed = _as_declared(".".join(part for part in fault["loc"] if isinstance(part, str)))
    fields = dict(all_keys())
    if fault["type"] == "extra_forbidden":
        return key, f"unknown key; {_suggestion(unindexed, list(fields))}"
    if fault["type"] == "value_error":
        return key, str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return key, "this key is required"
    given = repr(fault["input"])[:60]
    if fault["type"] in ("model_type", "dict_type"):
        return key, f"expected a table of keys, got {given}"
    if fault["type"] == "too_short":
        return key, f"must list at least {fault['ctx']['min_length']}, got {given}"
    if fault["type"] == "too_long":
        return key, f"must list at most {fault['ctx']['max_length']}, got {len(fault['input'])}"
    if fault["type"].startswith(("greater", "less")) and allowed_range(fields[unindexed]):
        return key, f"must be {allowed_range(fields[unindexed])}, got {given}"
    return key, f"{fault['msg'].replace('Input should', 'must')}, got {given}"


def unknown_key_message(unindexed: str) -> str:
    """Return what to say of a dotted key that no table has, or nothing if one has it."""
    key, known = _as_declared(unindexed), list(dict(all_keys()))
    return "" if key in known else f"unknown key; {_suggestion(key, known)}"


def toml_message(error: Exception, text: str) -> str:
    """Return the parser's reason, with the line and the likely mistake."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1].strip()
    hint = next((f"; {hint}" for mistake, hint in _COMMON_MISTAKES if re.search(mistake, line)), "")
    return f"not valid TOML: {error}: {line[:80]!r}{hint}"


def _as_declared(unindexed: str) -> str:
    """A vehicle's own `errors` and `thruster` have the keys of the scenario's."""
    return re.sub(r"^vehicles\.(?=(errors|thruster)\.)", "", unindexed)


def _suggestion(key: str, known: list[str]) -> str:
    table, _, name = key.rpartition(".")
    siblings = {
        other.rpartition(".")[2]: other for other in known if other.rpartition(".")[0] == table
    }
    misplaced = [other for other in known if other.rpartition(".")[2] == name.lower()]
    near = [siblings[match] for match in difflib.get_close_matches(name.lower(), siblings, 1)]
    if misplaced and misplaced[0] == name:
        return f"{name} belongs above the first [table]"
    if guesses := misplaced or near or difflib.get_close_matches(key, known, 1, 0.7):
        return f"did you mean {guesses[0]}?"
    return f"the keys here are {', '.join(siblings)}"
