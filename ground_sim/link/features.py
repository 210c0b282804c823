"""Holding what a scenario needs of a flight app against what the app says that it offers."""

from ground_sim.errors import InputError, RunError
from ground_sim.link.connection import Connection
from ground_sim.mission.features import features_wanted
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature
from interfaces.link import LinkError
from interfaces.messages import GetHousekeeping, Housekeeping, RefusedError

_NEEDED_BY = {
    Feature.PAIR_BOUNDS: "guidance.pairs",
    Feature.UNLIKE_VEHICLES: "vehicles.errors or vehicles.thruster",
    Feature.FILTER: "guidance.filter",
    Feature.JOINT_COVARIANCE: "the tracking of several vehicles",
    Feature.DRIFT_SAFETY: "guidance.drift_safe_s",
    Feature.SUN_ANGLE: "guidance.min_sun_angle_deg or guidance.max_sun_angle_deg",
    Feature.PRIORITIES: "guidance.fallback_burn_m_s",
}
_MEANS_WITHOUT = {
    Feature.SHORT_LEGS: "its margins take each leg for a revolution",
    Feature.DAMPED_LEADERS: "a leader pays more than it would alone",
    Feature.KICKS: "its margins take the dumps for a steady push",
    Feature.TERMINAL_SHAPES: "each vehicle has tight terminal balls",
    Feature.EXPECTED_CORRECTIONS: "its plans expect no later corrections",
    Feature.SHORTCUTS: "its solves take longer",
}


def features_lacking(scenario: Scenario, connection: Connection) -> frozenset[Feature]:
    """Those that the scenario can do without. Raises `InputError` for one that it cannot."""
    used = features_wanted(scenario)
    if not used or connection.process is not None:
        return frozenset()
    try:
        offered = connection.link(scenario, 0, 0).expect(GetHousekeeping(), Housekeeping).features
    except (LinkError, RefusedError) as error:
        raise RunError(f"housekeeping: {error}") from None
    lacking = sorted(used - set(offered))
    if needed := [feature for feature in lacking if feature not in _MEANS_WITHOUT]:
        wants = " and ".join(f"{feature} (for {_NEEDED_BY[feature]})" for feature in needed)
        raise InputError(
            f"{scenario.name} needs the feature {wants}, which this flight app does not list in "
            "its housekeeping; upgrade the app, or leave those keys out"
        )
    return frozenset(lacking)


def notes_on(lacking: frozenset[Feature]) -> list[str]:
    told = [
        f"{feature}, so {means}" for feature, means in _MEANS_WITHOUT.items() if feature in lacking
    ]
    return [f"the flight app lacks {'; and '.join(told)}"] * bool(told)
