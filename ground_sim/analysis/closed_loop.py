"""One vehicle's errors in a closed loop, with a linear controller in flight's place.

The controller spends the least squared Δv that meets the terminal balls. Each burn's own error
grows with the burn, so a schedule that magnifies errors enough makes the loop diverge.
"""

from typing import NamedTuple

import numpy as np

from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import Errors
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

_REVOLUTIONS = 10
_LOST = 1e20  # a variance is held here, so that a loop that diverges does not overflow
_BURN = np.eye(6)[:, 3:]


class Dispersion(NamedTuple):
    burns_cm_s: Array  # [cycle], RMS
    strays_km2: Array  # [cycle, grid point, 3, 3]: of the truth from the cycle's plan


def dispersions(mission: Mission) -> list[Dispersion]:
    """Of each vehicle, over the mission's first revolutions."""
    scenario, node_et_s = mission.scenario, mission.node_et_s
    cycles = min(mission.cycles, _REVOLUTIONS * nodes_per_revolution(scenario))
    grid_s = mission.grid_s[: cycles + scenario.guidance.horizon_nodes - 2]
    truth = Truth(ForceModel(kernels=mission.onboard.kernels), node_et_s[0], node_et_s[len(grid_s)])
    along_legs = transitions(truth, node_et_s, mission.reference_states[0], grid_s)
    return [_dispersion(mission, along_legs, errors) for errors in vehicle_errors(scenario)]


def widest_km(covariances_km2: Array) -> float:
    """The greatest 1σ among them, in any direction."""
    return float(np.sqrt(np.linalg.eigvalsh(covariances_km2).max()))


def _dispersion(mission: Mission, along_legs: Array, errors: Errors) -> Dispersion:
    sigmas, guidance = Sigmas.of([errors]), mission.scenario.guidance
    navigation = np.diag((sigmas.navigation[0] * SCALE) ** 2)
    spread = np.diag((sigmas.insertion[0] * SCALE) ** 2)
    ball = np.repeat([guidance.terminal_position_km, 100 * guidance.terminal_velocity_m_s], 3)
    ahead, burns_cm_s, strays_km2 = guidance.horizon_nodes - 1, [], []
    for cycle in range(len(along_legs) - ahead + 1):
        along, gain = along_legs[cycle], _gain(along_legs[cycle : cycle + ahead, -1], ball)
        burn = gain @ (spread + navigation) @ gain.T
        execution = _BURN @ _gates(burn, sigmas) @ _BURN.T
        kept, fed = np.eye(6) - _BURN @ gain, _BURN @ gain
        spread = kept @ spread @ kept.T + fed @ navigation @ fed.T + execution
        spread = along[-1] @ spread @ along[-1].T
        spread *= _LOST / max(np.abs(spread).max(), _LOST)
        burns_cm_s.append(np.sqrt(np.trace(burn)))
        strays_km2.append(along[:, :3] @ (navigation + execution) @ along[:, :3].transpose(0, 2, 1))
    return Dispersion(np.array(burns_cm_s), np.array(strays_km2))


def _gain(legs: Array, ball: Array) -> Array:
    """From an offset to the first burn, by Riccati's recursion."""
    weight = np.diag(ball**-2.0)
    for leg in [np.eye(6), *legs[::-1]]:
        weight = leg.T @ weight @ leg
        gain = np.linalg.solve(np.eye(3) + weight[3:, 3:], weight[3:])
        kept = np.eye(6) - _BURN @ gain
        weight = kept.T @ weight @ kept + gain.T @ gain
    return gain


def _gates(burn: Array, sigmas: Sigmas) -> Array:
    """Covariance of the error of burns that have this covariance."""
    across = sigmas.burn_pointing_rad[0] ** 2 / 3
    everywhere = (100 * sigmas.burn_absolute_m_s[0]) ** 2 + across * np.trace(burn)
    return everywhere * np.eye(3) + (sigmas.burn_relative[0] ** 2 - across) * burn
