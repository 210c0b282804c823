"""Where a solve starts."""

from typing import NamedTuple

import numpy as np

from flight.guidance.horizon import Horizon
from flight.guidance.plan import Plan
from interfaces.schema import Array

SAME_NODE_S = 1e-3


class DatedPlan(NamedTuple):
    node_et_s: Array
    plan: Plan

    def index_in(self, horizon: Horizon) -> int | None:
        """Of the horizon's first node, if this plan is of any use there."""
        if len(self.plan.states) != len(horizon.fixed):
            return None
        return node_index(self.node_et_s, horizon.node_et_s[0])


def node_index(node_et_s: Array, et_s: float) -> int | None:
    index = int(np.searchsorted(node_et_s, et_s - SAME_NODE_S))
    return index if index < len(node_et_s) and node_et_s[index] - et_s <= SAME_NODE_S else None


def initial_plan(horizon: Horizon, estimates: Array, previous: DatedPlan | None) -> Plan:
    """The previous plan, shifted. Beyond its end, the last offset from the reference is held."""
    reference = horizon.reference
    states, burns_cm_s = reference.states.copy(), reference.burns_cm_s.copy()
    known = 1
    if previous is not None and (shift := previous.index_in(horizon)) is not None:
        known = min(len(previous.node_et_s) - shift, len(horizon.node_et_s))
        states[:, :known] = previous.plan.states[:, shift : shift + known]
        burns_cm_s[:, :known] = previous.plan.burns_cm_s[:, shift : shift + known]
    states[:, 0] = estimates
    states[:, known:] += (states[:, known - 1] - reference.states[:, known - 1])[:, None]
    return Plan(states, burns_cm_s)
