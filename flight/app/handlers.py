"""What each request that changes the state does."""

import time
from dataclasses import replace

from flight.app import timing
from flight.app.memory import Memory
from flight.app.screening import Screened, expectation, screen
from flight.app.state import State
from flight.app.upsets import upset_events, with_sigmas
from flight.guidance.copies import changed
from flight.guidance.policy.command import with_events
from flight.guidance.policy.cycle import guide
from flight.guidance.policy.failures import with_failures
from flight.guidance.uncertainty import onboard_filter
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import limits
from interfaces.messages import Ack, Blend, Command, Estimate, LoadTable
from interfaces.tables import OperationsTable


def reset(old: State, session: int) -> tuple[State, Ack]:
    ended = (old.address.session,) if old.address and old.address.session != session else ()
    state = State(past_sessions=(old.past_sessions + ended)[-limits.MAX_PAST_SESSIONS :])
    return state, Ack(mode=state.mode)


def load_table(state: State, load: LoadTable) -> tuple[State, Ack]:
    tables = state.tables.with_loaded(load)
    if isinstance(notice := tables.contents[load.name], OperationsTable):
        tables.require_usable_notice()
        state = timing.after_notice(state, notice)
    state = replace(state, tables=tables)
    return state, Ack(mode=state.mode)


def estimate(state: State, request: Estimate) -> tuple[State, Command]:
    """Command a node, afresh or in place of a command whose burns have not begun."""
    started = time.perf_counter()
    replaced = timing.replaced_by(state, request)
    before = replaced.before if replaced else state.memory
    screened = screen(state.tables, request, before.expectation)
    command, memory = _cycle(screened, state.tables.at_present_epochs(before), state.tables.failed)
    command = changed(
        command,
        et_s=timing.node_of(request),
        replaces_et_s=state.command.et_s if replaced and state.command else None,
        solve_ms=1e3 * (time.perf_counter() - started),
    )
    pending = timing.pending_after(request, command, before)
    return changed(state, command=command, memory=memory, pending=pending), command


def _cycle(screened: Screened, memory: Memory, failed: tuple[int, ...]) -> tuple[Command, Memory]:
    """Filter the estimate, plan and verify, and predict the next."""
    horizon, at_node, disturbances = screened
    estimated = StateEstimate.of(
        horizon.parameters,
        horizon.kicks,
        at_node.states,
        at_node.covariances,
        at_node.joint_covariance,
        horizon.finite_burns,
    )
    update = None
    if horizon.parameters.filter is not None:
        update = onboard_filter.update(
            estimated, memory.prediction, at_node.et_s, confirmed=at_node.confirmed
        )
        estimated = update.estimate
    if disturbances is not None:  # after the blend, as neither of its parts has seen them
        estimated = estimated.with_disturbances(disturbances)
    horizon, planned_from, out_of_reach, events = with_failures(horizon, estimated, failed)
    decision = guide(horizon, planned_from, memory.plan)
    expected = expectation(horizon, at_node, decision)
    if horizon.parameters.reports_upsets:
        events += upset_events(memory.expectation, horizon, planned_from, decision)
        expected = expected and with_sigmas(expected, horizon, planned_from, decision)
    command, prediction = with_events(decision.command, events), None
    if update is not None:
        blend = Blend(
            states=estimated.states, covariances=estimated.covariances, restarted=update.restarted
        )
        command = with_events(replace(command, blend=blend), update.events)
        grid_s, next_et_s = horizon.model.grid_s, float(horizon.node_et_s[1])
        prediction = onboard_filter.predict(
            planned_from, decision.propagation, grid_s, command.burns_m_s, next_et_s
        )
        prediction = prediction and replace(prediction, gated=update.gated, unknown=out_of_reach)
    return command, Memory(decision.plan, expected, prediction)
