"""A controller of your own. From this folder: nrho-sim run single --controller my_controller:Aim"""

import numpy as np
from scipy.optimize import least_squares

from ground_sim import Situation


class Aim:
    """Burn so as to meet the baseline's position two nodes on. One is made for each sample."""

    def __call__(self, now: Situation) -> list[np.ndarray]:
        return [self.burn_m_s(now, vehicle) for vehicle in range(len(now.states))]

    def burn_m_s(self, now: Situation, vehicle: int) -> np.ndarray:
        until_et_s = now.node_et_s[2]

        def miss_km(burn_m_s: np.ndarray) -> np.ndarray:
            state = now.states[vehicle] + np.r_[0, 0, 0, burn_m_s / 1e3]
            return (now.coast(vehicle, state, until_et_s) - now.baseline(vehicle, until_et_s))[:3]

        return least_squares(miss_km, np.full(3, 1e-3), diff_step=1e-2, max_nfev=5).x
