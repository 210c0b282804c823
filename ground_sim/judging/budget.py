"""What each vehicle spent: ΔV and propellant, for insertion, for one-off events and for upkeep."""

import math
from collections.abc import Sequence

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.model import Scenario, Vehicle
from ground_sim.world.constants import STANDARD_GRAVITY_M_S2, YEAR_S
from interfaces.schema import Array

RELEASED_PARTS, ONE_OFF = ("", "insertion_", "upkeep_", "yearly_upkeep_"), "one_off_"
PARTS = (*RELEASED_PARTS, ONE_OFF)
INSERTION_REVOLUTIONS = 3  # and as many to recover from a scripted fault
LEAST_UPKEEP_REVOLUTIONS = 3  # to scale a year's upkeep from
# Burns that prepare for a given one stand out from a cycle's median, and from its execution error.
_UNUSUAL, _LEAST_SHARE = 3.0, 0.01


def budget_keys(scenario: Scenario, parts: Sequence[str] = PARTS) -> list[str]:
    return [
        f"vehicle_{vehicle}_{part}{what}"
        for vehicle in range(len(scenario.vehicles))
        for part in parts
        for what in ("dv_m_s", "propellant_kg")
    ]


def insertion_cycles(scenario: Scenario) -> int:
    """Return the cycles that count as insertion: any rendezvous, and three revolutions more."""
    approach = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    return approach + INSERTION_REVOLUTIONS * nodes_per_revolution(scenario)


def one_off_cycles(scenario: Scenario) -> set[int]:
    """Return the cycles within a revolution of a given burn, and those that follow a fault."""
    faults, per_revolution = scenario.faults, nodes_per_revolution(scenario)
    cycles: set[int] = set()
    for burn in (burn for vehicle in scenario.vehicles for burn in vehicle.burns):
        cycles.update(range(burn.node - per_revolution, burn.node + per_revolution + 1))
    upsets = (
        faults.outages + [one.cycle for one in faults.burns] + [one.cycle for one in faults.slips]
    )
    upsets += [at for one in faults.failures for at in (one.cycle, one.recovery_cycle) if at]
    for cycle in upsets:
        cycles.update(range(cycle, cycle + INSERTION_REVOLUTIONS * per_revolution))
    return cycles


def _preparing_cycles(scenario: Scenario, totals_m_s: Array) -> set[int]:
    """Return the cycles whose burns are for a large given one, which a plan sees far ahead."""
    cycles: set[int] = set()
    if not (given := [burn for vehicle in scenario.vehicles for burn in vehicle.burns]):
        return cycles
    usual_m_s = float(np.median(totals_m_s[totals_m_s > 0])) if totals_m_s.any() else 0.0
    settled = INSERTION_REVOLUTIONS * nodes_per_revolution(scenario)
    for burn in given:
        given_m_s = math.hypot(*burn.dv_m_s)
        least_m_s = max(_UNUSUAL * usual_m_s, _LEAST_SHARE * given_m_s)
        cycles.update(
            cycle
            for cycle, total_m_s in enumerate(totals_m_s.tolist())
            if -scenario.guidance.horizon_nodes < cycle - burn.node <= settled
            and least_m_s < total_m_s < len(scenario.vehicles) * given_m_s
        )
    return cycles


def budget(scenario: Scenario, cycles: list[Cycle], *, kept_orbit: bool) -> dict[str, float | None]:
    """Return the budget by summary key. A year needs enough upkeep, the orbit and no failure.

    Phases have a cost each, and none of these parts.
    """
    burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    is_insertion = np.arange(len(cycles)) < insertion_cycles(scenario)
    one_offs = one_off_cycles(scenario) | _preparing_cycles(scenario, burns_m_s.sum(axis=1))
    is_one_off = np.array([cycle in one_offs for cycle in range(len(cycles))]) & ~is_insertion
    is_upkeep = ~(is_insertion | is_one_off)
    legs_s = np.diff([*(cycle.et_s for cycle in cycles), cycles[-1].arc.et_s[-1]])
    is_long = is_upkeep.sum() >= LEAST_UPKEEP_REVOLUTIONS * nodes_per_revolution(scenario)
    years = math.fsum(legs_s[is_upkeep]) / YEAR_S if is_long and kept_orbit else 0.0
    failed, values = {index for cycle in cycles for index in cycle.failed}, []
    for index, (vehicle, sizes_m_s) in enumerate(zip(scenario.vehicles, burns_m_s.T, strict=True)):
        insertion_m_s, one_off_m_s, upkeep_m_s = (
            math.fsum(sizes_m_s[part]) for part in (is_insertion, is_one_off, is_upkeep)
        )
        yearly_m_s = upkeep_m_s / years if years and index not in failed else None
        for before_m_s, dv_m_s in (
            (0.0, math.fsum(sizes_m_s)),
            (0.0, insertion_m_s),
            (insertion_m_s + one_off_m_s, upkeep_m_s),
            (insertion_m_s + one_off_m_s, yearly_m_s),
            (insertion_m_s, one_off_m_s),
        ):
            values += [dv_m_s, propellant_kg(vehicle, dv_m_s, before_m_s)]
    figures = dict(zip(budget_keys(scenario), values, strict=True))
    if scenario.phases:
        figures |= dict.fromkeys(budget_keys(scenario, PARTS[1:]))
    return figures


def propellant_kg(vehicle: Vehicle, dv_m_s: float | None, before_m_s: float = 0.0) -> float | None:
    """Apply the rocket equation to the mass that is left after `before_m_s`."""
    if vehicle.mass_kg is None or dv_m_s is None:
        return None
    exhaust_m_s = vehicle.isp_s * STANDARD_GRAVITY_M_S2
    return (
        -vehicle.mass_kg * math.exp(-before_m_s / exhaust_m_s) * math.expm1(-dv_m_s / exhaust_m_s)
    )
