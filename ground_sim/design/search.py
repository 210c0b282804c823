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
            if history is not None and _is_enough(
                costs_cm_s, history, len(window.baseline.node_et_s)
            ):
                break
    # Carried past its end, the previous plan leads into a costly minimum, so it is a last resort.
    previous = history.previous if history else None
    covered = previous is not None and previous.node_et_s[-1] == window.baseline.node_et_s[-1]
    arriving = (arrival := window.baseline.arrival) is not None and arrival.node > 0
    if covered or arriving or not any(result.flyable for result in solved):
        plan = window.problem.continued(start_states, previous)
        solved.append(window.problem.solve(plan))
    return min(solved, key=rank)


def _is_enough(costs_cm_s: list[float], history: History, nodes: int) -> bool:
    """Return whether the two best of the sorted costs agree, or the best is as low as before."""
    if len(costs_cm_s) >= _MIN_STARTS_TO_AGREE and costs_cm_s[1] <= _SAME_COST * costs_cm_s[0]:
        return True
    return (
        bool(costs_cm_s) and costs_cm_s[0] <= _ACCEPTABLE_COST * history.cost_per_node_cm_s * nodes
    )
