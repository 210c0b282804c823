"""A quick design of a mission's first revolutions, from as many starts as a few seconds allow."""

from contextlib import closing
from typing import NamedTuple

from flight.planning import CM_PER_M, Solved
from ground_sim.design.refusal import why_infeasible
from ground_sim.design.starts import starting_plans
from ground_sim.design.threads import solved_in_order
from ground_sim.design.window import Window
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import drift_safe_s, nodes_per_revolution
from ground_sim.scenario.fleet import has_sun_bounds
from interfaces.schema import Array

_REVOLUTIONS, _MOST_NODES = 17, 32
# Work is counted and not timed, so that the answer is the same on any machine.
_WORK = 11000.0  # iterations, times the nodes of a plan and a weight for its fleet
_LEAST_ITERATIONS, _START_ITERATIONS, _HOPELESS_ITERATIONS = 40, 4, 15
_HARDER = 2.0  # an iteration that leads nowhere takes this much longer
_AGREEING = 1.1


class Sketch(NamedTuple):
    burns_m_s: Array | None  # [vehicle, node, 3] of the cheapest, if any start led to a formation
    refusal: str = ""  # empty if there was too little time to tell
    settled: bool = False  # more starts would hardly find a cheaper one


def sketch(mission: Mission, *, first_found: bool = False) -> Sketch:
    scenario, count = mission.scenario, len(mission.scenario.vehicles)
    approach = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    nodes = approach + min(_REVOLUTIONS * nodes_per_revolution(scenario), _MOST_NODES)
    nodes = min(nodes, len(mission.node_et_s))
    weight = (
        count
        * max(count / 2, 1)
        * (1 + bool(drift_safe_s(scenario)))
        * (1 + 0.3 * has_sun_bounds(scenario))
    )
    weight *= 1.3 ** (nodes_per_revolution(scenario) > 1)
    left = _WORK / (nodes * weight) / (1 + first_found)
    if left < _LEAST_ITERATIONS:
        return Sketch(None)
    window = Window.of(mission, 0, nodes, most_iterations=int(min(left / 2, 70)))
    plans = list(starting_plans(window, mission.start_states))
    solved: list[Solved] = []
    starts = plans or [window.stretch.continued(mission.start_states, None)]
    untried = len(starts)
    with closing(solved_in_order(window.stretch, starts)) as each:
        for solution in each:
            untried -= 1
            left -= _START_ITERATIONS
            if solution is None:
                left -= _HOPELESS_ITERATIONS
            else:
                solved.append(solution)
                left -= solution.iterations * (1 if solution.flyable else _HARDER)
            if left < _LEAST_ITERATIONS / 2 or (first_found and solved[-1].flyable):
                break
    flyable = sorted((one for one in solved if one.flyable), key=window.cost_cm_s)
    if not flyable:
        nearest = min(solved, key=lambda one: one.gap)
        return Sketch(None, why_infeasible(scenario, window, nearest, len(solved)))
    corrections_cm_s = (
        CM_PER_M * sum(one.correction_m_s for one in window.parameters.vehicles) * nodes
    )
    costs_cm_s = [window.cost_cm_s(one) + 2 * corrections_cm_s for one in flyable]
    agree = len(flyable) >= 3 and costs_cm_s[1] <= _AGREEING * costs_cm_s[0]
    return Sketch(flyable[0].plan.burns_cm_s / CM_PER_M, settled=agree or not untried)
