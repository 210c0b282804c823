"""What the first release did where this one has a new key or another default."""

from typing import Any

from ground_sim.scenario.model import Guidance

FORMER_GUIDANCE: dict[str, Any] = {"damp_leaders": False, "feedback_gain": 0.6}
_SIGN_OF_A_LATER_RELEASE = "damp_leaders"


def as_it_was_flown(stored: dict[str, Any]) -> dict[str, Any]:
    """A scenario that a release wrote in full, with nothing turned on that came after it."""
    guidance = stored.get("guidance")
    if not isinstance(guidance, dict) or _SIGN_OF_A_LATER_RELEASE in guidance:
        return stored
    return stored | {"guidance": FORMER_GUIDANCE | guidance}


def former_defaults(stored: dict[str, Any], wanted: Guidance) -> dict[str, Any]:
    """Overrides by which the keys that `wanted` leaves at their defaults agree with `stored`."""
    then, now = as_it_was_flown(stored).get("guidance", {}), Guidance()
    return {
        f"guidance.{key}": value
        for key, value in FORMER_GUIDANCE.items()
        if _SIGN_OF_A_LATER_RELEASE not in stored.get("guidance", {})
        and then.get(key) == value
        and getattr(wanted, key) == getattr(now, key)
    }
