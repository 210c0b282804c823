"""The checks that an estimate must pass before guidance sees it."""

from flight.app.state import State
from flight.guidance.guess import SAME_NODE_S
from flight.guidance.horizon import Horizon
from interfaces.messages import Estimate, RefusalCode, RefusedError


def screen(state: State, estimate: Estimate) -> Horizon:
    """The horizon that the estimate starts, or `RefusedError`."""
    if state.command is not None and estimate.et_s <= state.command.et_s + 2 * SAME_NODE_S:
        raise RefusedError(
            RefusalCode.STALE,
            f"et_s {estimate.et_s!r} is not after the last command's, {state.command.et_s!r}",
        )
    horizon = state.tables.horizon_at(estimate.et_s)
    if len(estimate.states) != len(horizon.parameters.vehicles):
        raise RefusedError(
            RefusalCode.VEHICLE_COUNT,
            f"expected {len(horizon.parameters.vehicles)} vehicles, got {len(estimate.states)}",
        )
    return horizon
