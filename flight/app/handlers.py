"""What each request that changes the state does."""

import time
from dataclasses import replace

from flight.app.screening import expectation, screen
from flight.app.state import State
from flight.guidance.policy.command import with_events
from flight.guidance.policy.cycle import guide
from flight.guidance.uncertainty import onboard_filter
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import limits
from interfaces.messages import Ack, Command, Estimate, LoadTable


def reset(old: State, session: int) -> tuple[State, Ack]:
    ended = (old.address.session,) if old.address and old.address.session != session else ()
    state = State(past_sessions=(old.past_sessions + ended)[-limits.MAX_PAST_SESSIONS :])
    return state, Ack(mode=state.mode)


def load_table(state: State, load: LoadTable) -> tuple[State, Ack]:
    state = replace(state, tables=state.tables.with_loaded(load))
    return state, Ack(mode=state.mode)


def estimate(state: State, request: Estimate) -> tuple[State, Command]:
    """One cycle: screen the estimate, filter it, plan and verify, and predict the next."""
    started = time.perf_counter()
    horizon = screen(state, request)
    state_estimate = StateEstimate.of(
        horizon.parameters,
        horizon.kicks,
        request.states,
        request.covariances,
        request.joint_covariance,
    )
    filtered = prediction = None
    if horizon.parameters.filter is not None:
        filtered = onboard_filter.update(state_estimate, state.prediction, request)
        state_estimate = filtered.estimate
    decision = guide(horizon, state_estimate, state.plan)
    command = decision.command
    if filtered is not None:
        command = with_events(replace(command, blend=filtered.blend), filtered.events)
        grid_s, next_et_s = horizon.model.grid_s, float(horizon.node_et_s[1])
        prediction = onboard_filter.predict(
            filtered, decision.propagation, grid_s, command.burns_m_s, next_et_s
        )
    expected = expectation(horizon, request, decision)
    command = replace(command, et_s=request.et_s, solve_ms=1e3 * (time.perf_counter() - started))
    state = replace(state, plan=decision.plan, expectation=expected, prediction=prediction)
    return replace(state, command=command), command
