"""Keys that a user set, but that have no effect as the others stand."""

import math
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ground_sim.constraints.registry import KINDS, bounded
from ground_sim.scenario import derived, fleet
from ground_sim.scenario.constraints import constraints_of
from ground_sim.scenario.model import Scenario, Vehicle
from ground_sim.scenario.phases import SCHEDULE_KEYS


def dotted(tree: Any, prefix: str = "") -> dict[str, Any]:
    """Return each value by its dotted key. A list is one value, unless it holds tables."""
    if isinstance(tree, list) and tree and all(isinstance(one, dict) for one in tree):
        tree = dict(enumerate(tree))
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {
        key: value
        for name, branch in tree.items()
        for key, value in dotted(branch, f"{prefix}{name}.").items()
    }


def idle_warnings(scenario: Scenario, given: dict[str, Any]) -> Iterator[str]:
    """Name the `given` keys that have no effect, but for those at their defaults."""
    defaults = dotted(Scenario(vehicles=[Vehicle()] * len(scenario.vehicles)).model_dump())
    left = [key for key, value in given.items() if value != defaults.get(key)]
    for reason, patterns in _idle(scenario):
        if keys := [key for key in left if any(fnmatchcase(key, one) for one in patterns.split())]:
            left = [key for key in left if key not in keys]
            yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect, as {reason}"


def _idle(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield each reason that holds, with patterns of the keys that it leaves idle."""
    guidance, truth, navigation = scenario.guidance, scenario.truth, scenario.navigation
    is_missing = truth.gravity_file and not Path(truth.gravity_file).is_file()
    missing = ", and there is no such file" if is_missing else ""
    pair_keys = " ".join(
        f"guidance.{name} phases.*.{name}"
        for kind in KINDS
        if kind.vehicle_count == 2
        for name in kind.Keys.model_fields
    )
    margins = (
        "*_buffer_km guidance.kappa guidance.risk guidance.margin_growth guidance.continuous_form "
        "guidance.violation_km2_rev guidance.fallback_burn_m_s design.starts"
    )
    degrees = (truth.lunar_degree, guidance.lunar_degree or 0, navigation.lunar_degree or 0)
    of_formations = f"{pair_keys} design.starts navigation.crosslink* vehicles.*.leads"
    if not bounded(constraints_of(scenario)):
        of_formations += f" {margins} guidance.path_constraints"
    reasons = [
        (bool(scenario.phases), "the phases set the mission's length", "revolutions"),
        (len(scenario.vehicles) == 1, "there is one vehicle", of_formations),
        (guidance.path_constraints == "none", 'guidance.path_constraints is "none"', margins),
        (
            guidance.path_constraints == "nodes",
            'guidance.path_constraints is "nodes"',
            "guidance.continuous_form guidance.violation_km2_rev",
        ),
        (
            guidance.continuous_form != "integral",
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
        (
            not any(one.min_burn_m_s for one in fleet.vehicle_thrusters(scenario)),
            "thruster.min_burn_m_s is 0",
            "guidance.plan_least_burn",
        ),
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
        (
            len(set(navigation.tracked or range(len(scenario.vehicles)))) == 1,
            "the sites track one vehicle",
            "navigation.track_in_turn",
        ),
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
            and not scenario.phases
            and min(burn.node for burn in vehicle.burns)
            >= derived.cycle_count(scenario) + guidance.horizon_nodes
        ):
            yield "the run ends before any of them", f"vehicles.{index}.burns.*.node"
    phases = fleet.phase_indices(scenario)
    if pairs := [pair for phase in phases for pair in fleet.pair_settings(scenario, phase)]:
        names = set.intersection(*(set(pair.tables) for pair in pairs))
        owner = "phase" if scenario.phases else "pair"
        yield f"every {owner} has its own", " ".join(f"guidance.{name}" for name in names)
    if scenario.phases and all(
        any(getattr(phase, name) is not None for name in SCHEDULE_KEYS) for phase in scenario.phases
    ):
        yield "every phase has its own nodes", " ".join(f"guidance.{one}" for one in SCHEDULE_KEYS)
    for index, phase in enumerate(scenario.phases):
        if phase.hold_point_km and phase.tolerance_km:
            greatest_km = max(one.bounds.max_range_km for one in fleet.pair_limits(scenario, index))
            if phase.tolerance_km >= greatest_km + math.hypot(*phase.hold_point_km):
                yield "it is wider than that phase's max_range_km", f"phases.{index}.tolerance_km"
    for table in ("errors", "thruster"):
        names = set.intersection(*(set(getattr(one, table) or ()) for one in scenario.vehicles))
        yield "every vehicle has its own", " ".join(f"{table}.{name}" for name in names)
