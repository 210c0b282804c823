"""The cheapest plan for one window, out of several starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser import scvx
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.planner import Solution, plan_horizon
from flight.guidance.uncertainty.knowledge import Knowledge
from ground_sim.design.starts import starting_plans
from ground_sim.design.window import Window
from interfaces.schema import Array

_SAME_COST = 1.03
_LEAST_TO_AGREE = 3
_USUAL = 1.25  # times the cost of a node so far


class History(NamedTuple):
    """What the windows before this one have shown."""

    previous: DatedPlan
    cost_per_node_cm_s: float


def search(
    window: Window,
    start_states: Array,
    covariances: Array,
    history: History | None,
    on_solve: Callable[[], object],
) -> Solution:
    """The first window tries every start. A later one stops when more seem of no use."""

    def rank(solution: Solution) -> tuple[bool, float]:
        if not converged(solution):
            return True, float(np.abs(solution.trajectory.gaps).max())
        burns_cm_s = np.linalg.norm(solution.trajectory.plan.burns_cm_s, axis=2)
        return False, burns_cm_s.sum() + burns_cm_s[:, : window.flown_nodes].sum()  # these twice

    solved: list[Solution] = []
    knowledge = Knowledge.of(window.parameters, start_states, covariances)
    for plan in starting_plans(window, start_states):
        solved = sorted([*solved, plan_horizon(window, plan, knowledge, scvx.solve)], key=rank)
        on_solve()
        costs_cm_s = [one.trajectory.plan.cost_cm_s() for one in solved if converged(one)]
        if history is not None and _is_enough(costs_cm_s, history, len(window.node_et_s)):
            break
    # Carried past its end, the previous plan leads into a costly minimum, so it is a last resort.
    previous = history.previous if history else None
    covered = previous is not None and previous.node_et_s[-1] == window.node_et_s[-1]
    if covered or window.arrival is not None or not any(map(converged, solved)):
        plan = initial_plan(window, start_states, previous)
        solved.append(plan_horizon(window, plan, knowledge, scvx.solve))
    return min(solved, key=rank)


def converged(solution: Solution) -> bool:
    return solution.ending is scvx.Ending.CONVERGED


def _is_enough(costs_cm_s: list[float], history: History, nodes: int) -> bool:
    if len(costs_cm_s) >= _LEAST_TO_AGREE and costs_cm_s[1] <= _SAME_COST * costs_cm_s[0]:
        return True
    return bool(costs_cm_s) and costs_cm_s[0] <= _USUAL * history.cost_per_node_cm_s * nodes
