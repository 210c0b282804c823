"""A campaign's identity: what must be equal for one campaign to resume another's samples."""

from typing import Any

from pydantic import ValidationError

from ground_sim.scenario.former import with_release_defaults
from ground_sim.scenario.model import Scenario

Identity = dict[str, Any]


def scenario_identity(scenario: Scenario) -> Identity:
    return scenario.model_dump(exclude={"name", "link", "start_epoch"})


def differences(stored: Identity, wanted: Identity) -> list[str]:
    """Return the keys that differ. A key that an earlier release lacked has its former value."""
    keys = {key: value for key, value in stored.items() if key in Scenario.model_fields}
    try:
        stored = stored | scenario_identity(Scenario.model_validate(with_release_defaults(keys)))
    except ValidationError:
        return ["release's scenario keys"]
    return _differing_keys({"controller": None, "choice of --connect": False} | stored, wanted)


def _differing_keys(stored: dict[Any, Any], wanted: dict[Any, Any], prefix: str = "") -> list[str]:
    changed = []
    for key, value in stored.items():
        other = wanted.get(key)
        if key == "vehicles" and not prefix and other and len(value) == len(other):
            value, other = dict(enumerate(value)), dict(enumerate(other))
        if isinstance(value, dict) and isinstance(other, dict) and value.keys() == other.keys():
            changed += _differing_keys(value, other, f"{prefix}{key}.")
        elif value != other:
            changed.append(f"{prefix}{key}")
    return changed
