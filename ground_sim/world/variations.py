"""State transition matrices along an arc that was flown, whatever burns and dumps it had.

Only the variational equations are integrated, with the Moon, the Earth and the Sun as point
masses. That is far quicker than finite differences of the truth.
"""

import math

import numpy as np

from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2, GM_SUN_KM3_S2
from ground_sim.world.ephemeris import EARTH, JUPITER, SUN, Ephemeris
from ground_sim.world.forces import evaluate_ephemerides
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

Vector = tuple[float, float, float]
_IDENTITY = np.eye(6)


def states_and_stms(arc: Arc, et_s: Array, ephemeris: Ephemeris) -> tuple[Array, Array]:
    """Return the states [epoch, vehicle, 6], and the STMs [vehicle, epoch, 6, 6] from the first.

    Each span between the epochs is one RK4 step, so they must be as close as the arc's points.
    """
    with_middles_et_s = np.empty(2 * len(et_s) - 1)
    with_middles_et_s[::2], with_middles_et_s[1::2] = et_s, (et_s[:-1] + et_s[1:]) / 2
    times_s, states = with_middles_et_s - ephemeris.start_et_s, arc.states(with_middles_et_s)
    count = states.shape[1]
    bodies, gradients = np.empty((JUPITER, len(times_s))), np.empty((count, 6, len(times_s)))
    _fill_gradients(ephemeris.series, times_s, states, bodies, gradients)
    stms = np.empty((count, len(et_s), 6, 6))
    stms[:, 0] = _IDENTITY
    _fill_stms(times_s, gradients, stms.reshape(count, -1))
    return states[::2], stms


@in_place_kernel
def _fill_gradients(
    series: Array, times_s: Array, states: Array, bodies: Array, gradients: Array
) -> None:
    """Fill the partials of acceleration by position: [vehicle, xx yy zz xy xz yz, time]."""
    evaluate_ephemerides(series, times_s, bodies)
    for vehicle in range(states.shape[1]):
        for time in range(times_s.size):
            x, y, z = states[time, vehicle, 0], states[time, vehicle, 1], states[time, vehicle, 2]
            moon = _gradient(GM_MOON_KM3_S2, x, y, z)
            earth = _gradient(
                GM_EARTH_KM3_S2,
                x - bodies[EARTH, time],
                y - bodies[EARTH + 1, time],
                z - bodies[EARTH + 2, time],
            )
            sun = _gradient(
                GM_SUN_KM3_S2,
                x - bodies[SUN, time],
                y - bodies[SUN + 1, time],
                z - bodies[SUN + 2, time],
            )
            for i in range(6):
                gradients[vehicle, i, time] = moon[i] + earth[i] + sun[i]


@inline_kernel
def _gradient(gm: float, x: float, y: float, z: float) -> tuple[float, ...]:
    inverse_square = 1.0 / (x * x + y * y + z * z)
    pull = gm * inverse_square * math.sqrt(inverse_square)
    k = 3.0 * pull * inverse_square
    return k * x * x - pull, k * y * y - pull, k * z * z - pull, k * x * y, k * x * z, k * y * z


@in_place_kernel
def _fill_stms(times_s: Array, gradients: Array, stms: Array) -> None:
    """Integrate r″ = G r by Nyström's form of RK4. Every other time is a step's middle.

    Each vehicle's `stms` are one flat row, in which the compiler sees that columns are independent.
    """
    for vehicle in range(len(stms)):
        for step in range(times_s.size // 2):
            h = times_s[2 * step + 2] - times_s[2 * step]
            half, sixth = 0.5 * h, h / 6.0
            at_start = _entries(gradients, vehicle, 2 * step)
            at_middle = _entries(gradients, vehicle, 2 * step + 1)
            at_end = _entries(gradients, vehicle, 2 * step + 2)
            both = stms[vehicle, 36 * step :]  # the STM before the step, and the one after
            for column in range(6):
                r = both[column], both[6 + column], both[12 + column]
                v = both[18 + column], both[24 + column], both[30 + column]
                first = _pull(at_start, r)
                middle = _pull(at_middle, _ahead(r, v, first, half))
                last = _pull(at_end, _ahead(r, v, middle, h))
                for i in range(3):
                    at = 36 + 6 * i + column
                    both[at] = r[i] + h * (v[i] + sixth * (first[i] + 2.0 * middle[i]))
                    both[18 + at] = v[i] + sixth * (first[i] + 4.0 * middle[i] + last[i])


@inline_kernel
def _entries(gradients: Array, vehicle: int, time: int) -> tuple[float, ...]:
    g = gradients[vehicle, :, time]
    return g[0], g[1], g[2], g[3], g[4], g[5]


@inline_kernel
def _pull(gradient: tuple[float, ...], r: Vector) -> Vector:
    (xx, yy, zz, xy, xz, yz), (x, y, z) = gradient, r
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


@inline_kernel
def _ahead(r: Vector, v: Vector, a: Vector, time_s: float) -> Vector:
    k = 0.5 * time_s * time_s
    return (
        r[0] + time_s * v[0] + k * a[0],
        r[1] + time_s * v[1] + k * a[1],
        r[2] + time_s * v[2] + k * a[2],
    )
