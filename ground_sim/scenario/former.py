"""What the first release did where this one has a new key or another default."""

from typing import Any

from ground_sim.scenario.model import Scenario

Tree = dict[str, Any]
_FORMER: dict[str, Tree] = {
    "guidance": {
        "damp_leaders": False,
        "feedback_gain": 0.6,
        "terminal_position_km": 2.0,
        "terminal_velocity_m_s": 0.005,
        "expected_correction_cm_s": 0.0,
        "dump_margins": "steady",
    },
    "solver": {"osqp_iterations": 4000, "shortcuts": False},
}


def as_it_was_flown(stored: Tree) -> Tree:
    """A scenario that a release wrote in full, with nothing turned on that came after it."""
    if not _is_of_the_first_release(stored):
        return stored
    return stored | {table: keys | stored.get(table, {}) for table, keys in _FORMER.items()}


def former_defaults(stored: Tree, wanted: Scenario) -> Tree:
    """Overrides by which the keys that `wanted` leaves at their defaults agree with `stored`."""
    if not _is_of_the_first_release(stored):
        return {}
    then, now, default = as_it_was_flown(stored), wanted.model_dump(), Scenario().model_dump()
    return {
        f"{table}.{key}": value
        for table, keys in _FORMER.items()
        for key, value in keys.items()
        if then[table][key] == value and now[table][key] == default[table][key]
    }


def _is_of_the_first_release(stored: Tree) -> bool:
    """Every later one writes `damp_leaders`."""
    tables = [stored.get(table) for table in _FORMER]
    return all(isinstance(one, dict) for one in tables) and "damp_leaders" not in stored["guidance"]
