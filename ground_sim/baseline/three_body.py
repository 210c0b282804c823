"""Symmetric periodic orbits of the circular restricted three-body problem, and their continuation.

An orbit is four numbers in the problem's own units: x, z and vy where it crosses the x-z plane
squarely, and its period. By symmetry, one that does so again half a period later is periodic.
"""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import odeint

from ground_sim.errors import RunError
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2
from interfaces.schema import Array
from interfaces.support.compiled import kernel

DISTANCE_KM = 384400.0
TIME_S = (DISTANCE_KM**3 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)) ** 0.5
MU = GM_MOON_KM3_S2 / (GM_EARTH_KM3_S2 + GM_MOON_KM3_S2)
ALONG_PERIOD = np.array([0.0, 0.0, 0.0, 1.0])
_FREE, _SQUARE = [0, 2, 4], [1, 3, 5]  # x, z and vy are chosen so that y, vx and vz return to 0
_PERIOD_WEIGHT = np.array([1.0, 1.0, 1.0, 0.05])  # in the length of a step along a family
_STEP = 0.003
_NEWTON_STEPS = 12


def rotating_states(orbit: Array, fractions: Array) -> Array:
    """Moon-centred, in km and km/s, at increasing fractions of a revolution."""
    states = _fly(orbit, fractions)[:, :6]
    return np.hstack([states[:, :3] - [1.0 - MU, 0.0, 0.0], states[:, 3:] / TIME_S]) * DISTANCE_KM


def corrected(guess: Array, held: Array = ALONG_PERIOD) -> Array:
    """The periodic orbit that differs from `guess` only across the direction `held`."""
    orbit = guess.copy()
    for _ in range(_NEWTON_STEPS):
        miss, jacobian = _half_way(orbit)
        if np.abs(miss).max() < 1e-9:
            return orbit
        orbit -= np.linalg.solve(np.vstack([jacobian, held]), np.append(miss, 0.0))
    raise RunError("a three-body orbit did not become periodic")


def continued(orbit: Array, heading: Array) -> Iterator[Array]:
    """The next members of its family, by pseudo-arclength steps that set out along `heading`."""
    while True:
        tangent = _tangent(orbit, heading)
        tangent /= np.linalg.norm(tangent * _PERIOD_WEIGHT)
        heading = tangent * _PERIOD_WEIGHT**2
        orbit = corrected(orbit + _STEP * tangent, heading)
        yield orbit


def at_period(neighbour: Array, period: float) -> Array:
    return corrected(neighbour + (period - neighbour[3]) * _tangent(neighbour, ALONG_PERIOD))


def _tangent(orbit: Array, heading: Array) -> Array:
    return np.linalg.solve(np.vstack([_half_way(orbit)[1], heading]), [0.0, 0.0, 0.0, 1.0])


def _half_way(orbit: Array) -> tuple[Array, Array]:
    """How far from square the next crossing is, and the derivative of that by the orbit."""
    (end,) = _fly(orbit, np.array([0.5]))
    by_start = end[6:].reshape(6, 6)[np.ix_(_SQUARE, _FREE)]
    return end[_SQUARE], np.column_stack([by_start, 0.5 * _rates(end, 0.0)[_SQUARE]])


def _fly(orbit: Array, fractions: Array) -> Array:
    """Rows of a state, then its transition matrix."""
    start = np.append(np.zeros(6), np.eye(6))
    start[_FREE] = orbit[:3]
    times = np.append(0.0, fractions * orbit[3])
    return odeint(_rates, start, times, rtol=1e-12, atol=1e-12, mxstep=100_000)[1:]


@kernel
def _rates(row: Array, _: float) -> Array:
    """The state moves as its seven columns do, but for gravity, of which they see the gradient."""
    rates, gradient = np.zeros(42), np.zeros((3, 3))
    gradient[0, 0] = gradient[1, 1] = 1.0
    rates[0], rates[1], rates[2] = row[3], row[4], row[5]
    rates[3], rates[4] = row[0] + 2.0 * row[4], row[1] - 2.0 * row[3]
    for mass, centre in ((1.0 - MU, -MU), (MU, 1.0 - MU)):
        offset = (row[0] - centre, row[1], row[2])
        square = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
        pull = mass / square**1.5
        for i in range(3):
            rates[3 + i] -= pull * offset[i]
            for j in range(3):
                gradient[i, j] += pull * (3.0 * offset[i] * offset[j] / square - (i == j))
    for at in range(6, 12):
        for i in range(3):
            rates[at + 6 * i] = row[at + 6 * (3 + i)]
            for j in range(3):
                rates[at + 6 * (3 + i)] += gradient[i, j] * row[at + 6 * j]
        rates[at + 18] += 2.0 * row[at + 24]
        rates[at + 24] -= 2.0 * row[at + 18]
    return rates
