"""Symmetric periodic orbits of the circular restricted three-body problem (CR3BP).

An orbit is four nondimensional parameters: x, z and vy at a perpendicular crossing of the x-z
plane, and the period. By symmetry it is periodic if it crosses perpendicularly again half a period
later.

This module integrates with SciPy, because the truth's integrator cannot serve it. That one is
compiled around the ephemeris forces in km and J2000, controls its error on positions and
velocities, carries no state transition matrix, and stops at the Moon's surface, which continuation
steps past. These orbits are only first guesses: the truth's integrator makes every baseline.
"""

import warnings
from collections.abc import Iterator

import numpy as np

from ground_sim.errors import RunError
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2
from interfaces.schema import Array
from interfaces.support.compiled import kernel
from interfaces.support.interrupts import Uninterrupted

DISTANCE_KM = 384400.0
TIME_S = (DISTANCE_KM**3 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)) ** 0.5
MU = GM_MOON_KM3_S2 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)
ALONG_PERIOD = np.array([0.0, 0.0, 0.0, 1.0])
_FREE, _CONSTRAINED = [0, 2, 4], [1, 3, 5]  # x, z and vy are chosen to return y, vx and vz to 0
_PERIOD_WEIGHT = np.array([1.0, 1.0, 1.0, 0.05])  # in the length of a step along a family
_ARCLENGTH_STEP = 0.003
_MAX_NEWTON_STEPS = 12
_CROSSING_SAMPLES = 2000


def rotating_states(orbit: Array, fractions: Array) -> Array:
    """Return Moon-centred states [fraction, 6] in km and km/s, at rising fractions of a period."""
    states = _propagate(orbit, fractions)[:, :6]
    return np.hstack([states[:, :3] - [1.0 - MU, 0.0, 0.0], states[:, 3:] / TIME_S]) * DISTANCE_KM


def differential_correction(guess: Array, fixed_direction: Array = ALONG_PERIOD) -> Array:
    """Return the periodic orbit near `guess`, with no change along `fixed_direction`."""
    orbit = guess.copy()
    for _ in range(_MAX_NEWTON_STEPS):
        residual, jacobian = _crossing_residual(orbit)
        if np.abs(residual).max() < 1e-9:
            return orbit
        orbit -= np.linalg.solve(np.vstack([jacobian, fixed_direction]), np.append(residual, 0.0))
    raise RunError("a three-body orbit did not become periodic")


def continuation(orbit: Array, direction: Array) -> Iterator[Array]:
    """Yield the next members of the family, by pseudo-arclength steps starting in `direction`."""
    while True:
        tangent = _tangent(orbit, direction)
        tangent /= np.linalg.norm(tangent * _PERIOD_WEIGHT)
        direction = tangent * _PERIOD_WEIGHT**2
        orbit = differential_correction(orbit + _ARCLENGTH_STEP * tangent, direction)
        yield orbit


def with_period(neighbour: Array, period: float) -> Array:
    """Return the member with that period, from a neighbour in its family."""
    return differential_correction(
        neighbour + (period - neighbour[3]) * _tangent(neighbour, ALONG_PERIOD)
    )


def plane_crossings(state: Array, period: float) -> Array:
    """Return the states [crossing, 6] at which a state's orbit crosses the x-z plane."""
    path = _integrate(state, np.linspace(0.0, 1.01 * period, _CROSSING_SAMPLES))[:, :6]
    before = np.flatnonzero(path[:-1, 1] * path[1:, 1] < 0)
    shares = path[before, 1] / (path[before, 1] - path[before + 1, 1])
    return path[before] + shares[:, None] * (path[before + 1] - path[before])


def _tangent(orbit: Array, direction: Array) -> Array:
    """Return the family's tangent [4], scaled so that its dot product with `direction` is 1."""
    return np.linalg.solve(
        np.vstack([_crossing_residual(orbit)[1], direction]), [0.0, 0.0, 0.0, 1.0]
    )


def _crossing_residual(orbit: Array) -> tuple[Array, Array]:
    """Return y, vx and vz after half a period, and their Jacobian [3, 4] by the parameters."""
    (end,) = _propagate(orbit, np.array([0.5]))
    stm_block = end[6:].reshape(6, 6)[np.ix_(_CONSTRAINED, _FREE)]
    return end[_CONSTRAINED], np.column_stack([stm_block, 0.5 * _rates(end, 0.0)[_CONSTRAINED]])


def _propagate(orbit: Array, fractions: Array) -> Array:
    """Return [fraction, 42]: the state, then its state transition matrix by rows."""
    state = np.zeros(6)
    state[_FREE] = orbit[:3]
    return _integrate(state, np.append(0.0, fractions * orbit[3]))[1:]


def _integrate(state: Array, times: Array) -> Array:
    with Uninterrupted():  # it is slow to load, and no run or campaign needs it
        from scipy.integrate import ODEintWarning, odeint

    start = np.append(state, np.eye(6))
    try:
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            return odeint(_rates, start, times, rtol=1e-12, atol=1e-12, mxstep=100_000)
    except ODEintWarning:
        raise RunError("a three-body orbit cannot be integrated") from None


@kernel
def _rates(row: Array, _: float) -> Array:
    """Return the derivative [42] of the state and of its state transition matrix."""
    rates, gradient = np.zeros(42), np.zeros((3, 3))
    gradient[0, 0] = gradient[1, 1] = 1.0
    rates[0], rates[1], rates[2] = row[3], row[4], row[5]
    rates[3], rates[4] = row[0] + 2.0 * row[4], row[1] - 2.0 * row[3]
    for mass, centre in ((1.0 - MU, -MU), (MU, 1.0 - MU)):
        offset = (row[0] - centre, row[1], row[2])
        distance_squared = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
        gravity_factor = mass / distance_squared**1.5
        for i in range(3):
            rates[3 + i] -= gravity_factor * offset[i]
            for j in range(3):
                gradient[i, j] += gravity_factor * (
                    3.0 * offset[i] * offset[j] / distance_squared - (i == j)
                )
    for column in range(6, 12):
        for i in range(3):
            rates[column + 6 * i] = row[column + 6 * (3 + i)]
            for j in range(3):
                rates[column + 6 * (3 + i)] += gradient[i, j] * row[column + 6 * j]
        rates[column + 18] += 2.0 * row[column + 24]
        rates[column + 24] -= 2.0 * row[column + 18]
    return rates
