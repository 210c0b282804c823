"""What each request that changes the state does."""

import time
from dataclasses import replace

from flight.app.screening import expectation, screen
from flight.app.state import State
from flight.guidance.policy.cycle import guide
from flight.guidance.uncertainty.knowledge import Knowledge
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
    knowledge = Knowledge.of(horizon.parameters, request.states, request.covariances)
    decision = guide(horizon, knowledge, state.plan)
    expected = expectation(horizon, request, decision)
    solve_ms = 1e3 * (time.perf_counter() - started)
    command = replace(decision.command, et_s=request.et_s, solve_ms=solve_ms)
    return replace(state, plan=decision.plan, command=command, expectation=expected), command
