"""What an earlier release did where this one has a new key or another default."""

from typing import Any

from ground_sim.scenario.model import Scenario, Solver

Tree = dict[str, Any]
_OF_THE_FIRST_RELEASE: dict[str, Tree] = {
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
_OF_THE_SECOND_RELEASE: dict[str, Tree] = {"solver": {"osqp_iterations": 12000}}


def with_release_defaults(stored: Tree) -> Tree:
    """Complete a scenario that a release wrote in full, turning nothing on that came later."""
    if _rounded_its_burns(stored):
        stored = stored | {"guidance": stored["guidance"] | {"plan_least_burn": False}}
    if _tracked_all_at_once(stored):
        stored = stored | {"navigation": stored["navigation"] | {"track_in_turn": False}}
    if _ran_banded_as_clarabel(stored):
        return stored | {"solver": stored["solver"] | {"name": "banded"}}
    if not _is_of_the_first_release(stored):
        return stored
    return stored | {
        table: keys | stored.get(table, {}) for table, keys in _OF_THE_FIRST_RELEASE.items()
    }


def former_defaults(stored: Tree, wanted: Scenario) -> Tree:
    """Return overrides that give `wanted` the former defaults that `stored` was flown with."""
    keys: Tree = {"guidance.plan_least_burn": False} if _rounded_its_burns(stored) else {}
    if _tracked_all_at_once(stored):
        keys["navigation.track_in_turn"] = False
    if _ran_banded_as_clarabel(stored) and wanted.solver.name == "clarabel":
        return keys | {"solver.name": "banded"}
    if not _is_of_the_first_two_releases(stored):
        return keys
    changed = _OF_THE_FIRST_RELEASE if _is_of_the_first_release(stored) else _OF_THE_SECOND_RELEASE
    then, now = with_release_defaults(stored), wanted.model_dump()
    # OSQP's default cap depends on the solver's name.
    default = Scenario(solver=Solver(name=wanted.solver.name)).model_dump()
    return keys | {
        f"{table}.{key}": value
        for table, former in changed.items()
        for key, value in former.items()
        if then[table][key] == value and now[table][key] == default[table][key]
    }


def _rounded_its_burns(stored: Tree) -> bool:
    """Tell whether it has a least burn, and is from before plans knew of one."""
    guidance, vehicles = stored.get("guidance"), stored.get("vehicles")
    if not isinstance(guidance, dict) or "plan_least_burn" in guidance:
        return False
    owners = [stored, *(vehicles if isinstance(vehicles, list) else [])]
    thrusters = [owner.get("thruster") for owner in owners if isinstance(owner, dict)]
    return any(
        isinstance(thruster, dict) and thruster.get("min_burn_m_s") for thruster in thrusters
    )


def _tracked_all_at_once(stored: Tree) -> bool:
    """Tell whether it has tracking, and is from before the vehicles took turns."""
    keys = stored.get("navigation")
    return (
        isinstance(keys, dict) and keys.get("model") == "tracking" and "track_in_turn" not in keys
    )


def _ran_banded_as_clarabel(stored: Tree) -> bool:
    """Tell whether 0.2.0 wrote it with "clarabel" and shortcuts, which ran the banded solver."""
    if not _is_of_the_first_two_releases(stored):
        return False
    solver = stored["solver"]
    return solver.get("name") == "clarabel" and solver.get("shortcuts") is True


def _is_of_the_first_two_releases(stored: Tree) -> bool:
    """Every later release writes `integration_tolerance_km`."""
    solver = stored.get("solver")
    return isinstance(solver, dict) and "integration_tolerance_km" not in solver


def _is_of_the_first_release(stored: Tree) -> bool:
    """Every later release writes `damp_leaders`."""
    tables = [stored.get(table) for table in _OF_THE_FIRST_RELEASE]
    is_whole = all(isinstance(table, dict) for table in tables)
    return is_whole and "damp_leaders" not in stored["guidance"]
