"""The design of a whole mission: a search from several starts, in overlapping windows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flight.guidance import scvx
from flight.guidance.guess import DatedPlan, initial_plan
from flight.guidance.plan import CM_PER_M
from flight.guidance.planner import Solution, plan_horizon
from ground_sim.design.starts import starting_plans
from ground_sim.design.window import Window
from ground_sim.errors import InputError
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.progress import progress_bar
from interfaces.schema import Array

WINDOW_NODES = 32
OVERLAP_NODES = 16  # a window's end is shaped by its terminal ball, so it is solved again
_LEAST_STARTS = 3
_SAME_COST = 1.03


def design(mission: Mission, *, progress: bool) -> Mission:
    """The mission with designed references, or `InputError` if none can be found."""
    scenario, nodes = mission.scenario, len(mission.node_et_s)
    states, burns_m_s = mission.reference_states.copy(), mission.reference_burns_m_s.copy()
    length = WINDOW_NODES + (scenario.rendezvous.arrival_node if scenario.rendezvous else 0)
    firsts = range(0, max(nodes - OVERLAP_NODES, 1), length - OVERLAP_NODES)
    states[:, 0], previous = mission.start_states, None
    with progress_bar(
        "designing", max(_starts(mission), 1) * len(firsts), "start", progress
    ) as bar:
        for first in firsts:
            window = Window.of(mission, first, min(length, nodes - first))
            best = _search(mission, window, states[:, first], previous, bar.update)
            bar.update(
                bar.total * (firsts.index(first) + 1) // len(firsts) - bar.n if progress else 0
            )
            if not _converged(best):
                raise InputError(_why_infeasible(mission, window, best))
            plan, span = best.trajectory.plan, slice(first, first + length)
            states[:, span], burns_m_s[:, span] = plan.states, plan.burns_cm_s / CM_PER_M
            previous = DatedPlan(window.node_et_s, plan)
    return replace(mission, reference_states=states, reference_burns_m_s=burns_m_s)


def _starts(mission: Mission) -> int:
    """Without range bounds the problem is nearly convex, and needs no search."""
    scenario = mission.scenario
    constrained = len(scenario.vehicles) > 1 and scenario.guidance.path_constraints != "none"
    return scenario.design.starts if constrained else 0


def _search(
    mission: Mission,
    window: Window,
    start_states: Array,
    previous: DatedPlan | None,
    on_solve: Callable[[], object],
) -> Solution:
    covariances = Sigmas.of(mission.scenario.errors).navigation_covariances(len(start_states))
    flown = mission.scenario.revolutions - window.first_node

    def rank(solution: Solution) -> tuple[bool, float]:
        if not _converged(solution):
            return True, float(np.abs(solution.trajectory.gaps).max())
        burns_cm_s = np.linalg.norm(solution.trajectory.plan.burns_cm_s, axis=2)
        return False, burns_cm_s.sum() + burns_cm_s[:, :flown].sum()  # flown ones count twice

    solved: list[Solution] = []
    for plan in starting_plans(window, start_states, _starts(mission)):
        solved = sorted([*solved, plan_horizon(window, plan, covariances, scvx.solve)], key=rank)
        on_solve()
        # A later window starts inside a formation, so its best is soon found twice.
        enough = previous is not None and len(solved) >= _LEAST_STARTS and _converged(solved[1])
        if enough and rank(solved[1])[1] <= _SAME_COST * rank(solved[0])[1]:
            break
    if not solved or not _converged(solved[0]) or window.arrival is not None:
        plan = initial_plan(window, start_states, previous)
        solved.append(plan_horizon(window, plan, covariances, scvx.solve))
    return min(solved, key=rank)


def _converged(solution: Solution) -> bool:
    return solution.ending is scvx.Ending.CONVERGED


def _why_infeasible(mission: Mission, window: Window, nearest: Solution) -> str:
    """Name the limits that the nearest plan presses against."""
    scenario, trajectory = mission.scenario, nearest.trajectory
    guidance, causes = scenario.guidance, []
    burns_m_s = np.linalg.norm(trajectory.plan.burns_cm_s, axis=2) / CM_PER_M
    if (burns_m_s[~window.fixed] > 0.99 * window.parameters.max_burn_m_s).any():
        causes.append(f"thruster.max_burn_m_s ({scenario.thruster.max_burn_m_s:g}) is too little")
    if _starts(mission):
        past_km = trajectory.excess.km.max(axis=(0, 1, 3))
        for key, excess_km in zip(("min_range_km", "max_range_km"), past_km, strict=True):
            if excess_km > window.parameters.tolerance:
                causes.append(
                    f"guidance.{key} ({getattr(guidance, key):g}) with its margin is missed by "
                    f"{excess_km:.3g} km"
                )
    if not causes:
        given = any(vehicle.burns for vehicle in scenario.vehicles)
        causes.append(
            f"the {'given burns' if given else 'start offsets'} lead too far from the orbit"
        )
    goal = "reaches the hold point" if window.arrival else "keeps the formation"
    return (
        f"{scenario.name} is infeasible: no plan from cycle {window.first_node} {goal} "
        f"({_starts(mission) + 1} starts tried). In the nearest, {', and '.join(causes)}"
    )
