"""One guidance cycle: each leader decides as if it were alone, and then the formation does."""

from dataclasses import replace

import numpy as np

from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.ladder import Decision, descend_ladder
from flight.guidance.policy.planner import with_covariances
from flight.guidance.policy.priorities import has_path_constraints
from flight.guidance.policy.verification import first_leg
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, Rung, Status


def guide(horizon: Horizon, state_estimate: StateEstimate, previous: DatedPlan | None) -> Decision:
    parameters, leaders, led = horizon.parameters, {}, horizon
    usable = previous if previous and previous.index_in(horizon) is not None else None
    for index, vehicle in enumerate(parameters.vehicles):
        if vehicle.leads and (parameters.damp_leaders or horizon.path_constraints.drifts):
            own = usable._replace(plan=usable.plan.only(index)) if usable else None
            leaders[index] = descend_ladder(horizon.alone(index), state_estimate.only(index), own)
            led = led.with_first_burn_fixed(index, leaders[index].command.burns_m_s[0])
    if leaders and _endangers_a_drifter(led, state_estimate):
        decision = descend_ladder(horizon.without_leaders(), state_estimate, previous)
        told = filter(None, ["the leader gave way, for drift safety", decision.command.detail])
        return decision._replace(command=replace(decision.command, detail="; ".join(told)))
    decision = descend_ladder(led, state_estimate, previous)
    for index, leader in leaders.items():
        decision = decision._replace(
            command=_with_verdict_of(decision.command, leader.command, index),
            plan=_with_plan_of(decision.plan, leader.plan, index),
        )
    return decision


def _endangers_a_drifter(led: Horizon, state_estimate: StateEstimate) -> bool:
    """A vehicle that misses its burn cannot make way, so only the leader can keep clear of it."""
    if led.path_constraints.drifts is None or not has_path_constraints(led.parameters):
        return False
    problem, burns_m_s = led.problem(), led.fixed_burns_m_s[:, 0]
    predicted = first_leg(problem, initial_plan(led, state_estimate.states, None), burns_m_s)
    path_constraints = with_covariances(
        problem, predicted, CM_PER_M * burns_m_s[:, None], state_estimate
    )
    settled = np.append(led.fixed[:, 0], np.ones(len(burns_m_s), np.bool_))  # by track
    return any(
        (excess.km[0, settled[quantity.pairs].all(axis=1)] > led.parameters.tolerance).any()
        for quantity, excess in zip(
            path_constraints.quantities, path_constraints.constraint_values(predicted), strict=True
        )
        if quantity.bounds[0].priority is Priority.DRIFT_SAFETY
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
        given_up=tuple(
            priority for priority in Priority if priority in leader.given_up + command.given_up
        ),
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
