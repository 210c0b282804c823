"""Checking what a scenario needs of a flight app against what the app says that it offers."""

from ground_sim.constraints.kind import Kind
from ground_sim.constraints.registry import KINDS, kind_named
from ground_sim.errors import InputError, RunError
from ground_sim.link.connection import Connection
from ground_sim.mission.features import features_wanted, kinds_wanted
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature
from interfaces.link import LinkError
from interfaces.messages import GetHousekeeping, Housekeeping, RefusedError


def _keys_of(kind: Kind) -> str:
    return " or ".join(f"guidance.{name}" for name in kind.Keys.model_fields)


_NEEDED_BY = {
    Feature.PAIR_BOUNDS: "guidance.pairs",
    Feature.UNLIKE_VEHICLES: "vehicles.errors or vehicles.thruster",
    Feature.FILTER: "guidance.filter",
    Feature.JOINT_COVARIANCE: "the tracking of several vehicles",
    **{kind.feature: _keys_of(kind) for kind in KINDS if kind.feature},
    Feature.PRIORITIES: "guidance.fallback_burn_m_s",
    Feature.INTEGRATION_CHECK: "solver.integration_tolerance_km",
    Feature.WORK_BUDGET: "solver.work_budget_ops",
    Feature.EARLY_ESTIMATES: "guidance.lead_hours or thruster.thrust_n",
    Feature.FINITE_BURNS: "thruster.thrust_n",
    Feature.OPERATIONS: "faults.slips or faults.failures",
    Feature.UNEVEN_LEGS: "phases",
    Feature.ARRIVALS: "phases",
    Feature.POINTING_TAIL: "guidance.pointing_tail",
}
_MEANS_WITHOUT = {
    Feature.SHORT_LEGS: "its margins take each leg for a revolution",
    Feature.DAMPED_LEADERS: "a leader pays more than it would alone",
    Feature.KICKS: "its margins take the dumps for a steady push",
    Feature.TERMINAL_SHAPES: "each vehicle has tight terminal balls",
    Feature.EXPECTED_CORRECTIONS: "its plans expect no later corrections",
    Feature.SHORTCUTS: "its solves take longer",
    Feature.SOLVER_CHOICE: "it chooses its own solver, whatever solver.name says",
    Feature.LEAST_BURN: "its plans do not know the least burn, and cost more",
}


def features_lacking(scenario: Scenario, connection: Connection) -> frozenset[Feature]:
    """Return the features that the app lacks and the scenario can do without.

    Raises `InputError` for any other, and for a kind of constraint that the app does not know.
    """
    wanted, kinds = features_wanted(scenario), kinds_wanted(scenario)
    has_every_feature = connection.process is not None
    if connection.has_controller or not wanted or (has_every_feature and not kinds):
        return frozenset()
    try:
        offer = connection.link(scenario, 0, 0).expect(GetHousekeeping(), Housekeeping)
    except (LinkError, RefusedError) as error:
        raise RunError(f"housekeeping: {error}") from None
    lacking = sorted(wanted - set(offer.features))
    needed_by = _NEEDED_BY | {Feature.CONSTRAINTS: " and ".join(map(_kind_text, kinds))}
    if needed := [feature for feature in lacking if feature not in _MEANS_WITHOUT]:
        texts = (f"{feature} (for {needed_by[feature]})" for feature in needed)
        raise _refusal(scenario, f"the feature {' and '.join(texts)}")
    if unknown := [kind for kind in kinds if kind not in offer.constraint_kinds]:
        raise _refusal(scenario, " and ".join(map(_kind_text, unknown)))
    return frozenset(lacking)


def missing_feature_notes(lacking: frozenset[Feature]) -> list[str]:
    """Return a note of what it means to fly without some features, if any."""
    effects = [
        f"{feature}, so {means}" for feature, means in _MEANS_WITHOUT.items() if feature in lacking
    ]
    return [f"the flight app lacks {'; and '.join(effects)}"] if effects else []


def _kind_text(name: str) -> str:
    return f"the constraint kind {name} of {_keys_of(kind_named(name))}"


def _refusal(scenario: Scenario, need: str) -> InputError:
    return InputError(
        f"{scenario.name} needs {need}, which this flight app does not list in its housekeeping; "
        "upgrade the app, or leave those keys out"
    )
