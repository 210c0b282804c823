"""State transition matrices along an arc that was flown, whatever burns and dumps it had.

Only the variational equations are integrated, with the Moon, the Earth and the Sun as point
masses. That takes a twentieth of the time that finite differences of the truth would.
"""

import math

import numpy as np

from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2, GM_SUN_KM3_S2
from ground_sim.world.ephemeris import EARTH, SUN, Ephemeris
from ground_sim.world.forces import evaluate_ephemeris
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel


def stms_along(arc: Arc, et_s: Array, ephemeris: Ephemeris) -> Array:
    """Return the STMs [vehicle, epoch, 6, 6] from the first epoch, in km and km/s.

    Each span between the epochs is one RK4 step, so they must be as close as the arc's points.
    """
    with_middles_et_s = np.empty(2 * len(et_s) - 1)
    with_middles_et_s[::2], with_middles_et_s[1::2] = et_s, (et_s[:-1] + et_s[1:]) / 2
    times_s = with_middles_et_s - ephemeris.start_et_s
    return _stms(
        times_s, _gravity_gradients(ephemeris.series, times_s, arc.states(with_middles_et_s))
    )


@inline_kernel
def _add_gradient(gm: float, x: float, y: float, z: float, gradient: Array) -> None:
    square = x * x + y * y + z * z
    pull, offset = gm / (square * math.sqrt(square)), (x, y, z)
    for i in range(3):
        gradient[i, i] -= pull
        for j in range(3):
            gradient[i, j] += 3.0 * pull / square * offset[i] * offset[j]


@kernel
def _gravity_gradients(series: Array, times_s: Array, states: Array) -> Array:
    """Return the partials of acceleration by position, [vehicle, time, 3, 3]."""
    gradients = np.zeros((states.shape[1], times_s.size, 3, 3))
    bodies = np.empty(series.shape[2])
    for time in range(times_s.size):
        evaluate_ephemeris(series, times_s[time], bodies)
        for vehicle in range(states.shape[1]):
            x, y, z = states[time, vehicle, 0], states[time, vehicle, 1], states[time, vehicle, 2]
            _add_gradient(GM_MOON_KM3_S2, x, y, z, gradients[vehicle, time])
            for gm, at in ((GM_EARTH_KM3_S2, EARTH), (GM_SUN_KM3_S2, SUN)):
                _add_gradient(
                    gm,
                    x - bodies[at],
                    y - bodies[at + 1],
                    z - bodies[at + 2],
                    gradients[vehicle, time],
                )
    return gradients


@kernel
def _stms(times_s: Array, gradients: Array) -> Array:
    """Integrate r″ = G r by Nyström's form of RK4. Every other time is a step's middle."""
    stms = np.zeros((len(gradients), times_s.size // 2 + 1, 6, 6))
    trial, pulls = np.empty(3), np.empty((3, 3))  # the accelerations at a step's three times
    for vehicle, column in np.ndindex((len(gradients), 6)):
        stms[vehicle, 0, column, column] = 1.0
        for step in range(times_s.size // 2):
            h, start = times_s[2 * step + 2] - times_s[2 * step], stms[vehicle, step, :, column]
            for stage in range(3):
                ahead_s = 0.5 * stage * h
                for i in range(3):
                    trial[i] = start[i] + ahead_s * start[3 + i]
                    if stage:
                        trial[i] += 0.5 * ahead_s * ahead_s * pulls[stage - 1, i]
                for i in range(3):
                    row = gradients[vehicle, 2 * step + stage, i]
                    pulls[stage, i] = row[0] * trial[0] + row[1] * trial[1] + row[2] * trial[2]
            for i in range(3):
                first, middle, last = pulls[0, i], pulls[1, i], pulls[2, i]
                moved = h * start[3 + i] + h * h / 6.0 * (first + 2.0 * middle)
                sped = h / 6.0 * (first + 4.0 * middle + last)
                stms[vehicle, step + 1, i, column] = start[i] + moved
                stms[vehicle, step + 1, 3 + i, column] = start[3 + i] + sped
    return stms
