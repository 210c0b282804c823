"""What one cycle leaves for the next, and how that follows a node that slips."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from flight.guidance.plan import Plan
from flight.guidance.policy.guess import SAME_NODE_S, DatedPlan
from flight.guidance.uncertainty.carrying import Carrier
from flight.guidance.uncertainty.onboard_filter import Prediction
from interfaces.features import Feature
from interfaces.schema import Array, Spec


@dataclass(frozen=True, kw_only=True)
class Expectation:
    et_s: Annotated[float, Spec("The node after the last command", "s")]
    states: Annotated[Array, Spec("Predicted there", "km, km/s", shape=("M", 6))]
    leeway: Annotated[Array, Spec("What known errors could add", "km, km/s", shape=("M", 6))]
    sigmas: Annotated[
        Array | None,
        Spec("Of the prediction's error", "km, km/s", shape=("M", 6), feature=Feature.ARRIVALS),
    ] = None


class Memory(NamedTuple):
    plan: DatedPlan | None = None
    expectation: Expectation | None = None  # it lapses if its node moves
    prediction: Prediction | None = None  # the filter's

    def at_present_epochs(self, carrier: Carrier, scheduled_et_s: Array) -> "Memory":
        """Carry the plan and the prediction to the nodes of the carrier's baseline."""

        def moved_et_s(et_s: float) -> float | None:
            """A node always lies from its scheduled epoch up to the next node's."""
            node = int(np.searchsorted(scheduled_et_s, et_s + SAME_NODE_S)) - 1
            if not 0 <= node < len(scheduled_et_s) - 1:
                return None
            now_et_s = float(carrier.baseline.node_et_s[node])
            return now_et_s if abs(now_et_s - et_s) > SAME_NODE_S else None

        dated, expectation, prediction = self
        count = len(carrier.parameters.vehicles)
        if dated is not None and len(dated.plan.states) == count:
            node_et_s, states = dated.node_et_s.copy(), dated.plan.states.copy()
            for node, et_s in enumerate(dated.node_et_s.tolist()):
                if (now_et_s := moved_et_s(et_s)) is not None:
                    node_et_s[node] = now_et_s
                    states[:, node] = carrier.carry(states[:, node], et_s, now_et_s).states
            states = np.where(np.isfinite(states), states, dated.plan.states)
            dated = DatedPlan(node_et_s, Plan(states, dated.plan.burns_cm_s))
        if prediction is not None and len(prediction.states) == count:
            now_et_s = moved_et_s(prediction.et_s)
            prediction = prediction if now_et_s is None else prediction.carried(carrier, now_et_s)
        return Memory(dated, expectation, prediction)
