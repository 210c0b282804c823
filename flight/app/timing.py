"""When a node may be commanded, and commanded again, so that no vehicle burns twice.

Flight has no clock. It knows the time from the epochs of estimates and of the operator's notices.
"""

from dataclasses import replace

from flight.app.memory import Memory
from flight.app.state import Pending, State
from flight.guidance.policy.guess import SAME_NODE_S
from interfaces.messages import Command, Estimate, RefusalCode, RefusedError
from interfaces.tables import OperationsTable, TableName


def node_of(estimate: Estimate) -> float:
    return estimate.et_s if estimate.node_et_s is None else estimate.node_et_s


def replaced_by(state: State, estimate: Estimate) -> Pending | None:
    """Return the command that an estimate replaces, if any, or raise `RefusedError`."""
    if state.command is None:
        return None
    pending, last_et_s = state.pending, state.command.et_s
    if pending is not None and _is_same(pending.node_et_s, node_of(estimate)):
        if estimate.node_et_s is None and not pending.is_withdrawn:
            fault = "is at a node that has a command; to replace that, give node_et_s"
        elif estimate.et_s < pending.estimate_et_s:
            fault = f"is before the last estimate's, {pending.estimate_et_s!r}"
        elif estimate.et_s > pending.ignition_et_s + SAME_NODE_S:
            fault = f"is after the start of the commanded burns, {pending.ignition_et_s!r}"
        else:
            return pending
    else:
        durations_s = state.command.durations_s
        if pending is not None and pending.is_withdrawn:
            last_et_s, durations_s = pending.node_et_s, None
        if durations_s is not None:
            last_et_s += 0.5 * float(durations_s.max())
        if estimate.et_s > last_et_s + 2 * SAME_NODE_S:
            return None
        what = "command's" if durations_s is None else "burn's end"
        fault = f"is not after the last {what}, {last_et_s!r}"
    raise RefusedError(RefusalCode.STALE, f"et_s {estimate.et_s!r} {fault}")


def pending_after(estimate: Estimate, command: Command, before: Memory) -> Pending | None:
    """Return None for a command at its estimate's own epoch, whose burns are made at once."""
    if command.et_s - estimate.et_s <= SAME_NODE_S:
        return None
    longest_s = 0.0 if command.durations_s is None else float(command.durations_s.max())
    return Pending(estimate.et_s, command.et_s, command.et_s - 0.5 * longest_s, before)


def after_notice(state: State, notice: OperationsTable) -> State:
    """Withdraw the last command if the notice moves its node, or raise `RefusedError`."""
    if state.command is None:
        return state
    pending = state.pending
    was_et_s = pending.node_et_s if pending else state.command.et_s
    now_et_s = _epoch_under(notice, state, was_et_s)
    if pending and not pending.is_withdrawn and notice.et_s > pending.ignition_et_s + SAME_NODE_S:
        # Its burns have begun, and no later message with an older epoch can undo that.
        state, pending = replace(state, pending=None), None
    if _is_same(now_et_s, was_et_s):
        return state
    if pending is None:
        if now_et_s < was_et_s:  # the notice only leaves out a slip that is over
            return state
        fault = f"the burns at {was_et_s!r} have begun, so that node cannot slip"
    elif notice.et_s < pending.estimate_et_s:
        fault = f"et_s {notice.et_s!r} is before the last estimate's, {pending.estimate_et_s!r}"
    elif notice.et_s > now_et_s:
        if notice.et_s > was_et_s:  # it was withdrawn, and has gone by with no new command
            return state
        fault = f"the node at {was_et_s!r} would move to before this notice; keep its slip listed"
    else:
        withdrawn = pending._replace(node_et_s=now_et_s, ignition_et_s=now_et_s, is_withdrawn=True)
        return replace(state, memory=pending.before, pending=withdrawn)
    raise RefusedError(RefusalCode.BAD_TABLE, f"{TableName.OPERATIONS}: {fault}")


def _epoch_under(notice: OperationsTable, state: State, node_et_s: float) -> float:
    """Return where a notice puts the node that is now at `node_et_s`."""
    former = state.tables.contents.get(TableName.OPERATIONS)
    for slip in former.slips if isinstance(former, OperationsTable) else ():
        if _is_same(slip.node_et_s + slip.delay_s, node_et_s):
            node_et_s = slip.node_et_s
    for slip in notice.slips:  # one that spans the node's epoch can only be of that node
        if slip.node_et_s - 2 * SAME_NODE_S <= node_et_s < slip.node_et_s + slip.delay_s:
            return slip.node_et_s + slip.delay_s
    return node_et_s


def _is_same(first_et_s: float, second_et_s: float) -> bool:
    return abs(first_et_s - second_et_s) <= 2 * SAME_NODE_S
