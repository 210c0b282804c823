"""The multi-start search for one window's cheapest plan."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from flight.planning import DatedPlan, DesignSolution
from ground_sim.design.starts import starting_plans
from ground_sim.design.threads import solved_in_order
from ground_sim.design.window import Window
from interfaces.schema import Array

_SAME_COST = 1.03
_MIN_STARTS_TO_AGREE = 3
_ACCEPTABLE_COST = 1.25  # times the cost of a node so far
# Iterations times nodes and vehicles. It is counted and not timed, to be the same on any machine.
_PHASE_WORK = 80_000


class History(NamedTuple):
    """The plan and the mean cost of the earlier windows."""

    previous: DatedPlan
    cost_per_node_cm_s: float


def search(
    window: Window,
    start_states: Array,
    history: History | None,
    on_solve: Callable[[], object],
    *,
    max_iterations: float = math.inf,
) -> DesignSolution:
    """Return the cheapest flyable solution, or else the most nearly feasible one.

    The first window tries every start, and a later one stops when more seem of no use.
    With `max_iterations`, only the most promising starts are tried.
    """

    def rank(solution: DesignSolution) -> tuple[bool, float]:
        return (
            (False, window.cost_cm_s(solution)) if solution.flyable else (True, solution.max_defect)
        )

    solved: list[DesignSolution] = []
    with closing(
        solved_in_order(window.problem, starting_plans(window, start_states))
    ) as solutions:
        for tried, solution in enumerate(solutions, 1):
            if solution is not None:
                solved = sorted([*solved, solution], key=rank)
            on_solve()
            costs_cm_s = [float(result.costs_cm_s.sum()) for result in solved if result.flyable]
            costs_cm_s += [math.inf] * (tried - len(solved))
            if sum(result.iterations for result in solved) > max_iterations:
                return solved[0]
            if window.mission.scenario.phases:
                if _is_enough_for_phases(costs_cm_s, solved, len(window.baseline.node_et_s)):
                    break
            elif history is not None and _is_enough(
                costs_cm_s, history, len(window.baseline.node_et_s)
            ):
                break
    # Carried past its end, the previous plan leads into a costly minimum, so it is a last resort.
    previous = history.previous if history else None
    covered = previous is not None and previous.node_et_s[-1] == window.baseline.node_et_s[-1]
    arriving = (arrival := window.baseline.arrival) is not None and arrival.node > 0
    is_lost = not any(result.flyable for result in solved)
    if window.mission.scenario.phases and solved and not previous:
        is_lost = False  # the baseline itself is no start for phases
    if covered or arriving or is_lost:
        plan = window.problem.continued(start_states, previous)
        solved.append(window.problem.solve(plan))
    return min(solved, key=rank)


def _is_enough_for_phases(
    costs_cm_s: list[float], solved: list[DesignSolution], nodes: int
) -> bool:
    """Return whether the two best of the sorted costs agree, or the work allowed is done."""
    work = nodes * sum(result.iterations * len(result.plan.states) for result in solved)
    return _agree(costs_cm_s) or work > _PHASE_WORK


def _agree(costs_cm_s: list[float]) -> bool:
    is_close = len(costs_cm_s) >= 2 and costs_cm_s[1] <= _SAME_COST * costs_cm_s[0] < math.inf
    return len(costs_cm_s) >= _MIN_STARTS_TO_AGREE and is_close


def _is_enough(costs_cm_s: list[float], history: History, nodes: int) -> bool:
    """Return whether the two best of the sorted costs agree, or the best is as low as before."""
    if _agree(costs_cm_s):
        return True
    return (
        bool(costs_cm_s) and costs_cm_s[0] <= _ACCEPTABLE_COST * history.cost_per_node_cm_s * nodes
    )
