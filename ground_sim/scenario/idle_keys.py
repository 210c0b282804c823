"""Keys that a user set, but that have no effect as the others stand."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ground_sim.scenario import derived, fleet
from ground_sim.scenario.model import Scenario, Vehicle


def dotted(tree: Any, prefix: str = "") -> dict[str, Any]:
    """Each value by its whole key. A list is one value, unless it holds tables."""
    if isinstance(tree, list) and tree and all(isinstance(one, dict) for one in tree):
        tree = dict(enumerate(tree))
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {
        key: value
        for name, one in tree.items()
        for key, value in dotted(one, f"{prefix}{name}.").items()
    }


def idle_warnings(scenario: Scenario, given: dict[str, Any]) -> Iterator[str]:
    """Of the `given` keys, but for those at their defaults."""
    defaults = dotted(Scenario(vehicles=[Vehicle()] * len(scenario.vehicles)).model_dump())
    left = [key for key, value in given.items() if value != defaults.get(key)]
    for reason, patterns in _idle(scenario):
        if keys := [key for key in left if any(fnmatchcase(key, one) for one in patterns.split())]:
            left = [key for key in left if key not in keys]
            yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect, as {reason}"


def _idle(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each reason that holds, and the keys that it leaves idle."""
    guidance, truth, navigation = scenario.guidance, scenario.truth, scenario.navigation
    missing = ", and there is no such file" * bool(
        truth.gravity_file and not Path(truth.gravity_file).is_file()
    )
    unbounded, is_integral = (
        guidance.path_constraints == "none",
        guidance.continuous_form == "integral",
    )
    margins = (
        "*_buffer_km guidance.kappa guidance.risk guidance.margin_growth guidance.continuous_form "
        "guidance.violation_km2_rev guidance.fallback_burn_m_s design.starts"
    )
    degrees = (truth.lunar_degree, guidance.lunar_degree or 0, navigation.lunar_degree or 0)
    reasons = [
        (
            len(scenario.vehicles) == 1,
            "there is one vehicle",
            f"{margins} guidance.m??_range_km guidance.m??_sun_* guidance.drift_safe_s "
            "guidance.path_constraints navigation.crosslink* vehicles.*.leads",
        ),
        (unbounded, 'guidance.path_constraints is "none"', margins),
        (
            guidance.path_constraints == "nodes",
            'guidance.path_constraints is "nodes"',
            "guidance.continuous_form guidance.violation_km2_rev",
        ),
        (
            not is_integral,
            'guidance.continuous_form is not "integral"',
            "guidance.violation_km2_rev",
        ),
        (guidance.risk == 0.5, "guidance.risk gives no margin", "guidance.margin_growth"),
        (
            guidance.risk == 0.5 and not guidance.filter,
            "guidance.risk gives no margin",
            "guidance.dump_margins",
        ),
        (guidance.kappa == 0, "guidance.kappa is 0", "*_buffer_km"),
        (guidance.reference != "designed", 'guidance.reference is "baseline"', "design.starts"),
        (not guidance.filter, "guidance.filter is off", "guidance.filter_*"),
        (
            not any(one.leads for one in scenario.vehicles),
            "no vehicle leads",
            "guidance.damp_leaders",
        ),
        (
            not derived.wants_terminal_shapes(scenario),
            "each vehicle has plain terminal balls",
            "guidance.phase_tolerance_s",
        ),
        (
            scenario.solver.name == "osqp",
            'solver.name is "osqp"',
            "solver.scp_iterations solver.clarabel_iterations",
        ),
        (navigation.model != "tracking", 'navigation.model is "white"', "navigation.[!m]*"),
        (not navigation.crosslink, "navigation.crosslink is off", "navigation.crosslink_*"),
        (
            not navigation.crosslink_bearing,
            "navigation.crosslink_bearing is off",
            "navigation.crosslink_bearing_*",
        ),
        (max(degrees) < 2, f"truth.lunar_degree is below 2{missing}", "truth.gravity_file"),
        (
            max(degrees) < 2,
            "a field below degree 2 is a point mass",
            "truth.lunar_frame truth.lunar_degree",
        ),
        (
            not truth.srp,
            "truth.srp is off",
            "truth.shadows *errors.srp_3sigma_percent vehicles.*.cr vehicles.*.area_to_mass_m2_kg",
        ),
        (
            not derived.is_dumping(scenario),
            "errors.dump_3sigma_mm_s is 0",
            "truth.dump* guidance.dump_margins",
        ),
        (
            truth.dump_anomalies_deg is not None,
            "truth.dump_anomalies_deg replaces it",
            "truth.dumps",
        ),
        (
            not (truth.dumps if truth.dump_anomalies_deg is None else truth.dump_anomalies_deg),
            "no dump is listed in [truth]",
            "*errors.dump_3sigma_mm_s",
        ),
    ]
    yield from ((reason, patterns) for holds, reason, patterns in reasons if holds)
    for index, vehicle in enumerate(scenario.vehicles):
        if vehicle.mass_kg is None:
            yield f"vehicles.{index}.mass_kg is not set", f"vehicles.{index}.isp_s"
        if (
            vehicle.burns
            and min(burn.node for burn in vehicle.burns)
            >= derived.cycle_count(scenario) + guidance.horizon_nodes
        ):
            yield "the run ends before any of them", f"vehicles.{index}.burns.*.node"
    sources = [one.keys for one in fleet.pair_limits(scenario)] + [
        one.keys for one in fleet.sun_limits(scenario)
    ]
    used = {key for own in sources for key in own.values()}
    yield (
        "every pair has its own",
        " ".join({f"guidance.{name}" for own in sources for name in own} - used),
    )
    for table in ("errors", "thruster"):
        owns = [set(getattr(vehicle, table) or ()) for vehicle in scenario.vehicles]
        yield (
            "every vehicle has its own",
            " ".join(f"{table}.{name}" for name in set.intersection(*owns)),
        )
