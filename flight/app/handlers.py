"""What each request that changes the state does."""

import time
from dataclasses import replace

from flight.app.screening import expectation, screen
from flight.app.state import State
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
    started = time.perf_counter()
    horizon = screen(state, request)
    state_estimate = StateEstimate.of(
        horizon.parameters,
        horizon.kicks,
        request.states,
        request.covariances,
        request.joint_covariance,
    )
    blend = prediction = None
    if horizon.parameters.filter is not None:
        state_estimate, blend = onboard_filter.blend(state_estimate, state.prediction, request.et_s)
    decision = guide(horizon, state_estimate, state.plan)
    if blend is not None:
        prediction = onboard_filter.predict(
            state_estimate,
            decision.propagation,
            horizon.model.grid_s,
            decision.command.burns_m_s,
            float(horizon.node_et_s[1]),
        )
    expected = expectation(horizon, request, decision)
    solve_ms = 1e3 * (time.perf_counter() - started)
    command = replace(decision.command, et_s=request.et_s, solve_ms=solve_ms, blend=blend)
    state = replace(state, plan=decision.plan, expectation=expected, prediction=prediction)
    return replace(state, command=command), command
