"""Noticing an upset, such as a missed burn, and saying whether flight resumes or withdraws."""

from dataclasses import replace

import numpy as np

from flight.app.memory import Expectation
from flight.guidance.covariance import time_update
from flight.guidance.plan import CM_PER_KM, CM_PER_M
from flight.guidance.policy.guess import SAME_NODE_S
from flight.guidance.policy.ladder import Decision
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.messages import CommandEventKind, Event

_UPSET_SIGMAS = 6.0


def with_sigmas(
    expected: Expectation, horizon: Horizon, estimate: StateEstimate, decision: Decision
) -> Expectation:
    """Add how far the known errors should move the vehicles by the next node."""
    burns_cm_s = CM_PER_M * decision.command.burns_m_s[:, None]
    starts = estimate.for_margins().departure_covariances(
        decision.propagation, horizon.model.grid_s, burns_cm_s
    )
    ends = zip(decision.propagation[:, 0, -1], starts, strict=True)
    variances = np.array([time_update(*pair, np.zeros(6)).diagonal() for pair in ends])
    sigmas = np.sqrt(np.abs(variances))
    return replace(expected, sigmas=sigmas) if np.isfinite(sigmas).all() else expected


def upset_events(
    expected: Expectation | None, horizon: Horizon, estimate: StateEstimate, decision: Decision
) -> list[Event]:
    """Return `resumed` or `withdrew` if a vehicle is not where the last command should put it."""
    said = [event.kind for event in decision.command.events]
    if CommandEventKind.WITHDREW in said or not (upset := _upset(expected, horizon, estimate)):
        return []
    who = " and ".join(f"vehicle {vehicle}" for vehicle in upset)
    kind, outcome = CommandEventKind.RESUMED, "flight resumed"
    if not decision.keeps_every_bound:
        kind, outcome = CommandEventKind.WITHDREW, "flight withdrew, to keep clear"
    return [Event(kind=kind, detail=f"after an upset of {who}, {outcome}", vehicles=upset)]


def _upset(
    expected: Expectation | None, horizon: Horizon, estimate: StateEstimate
) -> tuple[int, ...]:
    if expected is None or expected.sigmas is None:
        return ()
    is_its_node = abs(expected.et_s - horizon.node_et_s[0]) <= SAME_NODE_S
    if not (is_its_node and expected.states.shape == estimate.states.shape):
        return ()
    variances = expected.sigmas * expected.sigmas + estimate.covariances.diagonal(0, 1, 2)
    allowed = _UPSET_SIGMAS * np.sqrt(variances)
    allowed[:, :3] += horizon.parameters.tolerance
    allowed[:, 3:] += horizon.parameters.tolerance / CM_PER_KM
    is_off = np.abs(estimate.states - expected.states) > allowed
    return tuple(vehicle for vehicle in horizon.live if is_off[vehicle].any())
