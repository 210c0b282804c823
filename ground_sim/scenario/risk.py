"""The risk for an instant, which sets the margins, from the risk that a whole mission may run."""

import math
from statistics import NormalDist

from ground_sim.scenario.constraints import phase_constraints
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.guidance import INSTANT_RISK, nodes_in
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phases import Phase
from ground_sim.world.constants import HOUR_S, NRHO_PERIOD_S

# In a revolution a pair can near one bound on its way to perilune, and again on its way back.
_APPROACHES_PER_LEG = 2
_LEAST_INSTANT_RISK = 1e-15


def margin_sigmas(scenario: Scenario) -> float:
    """Return the margin, in σ, that gives the risk for an instant."""
    return round(abs(NormalDist().inv_cdf(instant_risk(scenario))), 9)


def instant_risk(scenario: Scenario) -> float:
    """Return `guidance.risk`, or else `mission_risk` shared among the approaches to its bounds.

    By Boole's inequality, the mission then keeps to its risk even if every margin is used up.
    """
    guidance = scenario.guidance
    if guidance.risk is not None or guidance.mission_risk is None:
        return guidance.risk or INSTANT_RISK
    approaches = _APPROACHES_PER_LEG * cycle_count(scenario) * _bound_count(scenario, 0)
    if scenario.phases:
        approaches = sum(
            _APPROACHES_PER_LEG * _leg_count(scenario, phase) * _bound_count(scenario, index)
            + 2 * (phase.hold_point_km is not None)  # its place and its speed
            for index, phase in enumerate(scenario.phases)
        )
    return max(guidance.mission_risk / max(approaches, 1), _LEAST_INSTANT_RISK)


def risk_text(scenario: Scenario) -> str:
    """Return the key that sets the margins, with its value."""
    name = "mission_risk" if scenario.guidance.risk is None else "risk"
    return f"guidance.{name} = {getattr(scenario.guidance, name) or INSTANT_RISK:g}"


def with_same_margins(scenario: Scenario, changes: dict[str, object]) -> Scenario:
    """Return a copy with changes, such as fewer revolutions, that leave the margins as they are."""
    changed = scenario.model_copy(update=changes)
    guidance = changed.guidance.model_copy(update={"risk": instant_risk(scenario)})
    return changed.model_copy(update={"guidance": guidance})


def _bound_count(scenario: Scenario, phase: int) -> int:
    return sum(len(record.bounds()) for record in phase_constraints(scenario, phase))


def _leg_count(scenario: Scenario, phase: Phase) -> int:
    """Return about how many legs a phase has, without its orbit: hours are taken on the 9:2."""
    if phase.nodes_hours is not None:
        return len({0.0, *phase.nodes_hours}) * (phase.revolutions or 1)
    revolutions = phase.revolutions or (phase.hours or 0.0) * HOUR_S / NRHO_PERIOD_S
    has_schedule = phase.nodes_per_revolution or phase.maneuver_anomaly_deg is not None
    per_revolution = nodes_in(dict(phase)) if has_schedule else nodes_per_revolution(scenario)
    return math.ceil(revolutions * per_revolution) + 1
