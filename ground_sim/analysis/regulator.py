"""The linear controller that burns least on an orbit while it stays near it, and in phase.

It stands for flight in the linear analysis, and its cost-to-go shapes flight's terminal sets.
"""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.baseline.transitions import transitions
from ground_sim.covariance import transform
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

BURN = np.eye(6)[:, 3:]
# What counts as much as a usual burn, once a revolution.
_WANDER_KM_PER_CM_S = 1000.0
_PHASE_SHARE = 1.0  # of the tolerance


class Linear(NamedTuple):
    """A mission's first legs, in km and cm/s."""

    along: Array  # [leg, grid point, 6, 6]
    lateness_s: Array  # [leg, 6]: of its perilune, by the state after its burn; 0 if it has none
    nodes_per_revolution: int

    @classmethod
    def of(cls, mission: Mission, legs: int) -> "Linear":
        node_et_s, grid_s = mission.node_et_s, mission.grid_s[:legs]
        truth = Truth(
            ForceModel(kernels=mission.onboard.kernels), node_et_s[0], node_et_s[len(grid_s)]
        )
        along = transitions(truth, node_et_s, mission.reference_states[0], grid_s)
        lateness_s = np.zeros((len(along), 6))
        for et_s in mission.perilunes_et_s:
            if 0 <= (leg := int(np.searchsorted(node_et_s, et_s, "right")) - 1) < len(along):
                point = int(np.abs(node_et_s[leg] + grid_s[leg] - et_s).argmin())
                velocity_km_s = np.gradient(mission.centre_km[leg], grid_s[leg], axis=0)[point]
                lateness_s[leg] = (
                    -velocity_km_s @ along[leg, point, :3] / (velocity_km_s @ velocity_km_s)
                )
        return cls(along, lateness_s, nodes_per_revolution(mission.scenario))


class Regulator(NamedTuple):
    gains: Array  # [leg, 3, 6]: from an offset to the burn that takes it away
    weights: Array  # [node, 6, 6]: the cost still to come, by the offset after the burn

    @classmethod
    def of(cls, linear: Linear, burn_cm_s: float, tolerance_s: float) -> "Regulator":
        """By Riccati's recursion. Costs are squares, in units of the usual burn's."""
        wander_km = _WANDER_KM_PER_CM_S * burn_cm_s
        offset = np.diag([wander_km**-2.0 / linear.nodes_per_revolution] * 3 + [0.0] * 3)
        weights, gains = [offset + BURN @ BURN.T / (10 * burn_cm_s) ** 2], []
        before = _before_the_burn(weights[0], burn_cm_s)[1]
        for leg, lateness_s in zip(linear.along[::-1, -1], linear.lateness_s[::-1], strict=True):
            phase = lateness_s / (_PHASE_SHARE * tolerance_s)
            weights.append(transform(leg.T, before) + offset + np.outer(phase, phase))
            gain, before = _before_the_burn(weights[-1], burn_cm_s)
            gains.append(gain)
        return cls(np.array(gains[::-1]), np.array(weights[::-1]))


def _before_the_burn(weight: Array, burn_cm_s: float) -> tuple[Array, Array]:
    gain: Any = np.linalg.solve(np.eye(3) / burn_cm_s**2 + weight[3:, 3:], weight[3:])
    kept = np.eye(6) - BURN @ gain
    return gain, transform(kept.T, weight) + gain.T @ gain / burn_cm_s**2
