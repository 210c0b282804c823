"""From a built-in name or a TOML file, and overrides, to a validated scenario."""

import copy
import difflib
import json
import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from ground_sim.choices import BUILT_IN_BASELINES, DEFAULT_SCENARIO, SCENARIO_FOLDER, built_in_names
from ground_sim.errors import InconsistentError, InputError
from ground_sim.formats.text import read_text
from ground_sim.scenario.consistency import check_consistency
from ground_sim.scenario.former import with_release_defaults
from ground_sim.scenario.idle_keys import dotted, idle_warnings
from ground_sim.scenario.key_units import in_unit_of_key
from ground_sim.scenario.messages import toml_message, validation_message
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phases import LENGTH_KEYS, SCHEDULE_KEYS
from ground_sim.world.units import is_tagged
from interfaces import limits

RESOLVED_MARK = "# Written by nrho-sim: every key as it was flown.\n"
MAX_SCENARIO_BYTES = 2**20
_PATH_KEYS = {"baseline", "gravity_file", "kernels"}
_EITHER_OR = {  # to set one takes the other out of the base
    "guidance": {"maneuver_anomaly_deg", "nodes_per_revolution"},
    "truth": {"dumps", "dump_anomalies_deg"},
}

Tree = dict[str, Any]
_log = logging.getLogger(__name__)


def load_scenario(
    source: str | Path | Scenario = DEFAULT_SCENARIO, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a built-in scenario or a TOML file, and apply overrides such as `{"truth.srp": False}`.

    A quantity or a duration is converted to the unit that its key ends in.
    Raises `InputError`, which names the key at fault. A key that has no effect is logged.
    """
    scenario, given = _load(source, overrides)
    for warning in idle_warnings(scenario, given):
        _log.warning("%s", warning)
    return scenario


def with_keys(scenario: Scenario, keys: Mapping[str, Any]) -> Scenario:
    """Apply overrides of our own, without warning a user of those that have no effect."""
    return _load(scenario, keys)[0]


def _load(
    source: str | Path | Scenario, overrides: Mapping[str, Any] | None
) -> tuple[Scenario, Tree]:
    """Return the scenario, and the values that a user wrote, by their dotted keys."""
    given: Tree = {}
    if isinstance(source, Scenario):
        tree, origin = _tree_of(source), source.name
    else:
        (tree, given), origin = _read(str(source)), str(source)
    overrides = overrides or {}
    if not (isinstance(overrides, Mapping) and all(isinstance(key, str) for key in overrides)):
        raise InputError('overrides: expected a dict such as {"revolutions": 20}')
    for table in _EITHER_OR.keys() & tree.keys():
        tree[table] = _without_replaced(
            tree[table], {key.removeprefix(f"{table}.") for key in overrides}
        )
    for key, value in overrides.items():
        change = _with_paths_from(Path.cwd(), as_toml_gives(value, key), key.rpartition(".")[2])
        _override(tree, key, change)
        given |= dotted(change, f"{key}.")
    try:
        scenario = Scenario.model_validate(tree)
    except ValidationError as error:
        key, message = validation_message(error)
        was_set = any(
            f"{name}.".startswith(f"{key}.") or key.startswith(name) for name in overrides
        )
        raise InputError(f"{'' if was_set else f'{origin}: '}{key}: {message}") from None
    try:
        check_consistency(scenario)
    except InputError as error:
        raise InconsistentError(f"{origin}: {error}") from None
    return scenario, given


def parse_setting(setting: str) -> tuple[str, Any]:
    """Parse KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(f"--set {setting}: expected KEY=VALUE, such as revolutions=20")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.lower() in ("true", "false"):
            return key, text.lower() == "true"
        try:
            return key, float(text)
        except ValueError:
            return key, text


def as_typed(value: Any, *, nested: bool = False) -> str:
    """Return the text that `parse_setting` reads as that value."""
    if isinstance(value, list):
        return f"[{','.join(as_typed(item, nested=True) for item in value)}]"
    if isinstance(value, dict):
        entries = (f"{key}={as_typed(item, nested=True)}" for key, item in value.items())
        return "{" + ",".join(entries) + "}"
    if isinstance(value, bool) or (nested and isinstance(value, str)):
        return json.dumps(value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def to_toml(scenario: Scenario) -> str:
    """Write every key, so that the file means the same whatever the defaults become."""
    return RESOLVED_MARK + tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _tree_of(scenario: Scenario) -> Tree:
    """Dump a scenario without its dependent defaults, so that they follow any overrides."""
    left_out = {}
    for name, table in (("guidance", scenario.guidance), ("solver", scenario.solver)):
        dependent = {
            key for key, field in type(table).model_fields.items() if field.default_factory
        }
        left_out[name] = dependent - table.model_fields_set
    return scenario.model_dump(exclude_none=True, exclude=left_out)


def _without_replaced(table: Any, changed: set[str]) -> Any:
    if not isinstance(table, dict):
        return table
    replaced = {key for keys in _EITHER_OR.values() if keys & changed for key in keys}
    if "mission_risk" in changed:  # it is to set the margins; but `risk` leaves it as a limit
        replaced.add("risk")
    return {key: value for key, value in table.items() if key not in replaced}


def _read(source: str) -> tuple[Tree, Tree]:
    """Return a file's keys over its base's, and the values that a user wrote, by dotted key."""
    names = built_in_names()
    path = SCENARIO_FOLDER / f"{source}.toml" if source in names else Path(source)
    if not path.exists():
        near = difflib.get_close_matches(source, names, 1)
        hint = f"did you mean {near[0]}?" if near else f"the built-in ones are {', '.join(names)}"
        raise InputError(f"scenario {source}: no such file or built-in name; {hint}")
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        tree = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: {toml_message(error, text)}") from None
    if source not in names and not dotted(tree).keys() - {"version"}:
        _log.warning("%s is empty of keys, so it is the default scenario", source)
    given = {} if source in names or text.startswith(RESOLVED_MARK.rstrip()) else dotted(tree)
    tree = {
        "name": path.stem.encode(errors="replace").decode(),
        **_with_paths_from(path.parent, tree),
    }
    if text.startswith(RESOLVED_MARK.rstrip()):
        tree = with_release_defaults(tree)
    base = tree.pop("base", None)
    if base is None:
        return tree, given
    if base not in names:
        raise InputError(f"{source}: base: must be one of {', '.join(names)}, got {base!r}")
    return _merged(_read(base)[0], tree), given


def _merged(base: Tree, changes: Tree) -> Tree:
    base = _without_replaced(base, set(changes))
    return base | {
        key: _merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in changes.items()
    }


def _with_paths_from(folder: Path, value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_paths_from(folder, item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_paths_from(folder, item, key) for item in value]
    if key in _PATH_KEYS and isinstance(value, str) and value not in BUILT_IN_BASELINES:
        return str((folder / os.path.expanduser(value)).absolute())  # noqa: PTH111 - it never raises
    return value


def as_toml_gives(value: Any, key: str) -> Any:
    """Convert a script's value, such as an array, a quantity or a path, to what TOML would give."""
    if isinstance(value, Mapping):
        return {name: as_toml_gives(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [
            as_toml_gives(item, f"{key}.{index}" if isinstance(item, Mapping) else key)
            for index, item in enumerate(value)
        ]
    if is_tagged(value):
        return in_unit_of_key(key, value)
    if isinstance(value, np.ndarray | np.generic):
        return as_toml_gives(value.tolist(), key) if value.dtype == object else value.tolist()
    return str(value) if isinstance(value, Path) else copy.copy(value)


def _override(tree: Tree, key: str, value: Any) -> None:
    *path, last = key.split(".")
    if path[:1] == ["vehicles"]:
        count = tree.get("vehicles", len(Scenario().vehicles))
        if type(count) is int and count <= limits.MAX_VEHICLES:
            tree["vehicles"] = [{} for _ in range(count)]
    node: Any = tree
    for part in path:
        index = _index(node, part, key)
        node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]
    index = _index(node, last, key)
    if path[:1] == ["phases"] and len(path) == 2 and isinstance(node, dict):
        for keys in (LENGTH_KEYS, SCHEDULE_KEYS):  # to set one of them takes the others out
            for name in keys & node.keys() if last in keys else ():
                del node[name]
    old = node.get(index) if isinstance(node, dict) else node[index]
    node[index] = (
        _merged(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    )


def _index(node: Any, part: str, key: str) -> str | int:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{key}: {part!r} is under a key that holds a value, not a table")
    if not (part.isdecimal() and int(part) < len(node)):
        raise InputError(f"{key}: expected an index from 0 to {len(node) - 1}, got {part!r}")
    return int(part)
