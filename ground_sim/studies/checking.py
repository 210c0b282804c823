"""Whether a scenario can be flown and what it should cost, without flying it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ground_sim._neighbours import require_ours
from ground_sim.analysis.closed_loop import Dispersions
from ground_sim.analysis.expected_cost import expected_burns_m_s
from ground_sim.analysis.losses import losses
from ground_sim.analysis.obstacles import obstacles
from ground_sim.analysis.remedies import Keys, is_roomy, more_burns, remedies
from ground_sim.analysis.schedules import Strain, fault_of
from ground_sim.analysis.start import drift_notes, require_safe_start
from ground_sim.analysis.tuning import tuned
from ground_sim.design.cost import cost_note
from ground_sim.errors import InfeasibleError, InputError
from ground_sim.judging.budget import propellant_kg
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import drift_safe_s
from ground_sim.scenario.loader import DEFAULT, load_scenario, with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.studies.preparation import laid_out
from interfaces.schema import Array

_LEAST_LONE_REVOLUTIONS, _STABLE_GROWTH = 8, 1.5


@dataclass(frozen=True)
class Check:
    flyable: bool
    reasons: list[str]  # why not
    margins: list[dict[str, Any]] = field(default_factory=list)  # a row for each bound
    cost: dict[str, float | None] = field(default_factory=dict)  # under a run's summary keys
    suggestions: list[dict[str, Any]] = field(default_factory=list)  # each is enough, as overrides
    warnings: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.flyable


def check(scenario: str | Path | Scenario = DEFAULT) -> Check:
    """By linear covariance and a quick design. `cost` is empty where it would not be reliable."""
    scenario = load_scenario(scenario)
    require_ours("flight")
    try:
        mission = laid_out(scenario)
    except InfeasibleError as error:
        return Check(False, [str(error)])
    dispersions = Dispersions.of(mission)
    strain, margins = (
        Strain.of(mission, dispersions),
        [one._asdict() for one in losses(mission, dispersions)],
    )
    reasons = [one.reason for one in obstacles(mission, dispersions, strain)]
    try:
        require_safe_start(mission)
    except InfeasibleError as error:
        reasons.insert(0, str(error))
    if not reasons:
        planned_m_s, refusal, notes = _sketched(mission, dispersions, strain)
        reasons = [refusal] * bool(refusal)
    if reasons:
        each = remedies(mission, dispersions) + more_burns(mission, strain)
        found = [keys for keys in each if _is_sure(scenario, keys)]
        return Check(False, reasons, margins, {}, found or _without_new_bounds(scenario))
    cost = {}
    if doubt := _doubt_of_cost(mission, dispersions, strain):
        notes.append(f"no cost is given, as {doubt}")
    elif planned_m_s is not None:
        cost = _cost(scenario, expected_burns_m_s(mission, dispersions, planned_m_s))
    if scenario.faults.burns:
        notes.append("faults.burns is left out of this check; fly a campaign to see its effect")
    return Check(True, [], margins, cost, [], notes + drift_notes(mission))


def _sketched(
    mission: Mission, dispersions: Dispersions, strain: Strain
) -> tuple[Array | None, str, list[str]]:
    """The reference's burns if they can be relied on, or why there is none; and notes."""
    from ground_sim.design.sketch import sketch  # it loads flight's solver

    found, fault = sketch(tuned(mission, dispersions, frozenset())), fault_of(strain)
    if found.burns_m_s is not None:
        costly = cost_note(mission, found.burns_m_s)
        if costly and fault:
            return None, f"{costly}, as {fault}", []
        notes = [note for note in (costly, fault) if note]
        if found.settled:
            return found.burns_m_s, "", notes
    elif not is_roomy(mission, dispersions):
        if found.refusal or fault or strain.is_crowded:
            crowded = f"a margin takes {strain.crowding:.0%} of the greatest range"
            return None, fault or found.refusal or f"the corridor is too narrow: {crowded}", []
        return None, "", ["no design was tried and no cost is given, as this fleet's takes minutes"]
    else:
        notes = []
    return None, "", [*notes, "no cost is given, as it takes a longer search for the design"]


def _doubt_of_cost(mission: Mission, dispersions: Dispersions, strain: Strain) -> str:
    scenario, usual_m_s = mission.scenario, dispersions.usual_burns_cm_s() / 100
    thrusters = list(zip(fleet.vehicle_thrusters(scenario), usual_m_s, strict=True))
    doubts = {
        "scripted faults are left out of it": scenario.faults.burns or scenario.faults.outages,
        "a formation without a design may take any of several ways": (
            len(scenario.vehicles) > 1 and scenario.guidance.reference != "designed"
        ),
        "a lone vehicle's first few burns vary widely": (
            len(scenario.vehicles) == 1 and scenario.revolutions < _LEAST_LONE_REVOLUTIONS
        ),
        "a stable orbit needs few burns, which vary widely": (
            len(scenario.vehicles) == 1 and mission.traits.growth < _STABLE_GROWTH
        ),
        "the terminal balls are set by hand": (
            scenario.guidance.terminal_position_km or scenario.guidance.terminal_velocity_m_s
        ),
        "the least burn is as large as the usual one": any(
            one.min_burn_m_s > 0.5 * m_s for one, m_s in thrusters
        ),
        "the margins are too large for a linear estimate": (
            strain.is_crowded or strain.nonlinearity > 1
        ),
    }
    return next((doubt for doubt, holds in doubts.items() if holds), "")


def _cost(scenario: Scenario, burns_m_s: Array) -> dict[str, float | None]:
    cost: dict[str, float | None] = {"dv_total_m_s": float(burns_m_s.sum())}
    for index, dv_m_s in enumerate(burns_m_s.sum(axis=1).tolist()):
        cost[f"vehicle_{index}_dv_m_s"] = dv_m_s
        cost[f"vehicle_{index}_propellant_kg"] = propellant_kg(scenario.vehicles[index], dv_m_s)
    return cost


def _is_sure(scenario: Scenario, keys: Keys) -> bool:
    from ground_sim.design.sketch import sketch

    try:
        mission = laid_out(with_keys(scenario, keys))
        require_safe_start(mission)
    except InputError:
        return False
    dispersions = Dispersions.of(mission)
    if obstacles(mission, dispersions, Strain.of(mission, dispersions)):
        return False
    if is_roomy(mission, dispersions):
        return True
    return sketch(tuned(mission, dispersions, frozenset()), first_found=True).burns_m_s is not None


def _without_new_bounds(scenario: Scenario) -> list[Keys]:
    """The last resort: with neither drift safety nor a Sun angle."""
    keys: Keys = {"guidance.drift_safe_s": 0} if drift_safe_s(scenario) else {}
    for sun in fleet.sun_limits(scenario):
        if sun.is_bounded:
            keys |= {sun.keys["min_sun_angle_deg"]: 0, sun.keys["max_sun_angle_deg"]: 180}
    if not keys:
        return []
    mission = laid_out(with_keys(scenario, keys))
    each = [keys | more for more in remedies(mission, Dispersions.of(mission)) or [{}]]
    return [one for one in each[:1] if _is_sure(scenario, one)]
