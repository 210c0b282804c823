"""What each vehicle spent: ΔV and propellant, for insertion and for upkeep."""

import math

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.model import Scenario, Vehicle
from ground_sim.world.constants import STANDARD_GRAVITY_M_S2, YEAR_S

PARTS = ("", "insertion_", "upkeep_", "yearly_upkeep_")
INSERTION_REVOLUTIONS = 3
LEAST_UPKEEP_REVOLUTIONS = 3  # to scale a year's upkeep from


def budget_keys(scenario: Scenario) -> list[str]:
    return [
        f"vehicle_{vehicle}_{part}{what}"
        for vehicle in range(len(scenario.vehicles))
        for part in PARTS
        for what in ("dv_m_s", "propellant_kg")
    ]


def insertion_cycles(scenario: Scenario) -> int:
    """Return the cycles that count as insertion: any rendezvous, and three revolutions more."""
    approach = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    return approach + INSERTION_REVOLUTIONS * nodes_per_revolution(scenario)


def budget(scenario: Scenario, cycles: list[Cycle], *, kept_orbit: bool) -> dict[str, float | None]:
    """Return the budget by summary key. A year needs enough upkeep, the orbit and no failure.

    Phases have a cost each, and no insertion or upkeep.
    """
    first, values = insertion_cycles(scenario), []
    burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    is_long = len(cycles) >= first + LEAST_UPKEEP_REVOLUTIONS * nodes_per_revolution(scenario)
    years = (cycles[-1].arc.et_s[-1] - cycles[first].et_s) / YEAR_S if is_long and kept_orbit else 0
    failed = {index for cycle in cycles for index in cycle.failed}
    for index, (vehicle, sizes_m_s) in enumerate(
        zip(scenario.vehicles, burns_m_s.T.tolist(), strict=True)
    ):
        insertion_m_s, upkeep_m_s = math.fsum(sizes_m_s[:first]), math.fsum(sizes_m_s[first:])
        for before_m_s, dv_m_s in (
            (0.0, math.fsum(sizes_m_s)),
            (0.0, insertion_m_s),
            (insertion_m_s, upkeep_m_s),
            (insertion_m_s, upkeep_m_s / float(years) if years and index not in failed else None),
        ):
            values += [dv_m_s, propellant_kg(vehicle, dv_m_s, before_m_s)]
    figures = dict(zip(budget_keys(scenario), values, strict=True))
    if scenario.phases:
        figures |= {key: None for key in figures if "insertion" in key or "upkeep" in key}
    return figures


def propellant_kg(vehicle: Vehicle, dv_m_s: float | None, before_m_s: float = 0.0) -> float | None:
    """Apply the rocket equation to the mass that is left after `before_m_s`."""
    if vehicle.mass_kg is None or dv_m_s is None:
        return None
    exhaust_m_s = vehicle.isp_s * STANDARD_GRAVITY_M_S2
    return (
        -vehicle.mass_kg * math.exp(-before_m_s / exhaust_m_s) * math.expm1(-dv_m_s / exhaust_m_s)
    )
