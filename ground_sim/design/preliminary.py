"""A preliminary design of a mission's first revolutions, with a few seconds' worth of starts."""

from contextlib import closing
from typing import NamedTuple

from flight.planning import CM_PER_M, DesignSolution
from ground_sim.design.refusal import infeasibility_text
from ground_sim.design.starts import starting_plans
from ground_sim.design.threads import solved_in_order
from ground_sim.design.window import Window
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import drift_safe_s, nodes_per_revolution
from ground_sim.scenario.fleet import has_sun_bounds
from interfaces.schema import Array

_REVOLUTIONS, _MAX_NODES = 17, 32
# Work is counted and not timed, so that the answer is the same on any machine.
_WORK = 11000.0  # iterations, times the nodes of a plan and a weight for its fleet
_MIN_ITERATIONS, _START_ITERATIONS, _ABANDONED_ITERATIONS = 40, 4, 15
_INFEASIBLE_WORK = 2.0  # an iteration of an infeasible start takes this much longer
_SAME_COST = 1.1


class PreliminaryDesign(NamedTuple):
    burns_m_s: Array | None  # [vehicle, node, 3] of the cheapest flyable plan, if there is one
    refusal: str = ""  # empty if there was too little time to tell
    is_final: bool = False  # more starts would hardly find a cheaper one


def preliminary_design(mission: Mission, *, first_found: bool = False) -> PreliminaryDesign:
    """With `first_found`, stop at the first flyable plan, and allow half the work."""
    scenario, count = mission.scenario, len(mission.scenario.vehicles)
    approach_nodes = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    nodes = approach_nodes + min(_REVOLUTIONS * nodes_per_revolution(scenario), _MAX_NODES)
    nodes = min(nodes, len(mission.node_et_s))
    weight = count * max(count / 2, 1)
    if drift_safe_s(scenario):
        weight *= 2
    if has_sun_bounds(scenario):
        weight *= 1.3
    if nodes_per_revolution(scenario) > 1:
        weight *= 1.3
    iterations_left = _WORK / (nodes * weight) / (2 if first_found else 1)
    if iterations_left < _MIN_ITERATIONS:
        return PreliminaryDesign(None)
    window = Window.of(mission, 0, nodes, max_iterations=int(min(iterations_left / 2, 70)))
    plans = list(starting_plans(window, mission.start_states))
    solved: list[DesignSolution] = []
    starts = plans or [window.problem.continued(mission.start_states, None)]
    untried = len(starts)
    with closing(solved_in_order(window.problem, starts)) as solutions:
        for solution in solutions:
            untried -= 1
            iterations_left -= _START_ITERATIONS
            if solution is None:
                iterations_left -= _ABANDONED_ITERATIONS
            else:
                solved.append(solution)
                iterations_left -= solution.iterations * (
                    1 if solution.flyable else _INFEASIBLE_WORK
                )
            if iterations_left < _MIN_ITERATIONS / 2 or (first_found and solved[-1].flyable):
                break
    flyable = sorted((result for result in solved if result.flyable), key=window.cost_cm_s)
    if not flyable:
        nearest = min(solved, key=lambda result: result.max_defect)
        return PreliminaryDesign(None, infeasibility_text(scenario, window, nearest, len(solved)))
    corrections_cm_s = (
        CM_PER_M * sum(vehicle.correction_m_s for vehicle in window.parameters.vehicles) * nodes
    )
    costs_cm_s = [window.cost_cm_s(result) + 2 * corrections_cm_s for result in flyable]
    agree = len(flyable) >= 3 and costs_cm_s[1] <= _SAME_COST * costs_cm_s[0]
    return PreliminaryDesign(flyable[0].plan.burns_cm_s / CM_PER_M, is_final=agree or not untried)
