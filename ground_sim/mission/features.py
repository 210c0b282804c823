"""The features of a flight app that a scenario would use."""

from ground_sim.constraints.registry import KINDS, bounded, kind_named
from ground_sim.scenario import derived
from ground_sim.scenario.constraints import constraints_of, table_fields
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import Scenario
from interfaces.features import OPTIONAL, Feature, Option, Part
from interfaces.parameters import FALLBACK_BURN_M_S, INTEGRATION_TOLERANCE_KM, WORK_BUDGET_OPS


def features_wanted(scenario: Scenario) -> set[Feature]:
    guidance, vehicles, records = scenario.guidance, scenario.vehicles, constraints_of(scenario)
    fields = table_fields(scenario, records)
    tolerance_km = scenario.solver.integration_tolerance_km
    wanted = {
        **{kind.feature: bounded(records, kind) for kind in KINDS if kind.feature},
        Feature.CONSTRAINTS: fields["constraints"],
        Feature.PAIR_BOUNDS: fields["pairs"],
        Feature.UNLIKE_VEHICLES: any(map(derived.has_own_equipment, vehicles)),
        Feature.FILTER: guidance.filter,
        Feature.JOINT_COVARIANCE: scenario.navigation.model == "tracking" and len(vehicles) > 1,
        Feature.SHORT_LEGS: derived.nodes_per_revolution(scenario) > 1 and not scenario.phases,
        Feature.DAMPED_LEADERS: derived.wants_damped_leaders(scenario),
        Feature.KICKS: derived.wants_kicks(scenario),
        Feature.TERMINAL_SHAPES: derived.wants_terminal_shapes(scenario),
        Feature.EXPECTED_CORRECTIONS: guidance.expected_correction_cm_s != 0,
        Feature.PRIORITIES: guidance.fallback_burn_m_s != FALLBACK_BURN_M_S,
        Feature.SHORTCUTS: scenario.solver.shortcuts,
        Feature.SOLVER_CHOICE: derived.unusual_cone_solver(scenario),
        Feature.INTEGRATION_CHECK: tolerance_km != INTEGRATION_TOLERANCE_KM,
        Feature.WORK_BUDGET: scenario.solver.work_budget_ops != WORK_BUDGET_OPS,
        Feature.LEAST_BURN: derived.wants_least_burn(scenario),
        Feature.EARLY_ESTIMATES: guidance.lead_hours or derived.has_finite_burns(scenario),
        Feature.FINITE_BURNS: derived.has_finite_burns(scenario),
        Feature.OPERATIONS: scenario.faults.slips or scenario.faults.failures,
        Feature.UNEVEN_LEGS: scenario.phases,
        Feature.ARRIVALS: scenario.phases,
        Feature.POINTING_TAIL: derived.has_pointing_tail(scenario),
    }
    return {feature for feature, is_wanted in wanted.items() if is_wanted}


def features_unused(scenario: Scenario) -> tuple[Option, ...]:
    """Return those that our own app may leave out, so that it starts sooner."""
    guidance = scenario.guidance
    has_srp_errors = any(errors.srp_3sigma_percent for errors in vehicle_errors(scenario))
    parts = {
        Part.CONE: bounded(constraints_of(scenario), kind_named("cone_angle")),
        Part.DISTURBANCES: guidance.unmodelled_km_s2
        or has_srp_errors
        or derived.dumps_per_revolution(scenario),
        Part.INTEGRAL_FORM: guidance.continuous_form == "integral",
    }
    wanted = {*features_wanted(scenario), *(part for part in Part if parts[part])}
    return tuple(option for option in OPTIONAL if option not in wanted)


def kinds_wanted(scenario: Scenario) -> list[str]:
    """Return the kinds that are sent as records, which an app must list in its housekeeping."""
    records = table_fields(scenario, constraints_of(scenario))["constraints"]
    return list(dict.fromkeys(record.kind for record in records))
