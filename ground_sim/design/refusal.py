"""Why no design was found: the limits that the most nearly feasible plan reaches."""

import numpy as np

from flight.planning import CM_PER_M, DesignSolution
from ground_sim.design.window import Window
from ground_sim.scenario.fleet import bound_text
from ground_sim.scenario.model import Scenario
from ground_sim.world.time_scales import to_utc


def infeasibility_text(
    scenario: Scenario, window: Window, nearest: DesignSolution, tried: int
) -> str:
    causes = [
        *_saturated_thrusters(scenario, window, nearest),
        *_missed_bounds(scenario, window, nearest),
    ]
    goal = "reaches the hold point" if window.baseline.all_arrivals() else "keeps the formation"
    starts = f"{tried} starts" if tried > 1 else f"{tried} start"
    cause = ", and ".join(dict.fromkeys(causes)) or _other_cause(scenario, window, nearest)
    return (
        f"no plan from cycle {window.first_node} {goal} ({starts} tried). In the nearest, {cause}"
    )


def _saturated_thrusters(scenario: Scenario, window: Window, nearest: DesignSolution) -> list[str]:
    burns_m_s = np.linalg.norm(nearest.plan.burns_cm_s, axis=2) / CM_PER_M
    for given_burn in window.baseline.fixed_burns:
        burns_m_s[given_burn.vehicle, given_burn.node] = 0.0
    saturated = (burns_m_s > 0.99 * window.problem.max_burns_m_s).any(axis=1)
    return [
        f"{window.timing.max_burn_text(scenario, index)} is too little"
        for index in np.flatnonzero(saturated).tolist()
    ]


def _missed_bounds(scenario: Scenario, window: Window, nearest: DesignSolution) -> list[str]:
    texts = {}  # by bound, where the worst comes last
    for record, side, km, et_s in sorted(nearest.violations, key=lambda violation: violation.km):
        bound, where = bound_text(scenario, record, side), ""
        if record.unit == "deg":
            where = ", across its cone,"
        texts[bound] = f"{bound} with its margin is missed by {km:.3g} km{where} at {to_utc(et_s)}"
    return list(texts.values())


def _other_cause(scenario: Scenario, window: Window, nearest: DesignSolution) -> str:
    if window.baseline.fixed_burns:
        return "the given burns lead too far from the orbit"
    moved = (vehicle.offset_km or any(vehicle.offset_m_s) for vehicle in scenario.vehicles)
    if window.first_node == 0 and any(moved):
        return "the start offsets lead too far from the orbit"
    return f"the legs stay up to {nearest.max_defect:.3g} km or cm/s apart"
