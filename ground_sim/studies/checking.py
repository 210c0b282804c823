"""Whether a scenario can be flown and what it should cost, without flying it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim._shadowing import require_not_shadowed
from ground_sim.analysis.closed_loop import Dispersions
from ground_sim.analysis.expected_cost import expected_burns_m_s
from ground_sim.analysis.feasibility import feasibility_findings
from ground_sim.analysis.margins import bound_margins
from ground_sim.analysis.schedules import ErrorAmplification, schedule_fault
from ground_sim.analysis.start import drift_notes, require_safe_start
from ground_sim.analysis.suggestions import (
    Overrides,
    denser_schedule,
    has_ample_margin,
    lead_text,
    suggested_overrides,
)
from ground_sim.analysis.tuning import with_tuning
from ground_sim.design.cost import cost_note
from ground_sim.errors import InfeasibleError, InputError
from ground_sim.judging.budget import propellant_kg
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import changes_burns, drift_safe_s
from ground_sim.scenario.loader import DEFAULT, load_scenario, with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.studies.preparation import lay_out_checked, prepare
from interfaces.schema import Array

_MIN_SINGLE_VEHICLE_REVOLUTIONS, _STABLE_GROWTH = 8, 1.5


@dataclass(frozen=True)
class Check:
    """The result of `check`. It is true if the scenario can be flown.

    Attributes:
        flyable: Whether the scenario can be flown.
        reasons: Why it cannot.
        margins: A row for each bound, with its margin and σ in km.
        cost: The expected ΔV in m/s and propellant in kg, under a run's summary keys.
        suggestions: Sets of scenario overrides, each of which alone makes it flyable.
        warnings: What to know before relying on the result.
    """

    flyable: bool
    reasons: list[str]
    margins: list[dict[str, Any]] = field(default_factory=list)
    cost: dict[str, float | None] = field(default_factory=dict)
    suggestions: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.flyable


def check(scenario: str | Path | Scenario = DEFAULT) -> Check:
    """Predict by linear covariance and a quick design whether a scenario can be flown.

    The result's `cost` is empty where it would not be reliable.
    """
    scenario = load_scenario(scenario)
    require_not_shadowed("flight")
    try:
        mission = lay_out_checked(scenario)
    except InfeasibleError as error:
        return Check(False, [str(error)])
    if scenario.phases:
        return _check_phases(scenario)
    dispersions = Dispersions.of(mission)
    amplification = ErrorAmplification.of(mission, dispersions)
    margins = [one._asdict() for one in bound_margins(mission, dispersions)]
    reasons = [
        finding.reason for finding in feasibility_findings(mission, dispersions, amplification)
    ]
    try:
        require_safe_start(mission)
    except InfeasibleError as error:
        reasons.insert(0, str(error))
    if not reasons:
        planned_m_s, refusal, notes = _quick_design(mission, dispersions, amplification)
        reasons = [refusal] if refusal else []
    if reasons:
        reasons[-1] += lead_text(mission, amplification)
        candidates = suggested_overrides(mission, dispersions) + denser_schedule(
            mission, amplification
        )
        suggestions = [keys for keys in candidates if _is_flyable_with(scenario, keys)]
        return Check(False, reasons, margins, {}, suggestions or _drop_optional_bounds(scenario))
    cost = {}
    if caveat := _cost_caveat(mission, dispersions, amplification):
        notes.append(f"no cost is given, as {caveat}")
    elif planned_m_s is not None:
        cost = _cost(scenario, expected_burns_m_s(mission, dispersions, planned_m_s))
    notes += [
        f"faults.{name} is left out of this check; fly a campaign to see its effect"
        for name in ("burns", "slips", "failures")
        if getattr(scenario.faults, name)
    ]
    return Check(True, [], margins, cost, [], notes + drift_notes(mission))


def _check_phases(scenario: Scenario) -> Check:
    """Prepare the mission as a run would, since only its whole design can tell."""
    try:
        prepared = prepare(scenario)
    except InfeasibleError as error:
        return Check(False, [str(error).removeprefix(f"{scenario.name} is infeasible: ")])
    mission = prepared.mission
    burns_cm_s = 100 * np.linalg.norm(mission.reference_burns_m_s, axis=2).sum(axis=0)
    plans = [
        f"{one.name} {burns_cm_s[one.first : one.end].sum():.1f} from cycle {one.first}"
        for one in mission.phases
    ]
    note = (
        f"only a campaign gives the mean cost. Before any error, the design plans "
        f"{burns_cm_s[: mission.cycles].sum():.1f} cm/s ({', '.join(plans)}), and flight may move "
        "some of that between phases"
    )
    return Check(True, [], warnings=[note, *prepared.notes])


def _quick_design(
    mission: Mission, dispersions: Dispersions, amplification: ErrorAmplification
) -> tuple[Array | None, str, list[str]]:
    """Return the reference's burns in m/s if reliable, the reason for any refusal, and notes."""
    from ground_sim.design.preliminary import preliminary_design  # it loads flight's solver

    design = preliminary_design(with_tuning(mission, dispersions, frozenset()))
    fault = schedule_fault(amplification)
    if design.burns_m_s is not None:
        cost_warning = cost_note(mission, design.burns_m_s)
        if cost_warning and fault:
            return None, f"{cost_warning}, as {fault}", []
        notes = [note for note in (cost_warning, fault) if note]
        if design.is_final:
            return design.burns_m_s, "", notes
    elif not has_ample_margin(mission, dispersions):
        if design.refusal or fault or amplification.is_tight:
            crowded = f"a margin takes {amplification.margin_fraction:.0%} of the greatest range"
            return None, fault or design.refusal or f"the corridor is too narrow: {crowded}", []
        return None, "", ["no design was tried and no cost is given, as this fleet's takes minutes"]
    else:
        notes = []
    return None, "", [*notes, "no cost is given, as it takes a longer search for the design"]


def _cost_caveat(
    mission: Mission, dispersions: Dispersions, amplification: ErrorAmplification
) -> str:
    """Return why the linear estimate of the cost is unreliable, or an empty string."""
    scenario, usual_m_s = mission.scenario, dispersions.usual_burns_cm_s() / 100
    thrusters = list(zip(fleet.vehicle_thrusters(scenario), usual_m_s, strict=True))
    caveats = {
        "scripted faults are left out of it": changes_burns(scenario.faults),
        "a formation without a design may take any of several ways": (
            len(scenario.vehicles) > 1 and scenario.guidance.reference != "designed"
        ),
        "a lone vehicle's first few burns vary widely": (
            len(scenario.vehicles) == 1 and scenario.revolutions < _MIN_SINGLE_VEHICLE_REVOLUTIONS
        ),
        "a stable orbit needs few burns, which vary widely": (
            len(scenario.vehicles) == 1 and mission.orbit_properties.growth < _STABLE_GROWTH
        ),
        "the terminal balls are set by hand": (
            scenario.guidance.terminal_position_km or scenario.guidance.terminal_velocity_m_s
        ),
        "the least burn is as large as the usual one": any(
            thruster.min_burn_m_s > 0.5 * m_s for thruster, m_s in thrusters
        ),
        "the margins are too large for a linear estimate": (
            amplification.is_tight or amplification.nonlinearity > 1
        ),
    }
    return next((caveat for caveat, applies in caveats.items() if applies), "")


def _cost(scenario: Scenario, burns_m_s: Array) -> dict[str, float | None]:
    cost: dict[str, float | None] = {"dv_total_m_s": float(burns_m_s.sum())}
    for index, dv_m_s in enumerate(burns_m_s.sum(axis=1).tolist()):
        cost[f"vehicle_{index}_dv_m_s"] = dv_m_s
        cost[f"vehicle_{index}_propellant_kg"] = propellant_kg(scenario.vehicles[index], dv_m_s)
    return cost


def _is_flyable_with(scenario: Scenario, keys: Overrides) -> bool:
    from ground_sim.design.preliminary import preliminary_design

    try:
        mission = lay_out_checked(with_keys(scenario, keys))
        require_safe_start(mission)
    except InputError:
        return False
    dispersions = Dispersions.of(mission)
    if feasibility_findings(mission, dispersions, ErrorAmplification.of(mission, dispersions)):
        return False
    if has_ample_margin(mission, dispersions):
        return True
    return (
        preliminary_design(
            with_tuning(mission, dispersions, frozenset()), first_found=True
        ).burns_m_s
        is not None
    )


def _drop_optional_bounds(scenario: Scenario) -> list[Overrides]:
    """Return the suggestion of last resort: to drop drift safety and the Sun-angle bounds."""
    keys: Overrides = {"guidance.drift_safe_s": 0} if drift_safe_s(scenario) else {}
    for sun in fleet.sun_limits(scenario):
        if sun.is_bounded:
            keys |= {sun.keys["min_sun_angle_deg"]: 0, sun.keys["max_sun_angle_deg"]: 180}
    if not keys:
        return []
    mission = lay_out_checked(with_keys(scenario, keys))
    candidates = [
        keys | more for more in suggested_overrides(mission, Dispersions.of(mission)) or [{}]
    ]
    return [overrides for overrides in candidates[:1] if _is_flyable_with(scenario, overrides)]
