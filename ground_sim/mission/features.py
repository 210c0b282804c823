"""The features of a flight app that a scenario would use."""

from ground_sim.scenario import derived
from ground_sim.scenario.fleet import common_limits, has_sun_bounds, pair_limits
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature
from interfaces.parameters import FALLBACK_BURN_M_S


def features_wanted(scenario: Scenario) -> set[Feature]:
    guidance, vehicles, common = (
        scenario.guidance,
        scenario.vehicles,
        common_limits(scenario).bounds,
    )
    wanted = {
        Feature.PAIR_BOUNDS: any(pair.bounds != common for pair in pair_limits(scenario)),
        Feature.UNLIKE_VEHICLES: any(map(derived.has_own_equipment, vehicles)),
        Feature.FILTER: guidance.filter,
        Feature.JOINT_COVARIANCE: scenario.navigation.model == "tracking" and len(vehicles) > 1,
        Feature.SHORT_LEGS: derived.nodes_per_revolution(scenario) > 1,
        Feature.DAMPED_LEADERS: derived.wants_damped_leaders(scenario),
        Feature.KICKS: derived.wants_kicks(scenario),
        Feature.TERMINAL_SHAPES: derived.wants_terminal_shapes(scenario),
        Feature.EXPECTED_CORRECTIONS: guidance.expected_correction_cm_s != 0,
        Feature.DRIFT_SAFETY: derived.drift_safe_s(scenario) > 0,
        Feature.SUN_ANGLE: has_sun_bounds(scenario),
        Feature.PRIORITIES: guidance.fallback_burn_m_s != FALLBACK_BURN_M_S,
        Feature.SHORTCUTS: scenario.solver.shortcuts,
    }
    return {feature for feature, is_wanted in wanted.items() if is_wanted}
