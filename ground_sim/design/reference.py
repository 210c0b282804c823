"""The design of a whole mission: search the first window, then carry the best one forward."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flight.guidance import scvx
from flight.guidance.guess import DatedPlan, initial_plan
from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.planner import Solution, plan_horizon
from ground_sim.design.starts import starting_plans
from ground_sim.design.window import Window
from ground_sim.errors import InputError
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.progress import progress_bar
from interfaces.schema import Array

WINDOW_NODES = 24
OVERLAP_NODES = 12  # a window's end is shaped by its terminal ball, so it is solved again


def design(mission: Mission, *, progress: bool) -> Mission:
    """The mission with designed references, or `InputError` if none can be found."""
    scenario, nodes = mission.scenario, len(mission.node_et_s)
    states, burns_m_s = mission.reference_states.copy(), mission.reference_burns_m_s.copy()
    covariances = Sigmas.of(scenario.errors).navigation_covariances(len(states))
    constrained = len(states) > 1 and scenario.guidance.path_constraints != "none"
    starts = scenario.design.starts if constrained else 0
    length = WINDOW_NODES + (scenario.rendezvous.arrival_node if scenario.rendezvous else 0)
    firsts = range(0, max(nodes - length + length - OVERLAP_NODES, 1), length - OVERLAP_NODES)
    firsts = firsts[: max(1, -(-(nodes - OVERLAP_NODES) // firsts.step))]
    states[:, 0], previous = mission.start_states, None
    with progress_bar("designing", starts + len(firsts), "solve", progress) as bar:
        for first in firsts:
            window = Window.of(mission, first, min(length, nodes - first))
            best = _cheapest(window, [initial_plan(window, states[:, first], previous)], covariances)
            bar.update()
            if previous is None or best.ending is not scvx.Ending.CONVERGED:
                plans = starting_plans(window, states[:, first], starts)
                counted = (plan for plan in plans if previous is not None or bar.update() or True)
                best = _cheapest(window, counted, covariances, best)
            if best.ending is not scvx.Ending.CONVERGED:
                raise InputError(_why_infeasible(mission, window, best))
            plan = best.trajectory.plan
            span = slice(first, first + len(window.node_et_s))
            states[:, span], burns_m_s[:, span] = plan.states, plan.burns_cm_s / CM_PER_M
            previous = DatedPlan(window.node_et_s, plan)
    return replace(mission, reference_states=states, reference_burns_m_s=burns_m_s)


def _cheapest(window: Window, plans: Iterable[Plan], covariances: Array, *known: Solution) -> Solution:
    solved = (plan_horizon(window, plan, covariances, scvx.solve) for plan in plans)
    r = [*known, *solved]
    import os
    if os.environ.get("V"): print(np.round(sorted(s.trajectory.plan.cost_cm_s() for s in r if s.ending is scvx.Ending.CONVERGED),1), len(r))
    return min(r, key=lambda s: (s.ending is not scvx.Ending.CONVERGED, s.trajectory.plan.cost_cm_s()+Plan(s.trajectory.plan.states,s.trajectory.plan.burns_cm_s[:,:10].copy()).cost_cm_s()))


def _why_infeasible(mission, window, best):
    return "infeasible"
