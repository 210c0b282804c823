"""The southern L2 halo orbit of a given period in the circular restricted three-body problem."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from ground_sim.errors import InputError
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2
from interfaces.schema import Array

DISTANCE_KM = 384400.0
_MU = GM_MOON_KM3_S2 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)
_TIME_S = (DISTANCE_KM**3 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)) ** 0.5
_MOON, _EARTH = np.array([1.0 - _MU, 0.0, 0.0]), np.array([-_MU, 0.0, 0.0])
_APOLUNE_GUESS = (1.02203, -0.18210, -0.10327)  # x, z and vy of the 9:2 orbit


def halo_states(period_s: float, fractions: Array) -> Array:
    """Moon-centred rotating states, in km and km/s, at fractions of a revolution from apolune."""
    period = period_s / _TIME_S
    # By symmetry, an orbit that crosses the x-z plane squarely twice is periodic.
    apolune, _, solved, _ = fsolve(
        lambda guess: _fly(guess, np.array([period / 2]))[0, [1, 3, 5]],
        _APOLUNE_GUESS,
        xtol=1e-10,
        full_output=True,
    )
    if solved != 1:
        raise InputError(f"found no southern L2 NRHO with a period of {period_s / 86400:.2f} days")
    states = _fly(apolune, fractions * period)
    return np.hstack([states[:, :3] - _MOON, states[:, 3:] / _TIME_S]) * DISTANCE_KM


def _fly(apolune: Array, times: Array) -> Array:
    start = [apolune[0], 0.0, apolune[1], 0.0, apolune[2], 0.0]
    flight = solve_ivp(_rates, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12)
    return flight.y.T


def _rates(_: float, state: Array) -> Array:
    position, velocity = state[:3], state[3:]
    acceleration = np.array([position[0] + 2 * velocity[1], position[1] - 2 * velocity[0], 0.0])
    for mass, centre in ((1.0 - _MU, _EARTH), (_MU, _MOON)):
        acceleration -= mass * (position - centre) / np.linalg.norm(position - centre) ** 3
    return np.concatenate([velocity, acceleration])
