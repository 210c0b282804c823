"""A linear-quadratic regulator that keeps a vehicle near its orbit and in phase, for least ΔV.

It stands in for flight in the linear analysis, and its cost-to-go shapes flight's terminal sets.
"""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.baseline.transitions import transitions
from ground_sim.covariance import transform
from ground_sim.mission.mission import Mission
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

BURN = np.eye(6)[:, 3:]  # maps an impulse to a change of state
# A position offset that costs as much as a typical burn once a revolution, per unit of that burn.
_OFFSET_KM_PER_CM_S = 1000.0


class LinearDynamics(NamedTuple):
    """A mission's first legs, linearised about the first vehicle's reference, in km and cm/s."""

    stms: Array  # [leg, grid point, 6, 6], from the leg's start
    # [leg, 6]: of the perilune's epoch by the state after the burn; 0 in a leg with no perilune
    perilune_partials_s: Array
    legs_per_revolution: Array  # [leg]: as in `Mission`

    @classmethod
    def of(cls, mission: Mission, legs: int) -> "LinearDynamics":
        node_et_s, grid_s = mission.node_et_s, mission.grid_s[:legs]
        truth = Truth(
            ForceModel(kernels=mission.onboard.kernels), node_et_s[0], node_et_s[len(grid_s)]
        )
        stms = transitions(truth, node_et_s, mission.reference_states[0], grid_s)
        partials_s = np.zeros((len(stms), 6))
        for et_s in mission.perilunes_et_s:
            if 0 <= (leg := int(np.searchsorted(node_et_s, et_s, "right")) - 1) < len(stms):
                point = int(np.abs(node_et_s[leg] + grid_s[leg] - et_s).argmin())
                velocity_km_s = np.gradient(mission.centre_km[leg], grid_s[leg], axis=0)[point]
                partials_s[leg] = (
                    -velocity_km_s @ stms[leg, point, :3] / (velocity_km_s @ velocity_km_s)
                )
        return cls(stms, partials_s, mission.legs_per_revolution[: len(stms)])


class Regulator(NamedTuple):
    gains: Array  # [leg, 3, 6]: the burn is minus the gain times the state's offset
    cost_to_go: Array  # [node, 6, 6]: a quadratic form in the offset after the burn

    @classmethod
    def of(
        cls, dynamics: LinearDynamics, burn_cm_s: float, phase_tolerance_s: float
    ) -> "Regulator":
        """Solve the Riccati recursion. A burn of `burn_cm_s` costs 1, and so does the tolerance."""
        offset_km = _OFFSET_KM_PER_CM_S * burn_cm_s
        state_costs = [
            np.diag([offset_km**-2.0 / count] * 3 + [0.0] * 3)
            for count in dynamics.legs_per_revolution[::-1].tolist()
        ]
        cost_to_go, gains = [state_costs[0] + BURN @ BURN.T / (10 * burn_cm_s) ** 2], []
        before_burn = _riccati_step(cost_to_go[0], burn_cm_s)[1]
        legs = zip(
            dynamics.stms[::-1, -1], dynamics.perilune_partials_s[::-1], state_costs, strict=True
        )
        for stm, partials_s, state_cost in legs:
            phase = partials_s / phase_tolerance_s
            cost_to_go.append(transform(stm.T, before_burn) + state_cost + np.outer(phase, phase))
            gain, before_burn = _riccati_step(cost_to_go[-1], burn_cm_s)
            gains.append(gain)
        return cls(np.array(gains[::-1]), np.array(cost_to_go[::-1]))


def _riccati_step(after_burn: Array, burn_cm_s: float) -> tuple[Array, Array]:
    """Return the optimal gain and the cost-to-go before a burn, from the cost-to-go after it."""
    gain: Any = np.linalg.solve(np.eye(3) / burn_cm_s**2 + after_burn[3:, 3:], after_burn[3:])
    closed_loop = np.eye(6) - BURN @ gain
    return gain, transform(closed_loop.T, after_burn) + gain.T @ gain / burn_cm_s**2
