"""One guidance cycle: each leader decides as if it were alone, and then the formation does."""

from dataclasses import replace

import numpy as np

from flight.guidance.plan import Plan
from flight.guidance.policy.guess import DatedPlan
from flight.guidance.policy.ladder import Decision, climb_down
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces.messages import Cause, Command, Rung, Status


def guide(horizon: Horizon, knowledge: Knowledge, previous: DatedPlan | None) -> Decision:
    parameters, leaders = horizon.parameters, {}
    usable = previous if previous and previous.index_in(horizon) is not None else None
    for index, vehicle in enumerate(parameters.vehicles):
        if vehicle.leads and parameters.damp_leaders:
            own = usable._replace(plan=usable.plan.only(index)) if usable else None
            leaders[index] = climb_down(horizon.alone(index), knowledge.only(index), own)
            horizon = horizon.with_first_burn_fixed(index, leaders[index].command.burns_m_s[0])
    decision = climb_down(horizon, knowledge, previous)
    for index, leader in leaders.items():
        decision = decision._replace(
            command=_with_verdict_of(decision.command, leader.command, index),
            plan=_with_plan_of(decision.plan, leader.plan, index),
        )
    return decision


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
