"""One guidance cycle: each leader decides as if it were alone, and then the formation does."""

from dataclasses import replace

import numpy as np

from flight.guidance.copies import changed
from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.policy.command import with_events
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.ladder import Decision, descend_ladder
from flight.guidance.policy.planner import with_covariances
from flight.guidance.policy.priorities import has_path_constraints
from flight.guidance.policy.verification import predict_first_leg
from flight.guidance.problem.constraints.registry import records_by_kind
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.work_budget import WorkBudget
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, CommandEventKind, Event, Rung, Status
from interfaces.parameters import ParameterTable


def guide(horizon: Horizon, estimate: StateEstimate, previous: DatedPlan | None) -> Decision:
    """Choose this node's burns. `previous` is the plan that the last cycle left."""
    decision = _decide(horizon, estimate, previous)
    return decision._replace(command=_with_work(decision.command, horizon.budget))


def first_to_decide(parameters: ParameterTable) -> list[int]:
    """Return the leaders that go down the ladder alone, before the formation does."""
    leaders = [index for index, vehicle in enumerate(parameters.vehicles) if vehicle.leads]
    if not leaders or parameters.damp_leaders or parameters.plans_least_burn:
        return leaders
    return leaders if any(kind.on_drifts for kind in records_by_kind(parameters)) else []


def _decide(horizon: Horizon, estimate: StateEstimate, previous: DatedPlan | None) -> Decision:
    leaders, led = {}, horizon
    usable = previous if previous and previous.index_in(horizon) is not None else None
    for index in first_to_decide(horizon.parameters):
        own_plan = usable._replace(plan=usable.plan.only(index)) if usable else None
        leaders[index] = descend_ladder(horizon.alone(index), estimate.only(index), own_plan)
        led = led.with_first_burn_fixed(index, leaders[index].command.burns_m_s[0])
    if leaders and _leaders_break_drift_safety(led, estimate):
        decision = descend_ladder(horizon.led_by(()), estimate, previous)
        gave_way = Event(
            kind=CommandEventKind.LEADER_GAVE_WAY,
            detail="the leader gave way, for drift safety",
            vehicles=tuple(leaders),
        )
        return decision._replace(command=with_events(decision.command, [gave_way]))
    decision = descend_ladder(led, estimate, previous)
    for index, leader in leaders.items():
        decision = decision._replace(
            command=_with_leader_command(decision.command, leader.command, index),
            plan=_with_leader_plan(decision.plan, leader.plan, index),
        )
    return decision


def _with_work(command: Command, budget: WorkBudget) -> Command:
    command = changed(command, work_ops=budget.spent_ops)
    if not budget.has_cut:
        return command
    event = Event(
        kind=CommandEventKind.BUDGET_SPENT,
        detail=f"the cycle's budget of {budget.total_ops:g} operations cut its solves short",
        numbers={"work_ops": float(budget.spent_ops), "work_budget_ops": budget.total_ops},
    )
    if command.status is Status.CONVERGED:  # a later attempt, which might have won, was cut
        command = replace(command, status=Status.FALLBACK, cause=Cause.ITERATION_CAP)
    return with_events(command, [event])


def _leaders_break_drift_safety(led: Horizon, estimate: StateEstimate) -> bool:
    """Tell whether the leaders' burns make a drift unsafe that no follower's burn can mend."""
    if led.path_constraints.drifts is None or not has_path_constraints(led.parameters):
        return False
    problem, burns_m_s = led.problem(), led.fixed_burns_m_s[:, 0]
    predicted = predict_first_leg(problem, initial_plan(led, estimate.states, None), burns_m_s)
    tightened = with_covariances(problem, predicted, CM_PER_M * burns_m_s[:, None], estimate)
    is_fixed = np.append(led.fixed[:, 0], np.ones(len(burns_m_s), np.bool_))  # by track
    for constraint, values in zip(tightened.constraints, tightened.values(predicted), strict=True):
        if constraint.on_drifts:
            beyond_control = is_fixed[constraint.arrays.tracks].all(axis=1)
            if (values.km[0, beyond_control] > led.parameters.tolerance).any():
                return True
    return False


def _with_leader_command(command: Command, leader: Command, vehicle: int) -> Command:
    """A command is no better than its leader's."""
    command = replace(
        command,
        status=max(command.status, leader.status, key=list(Status).index),
        rung=max(command.rung, leader.rung, key=list(Rung).index),
        cause=command.cause if leader.cause is Cause.NONE else leader.cause,
        iterations=leader.iterations + command.iterations,
        defects=np.append(leader.defects, command.defects),
        given_up=tuple(name for name in Priority if name in leader.given_up + command.given_up),
    )
    events = []
    for event in leader.events:  # alone, it was vehicle 0
        detail = f"leader {vehicle}: {event.detail.replace('vehicle 0', f'vehicle {vehicle}')}"
        events.append(replace(event, detail=detail, vehicles=(vehicle,)))
    return with_events(command, events)


def _with_leader_plan(
    dated: DatedPlan | None, leader: DatedPlan | None, vehicle: int
) -> DatedPlan | None:
    """A leader remembers the plan that it made alone, which its next damping starts from."""
    if dated is None or leader is None or not np.array_equal(dated.node_et_s, leader.node_et_s):
        return dated
    plan = Plan(dated.plan.states.copy(), dated.plan.burns_cm_s.copy())
    plan.states[vehicle] = leader.plan.states[0]
    plan.burns_cm_s[vehicle] = leader.plan.burns_cm_s[0]
    return DatedPlan(dated.node_et_s, plan)
