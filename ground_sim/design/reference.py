"""The design of a whole mission, in overlapping windows."""

from dataclasses import replace

import numpy as np

from flight.planning import CM_PER_M, DatedPlan, Solved
from ground_sim.design.search import History, search
from ground_sim.design.window import Window
from ground_sim.errors import InputError
from ground_sim.loop.mission import Mission
from ground_sim.progress import progress_bar

KEPT_NODES = 16  # of a window; its far half is poorly started, so the next window solves it again
_SHORTEST_WINDOW = 9
_TRANSFER_NODES = 4  # the way into the formation says nothing of its usual cost


def design(mission: Mission, *, progress: bool) -> Mission:
    """The mission with designed references, or `InputError` if none can be found."""
    scenario, nodes = mission.scenario, len(mission.node_et_s)
    states, burns_m_s = mission.reference_states.copy(), mission.reference_burns_m_s.copy()
    approach = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    firsts = [0, *range(approach + KEPT_NODES, nodes - _SHORTEST_WINDOW + 1, KEPT_NODES)]
    states[:, 0], history, starts = mission.start_states, None, scenario.design.starts
    with progress_bar("designing", starts * len(firsts), "start", progress) as bar:
        for done, first in enumerate(firsts, start=1):
            kept_until = approach + done * KEPT_NODES
            span = slice(first, min(kept_until + KEPT_NODES, nodes))
            window = Window.of(mission, first, span.stop - first)
            best = search(window, states[:, first], history, bar.update)
            if not best.converged:
                raise InputError(_why_infeasible(mission, window, best))
            plan = best.plan
            states[:, span], burns_m_s[:, span] = plan.states, plan.burns_cm_s / CM_PER_M
            steady_m_s = np.linalg.norm(
                burns_m_s[:, approach + _TRANSFER_NODES : kept_until], axis=2
            )
            usual_cm_s = CM_PER_M * steady_m_s.sum() / max(steady_m_s.shape[1], 1)
            history = History(DatedPlan(window.baseline.node_et_s, plan), usual_cm_s)
            bar.update(done * starts - bar.n)  # those that were not needed
    return replace(mission, reference_states=states, reference_burns_m_s=burns_m_s)


def _why_infeasible(mission: Mission, window: Window, nearest: Solved) -> str:
    """Name the limits that the nearest plan presses against."""
    scenario = mission.scenario
    guidance, causes = scenario.guidance, []
    burns_m_s = np.linalg.norm(nearest.plan.burns_cm_s, axis=2) / CM_PER_M
    for given_burn in window.baseline.fixed_burns:
        burns_m_s[given_burn.vehicle, given_burn.node] = 0.0
    if (burns_m_s > 0.99 * window.parameters.max_burn_m_s).any():
        causes.append(f"thruster.max_burn_m_s ({scenario.thruster.max_burn_m_s:g}) is too little")
    if window.starts:
        for key in ("min_range_km", "max_range_km"):
            if excess_km := max(
                (one.km for one in nearest.shortfalls if one.name == key), default=0
            ):
                causes.append(
                    f"guidance.{key} ({getattr(guidance, key):g}) with its margin is missed by "
                    f"{excess_km:.3g} km"
                )
    if not causes:
        given = any(vehicle.burns for vehicle in scenario.vehicles)
        causes.append(
            f"the {'given burns' if given else 'start offsets'} lead too far from the orbit"
        )
    goal = "reaches the hold point" if window.baseline.arrival else "keeps the formation"
    return (
        f"{scenario.name} is infeasible: no plan from cycle {window.first_node} {goal} "
        f"({window.starts + 1} starts tried). In the nearest, {', and '.join(causes)}"
    )
