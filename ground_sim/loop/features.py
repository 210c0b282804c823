"""Holding what a scenario needs of a flight app against what the app says that it offers."""

from ground_sim.baseline.transitions import Traits
from ground_sim.errors import InputError, RunError
from ground_sim.loop.connection import Connection
from ground_sim.loop.uploads import parameter_table
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature, features_used
from interfaces.link import LinkError
from interfaces.messages import GetHousekeeping, Housekeeping, RefusedError

_NEEDED_BY = {
    Feature.PAIR_BOUNDS: "guidance.pairs",
    Feature.UNLIKE_VEHICLES: "vehicles.errors or vehicles.thruster",
}
_MEANS_WITHOUT = {
    Feature.SHORT_LEGS: "it takes each leg for a revolution when it sets its margins",
    Feature.DAMPED_LEADERS: "a leader's burns are not damped, and it pays more than alone",
}


def features_lacking(scenario: Scenario, connection: Connection) -> frozenset[Feature]:
    """Those that the scenario can do without. Raises `InputError` for one that it cannot."""
    used = features_used(parameter_table(scenario, Traits()))  # any orbit uses the same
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
    return [
        f"the flight app lacks the feature {feature}, so {_MEANS_WITHOUT[feature]}"
        for feature in sorted(lacking & _MEANS_WITHOUT.keys())
    ]
