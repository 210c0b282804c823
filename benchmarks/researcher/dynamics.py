"""The paper's dynamics on SciPy's DOP853, with SPICE in the right-hand side."""

from dataclasses import dataclass

import numpy as np
import spiceypy
from scipy.integrate import solve_ivp

from benchmarks.researcher.kernels import kernel_pool
from ground_sim.world.constants import AU_KM, GM_EARTH_KM3_S2, GM_MOON_KM3_S2, GM_SUN_KM3_S2
from interfaces.schema import Array


def rates(time_s: float, y: Array, et_s: float, srp_km_s2: float) -> Array:
    """Of a state, and of a transition matrix if one follows it."""
    earth = spiceypy.spkgps(399, et_s + time_s, "J2000", 301)[0]
    sun = spiceypy.spkgps(10, et_s + time_s, "J2000", 301)[0]
    acceleration, gradient = np.zeros(3), np.zeros((3, 3))
    for gm, centre in (
        (GM_MOON_KM3_S2, np.zeros(3)),
        (GM_EARTH_KM3_S2, earth),
        (GM_SUN_KM3_S2 - srp_km_s2 * AU_KM**2, sun),
    ):
        offset = y[:3] - centre
        distance = np.linalg.norm(offset)
        acceleration -= gm * offset / distance**3
        gradient += gm * (3 * np.outer(offset, offset) / distance**5 - np.eye(3) / distance**3)
    for gm, centre in ((GM_EARTH_KM3_S2, earth), (GM_SUN_KM3_S2, sun)):
        acceleration -= gm * centre / np.linalg.norm(centre) ** 3
    transition = y[6:].reshape(6, -1)
    variation = np.vstack([transition[3:], gradient @ transition[:3]])
    return np.concatenate([y[3:6], acceleration, variation.ravel()])


def integrate(
    et_s: float, start: Array, times_s: Array, srp_km_s2: float, tolerance: float
) -> Array:
    """[time, as `start`]."""
    with kernel_pool():
        return solve_ivp(
            rates, (0, times_s[-1]), start, "DOP853", times_s,
            args=(et_s, srp_km_s2), rtol=tolerance, atol=tolerance,
        ).y.T  # fmt: skip


@dataclass(frozen=True)
class ScipyModel:
    """It stands in for flight's `Model`."""

    node_et_s: Array
    grid_s: Array
    srp_km_s2: Array
    harmonics_table: tuple[()] = ()  # it has none
    tolerance: float = 1e-10

    def propagate(self, starts: Array) -> Array:
        propagation = np.empty((*starts.shape[:2], self.grid_s.shape[1], 6, 7))
        for vehicle, leg in np.ndindex(starts.shape[:2]):
            start, srp = np.append(starts[vehicle, leg], np.eye(6)), self.srp_km_s2[vehicle]
            path = integrate(self.node_et_s[leg], start, self.grid_s[leg], srp, self.tolerance)
            propagation[vehicle, leg] = np.dstack([path[:, 6:].reshape(-1, 6, 6), path[:, :6]])
        return propagation
