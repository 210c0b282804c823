"""The initial guess of a solve."""

from typing import NamedTuple

import numpy as np

from flight.guidance.plan import CM_PER_KM, Plan
from flight.guidance.problem.horizon import Horizon
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

SAME_NODE_S = 1e-3


class DatedPlan(NamedTuple):
    """A plan with the epochs of its nodes, as one cycle leaves it for the next."""

    node_et_s: Array
    plan: Plan

    def index_in(self, horizon: Horizon) -> int | None:
        """Return the index of the horizon's first node, or None if this plan is of no use there."""
        if len(self.plan.states) != len(horizon.fixed):
            return None
        return node_index(self.node_et_s, horizon.node_et_s[0])


def node_index(node_et_s: Array, et_s: float) -> int | None:
    index = int(node_et_s.searchsorted(et_s - SAME_NODE_S))
    return index if index < len(node_et_s) and node_et_s[index] - et_s <= SAME_NODE_S else None


def initial_plan(horizon: Horizon, estimates: Array, previous: DatedPlan | None) -> Plan:
    """Return the previous plan, shifted. Past its end, its last offset from the reference holds."""
    reference = horizon.reference
    states, burns_cm_s = reference.states.copy(), reference.burns_cm_s.copy()
    known = 1
    if previous is not None and (shift := previous.index_in(horizon)) is not None:
        known = min(len(previous.node_et_s) - shift, len(horizon.node_et_s))
        states[:, :known] = previous.plan.states[:, shift : shift + known]
        burns_cm_s[:, :known] = previous.plan.burns_cm_s[:, shift : shift + known]
    states[:, 0] = estimates
    states[:, known:] += (states[:, known - 1] - reference.states[:, known - 1])[:, None]
    plan, last_leg = Plan(states, burns_cm_s), len(horizon.node_et_s) - 2
    if horizon.terminal_shape is not None and known > 1 and known == last_leg + 1:
        # An offset may be hundreds of km along the orbit, and does not hold still in J2000.
        coast = horizon.model.legs(last_leg, 1).end_states(plan.departures()[:, -1:])[:, 0]
        states[:, -1] = np.where(np.isfinite(coast), coast, states[:, -1])
    for vehicle in horizon.failed:
        states[vehicle], burns_cm_s[vehicle] = reference.states[vehicle], 0.0
    return plan


def steered_back(horizon: Horizon, guess: Plan, previous: DatedPlan | None) -> Plan:
    """Return the guess, with first burns that bring its first leg closest to the previous plan's.

    A node error of a few km is tens of km at perilune. That can put one vehicle on the other
    side of its neighbour, where bounds that are linearised point by point would keep it.
    """
    if previous is None or (shift := previous.index_in(horizon)) is None:
        return guess
    propagation = horizon.model.propagate(guess.departures()[:, :1])
    burns_cm_s = guess.burns_cm_s.copy()
    errors = guess.states[:, 0] - previous.plan.states[:, shift]
    _add_nearest_return(propagation, errors, np.zeros((len(errors), 3, 4)), burns_cm_s)
    return Plan(guess.states, burns_cm_s)


@in_place_kernel
def _add_nearest_return(
    propagation: Array, errors: Array, normals: Array, burns_cm_s: Array
) -> None:
    """Add the first burns that undo `errors` at the grid points, by least squares."""
    for vehicle in range(len(errors)):
        normal = normals[vehicle]
        for index in range(3 * propagation.shape[2]):
            row, apart = propagation[vehicle, 0, index // 3, index % 3], 0.0
            for j in range(6):
                apart += row[j] * errors[vehicle, j]
            for i in range(3):
                for j in range(4):
                    normal[i, j] += row[3 + i] * (row[3 + j] if j < 3 else -apart)
        for pivot in range(3):
            for i in range(3):
                factor = 0.0 if i == pivot else normal[i, pivot] / normal[pivot, pivot]
                for j in range(4):
                    normal[i, j] -= factor * normal[pivot, j]
        for i in range(3):
            burns_cm_s[vehicle, 0, i] += CM_PER_KM * (normal[i, 3] / normal[i, i])
