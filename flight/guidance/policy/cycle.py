"""One guidance cycle: each leader decides as if it were alone, and then the formation does."""

from dataclasses import replace

import numpy as np

from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.policy.check import first_leg
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.ladder import Decision, climb_down
from flight.guidance.policy.planner import with_errors
from flight.guidance.policy.priorities import has_bounds
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, Rung, Status


def guide(horizon: Horizon, knowledge: Knowledge, previous: DatedPlan | None) -> Decision:
    parameters, leaders, led = horizon.parameters, {}, horizon
    usable = previous if previous and previous.index_in(horizon) is not None else None
    for index, vehicle in enumerate(parameters.vehicles):
        if vehicle.leads and (parameters.damp_leaders or horizon.corridor.drifts):
            own = usable._replace(plan=usable.plan.only(index)) if usable else None
            leaders[index] = climb_down(horizon.alone(index), knowledge.only(index), own)
            led = led.with_first_burn_fixed(index, leaders[index].command.burns_m_s[0])
    if leaders and _endangers_a_drifter(led, knowledge):
        decision = climb_down(horizon.without_leaders(), knowledge, previous)
        told = filter(None, ["the leader gave way, for drift safety", decision.command.detail])
        return decision._replace(command=replace(decision.command, detail="; ".join(told)))
    decision = climb_down(led, knowledge, previous)
    for index, leader in leaders.items():
        decision = decision._replace(
            command=_with_verdict_of(decision.command, leader.command, index),
            plan=_with_plan_of(decision.plan, leader.plan, index),
        )
    return decision


def _endangers_a_drifter(led: Horizon, knowledge: Knowledge) -> bool:
    """A vehicle that misses its burn cannot make way, so only the leader can keep clear of it."""
    if led.corridor.drifts is None or not has_bounds(led.parameters):
        return False
    problem, burns_m_s = led.problem(), led.fixed_burns_m_s[:, 0]
    flown = first_leg(problem, initial_plan(led, knowledge.states, None), burns_m_s)
    corridor = with_errors(problem, flown, CM_PER_M * burns_m_s[:, None], knowledge)
    settled = np.append(led.fixed[:, 0], np.ones(len(burns_m_s), np.bool_))  # by track
    return any(
        (excess.km[0, settled[quantity.pairs].all(axis=1)] > led.parameters.tolerance).any()
        for quantity, excess in zip(corridor.quantities, corridor.excesses(flown), strict=True)
        if quantity.bounds[0].aim is Priority.DRIFT_SAFETY
    )


def _with_verdict_of(command: Command, leader: Command, vehicle: int) -> Command:
    """A command is no better than its leader's."""
    details = [f"leader {vehicle}: {leader.detail}"] * bool(leader.detail)
    return replace(
        command,
        status=max(command.status, leader.status, key=list(Status).index),
        rung=max(command.rung, leader.rung, key=list(Rung).index),
        cause=command.cause if leader.cause is Cause.NONE else leader.cause,
        detail="; ".join(filter(None, [*details, command.detail])),
        iterations=leader.iterations + command.iterations,
        defects=np.append(leader.defects, command.defects),
        given_up=tuple(aim for aim in Priority if aim in leader.given_up + command.given_up),
    )


def _with_plan_of(
    dated: DatedPlan | None, leader: DatedPlan | None, vehicle: int
) -> DatedPlan | None:
    """A leader remembers the plan that it made alone, which its next damping starts from."""
    if dated is None or leader is None or not np.array_equal(dated.node_et_s, leader.node_et_s):
        return dated
    plan = Plan(dated.plan.states.copy(), dated.plan.burns_cm_s.copy())
    plan.states[vehicle], plan.burns_cm_s[vehicle] = (
        leader.plan.states[0],
        leader.plan.burns_cm_s[0],
    )
    return DatedPlan(dated.node_et_s, plan)
