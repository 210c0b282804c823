"""The coast from each row of a trajectory to the next, and by how much it misses that row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.errors import InputError
from ground_sim.world import integrator
from ground_sim.world.forces import Forces
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import NO_THRUSTS, Truth
from interfaces.schema import Array
from interfaces.support.compiled import kernel

JUMP_S = 1e-3  # rows that are no farther apart are the two sides of an impulse


class Coasts(NamedTuple):
    """An interval runs from a row to the next, and its points are the integrator's steps."""

    truth: Truth
    srp_km_s2: Array  # [1]
    et_s: Array  # [row]
    states: Array  # [row, 6], Moon-centred J2000
    firsts: NDArray[np.int64]  # [interval + 1]: the index of its first point
    times_s: Array  # [point], from the start of its interval
    points: Array  # [point, 9]: position, velocity and acceleration

    @classmethod
    def of(cls, truth: Truth, srp_km_s2: Array, et_s: Array, states: Array) -> "Coasts":
        """Raises `InputError` if a coast cannot reach the next row."""
        starts_s, durations_s = et_s[:-1] - truth.ephemeris.start_et_s, np.diff(et_s)
        firsts, steps = _coast_each(truth.forces, srp_km_s2, starts_s, states, durations_s)
        if (is_short := steps[firsts[1:] - 1, 0] != durations_s).any():
            raise InputError(
                f"a coast from the state at {to_utc(et_s[is_short.argmax()])} hits the Moon before "
                "the next row; the rows are too sparse, or not Moon-centred J2000 in km and km/s"
            )
        points = np.hstack([steps[:, 1:7], steps[:, 10:]])
        return cls(truth, srp_km_s2, et_s, states, firsts, steps[:, 0], points)

    @property
    def durations_s(self) -> Array:
        return np.diff(self.et_s)

    @property
    def defects(self) -> Array:
        """Each row but the first, less the end of the coast to it, [interval, 6]."""
        return self.states[1:] - self.points[self.firsts[1:] - 1, :6]

    def integral(self, values: Array) -> Array:
        """Return the integral over time, in each interval, of values at the points."""
        areas = np.maximum(np.diff(self.times_s), 0.0) * (values[1:] + values[:-1]) / 2
        return np.add.reduceat(np.append(areas, 0.0), self.firsts[:-1])


def accelerations_km_s2(truth: Truth, srp_km_s2: Array, et_s: Array, states: Array) -> Array:
    """Return the accelerations [epoch, 3] of one vehicle's states [epoch, 6]."""
    starts_s = et_s - truth.ephemeris.start_et_s
    states = np.ascontiguousarray(states)
    return _coast_each(truth.forces, srp_km_s2, starts_s, states, np.zeros(len(et_s)))[1][:, 10:]


def defect_correction(times_s: Array, duration_s: Array | float, defect: Array) -> Array:
    """Return the cubic in time [point, 9] that makes a coast end on the next state.

    `times_s` is [point, 1]. The duration and the defect are of all points, or of each.
    """
    h, t = duration_s, times_s
    quadratic = (3 * defect[..., :3] - h * defect[..., 3:]) / h**2
    cubic = (h * defect[..., 3:] - 2 * defect[..., :3]) / h**3
    return np.hstack(
        [
            (quadratic + cubic * t) * t * t,
            (2 * quadratic + 3 * cubic * t) * t,
            2 * quadratic + 6 * cubic * t,
        ]
    )


@kernel
def _coast_each(
    forces: Forces, srp_km_s2: Array, starts_s: Array, states: Array, durations_s: Array
) -> tuple[NDArray[np.int64], Array]:
    """Return where each coast's steps begin, and all the steps as `integrate` gives them."""
    firsts, steps = np.zeros(starts_s.size + 1, np.int64), np.empty((2 * starts_s.size, 13))
    no_thrusts = np.empty(NO_THRUSTS.shape)
    for row in range(starts_s.size):
        own = integrator.integrate(
            forces, srp_km_s2, starts_s[row], states[row], durations_s[row], no_thrusts
        )[1]
        first, firsts[row + 1] = firsts[row], firsts[row] + len(own)
        if firsts[row + 1] > len(steps):
            earlier, steps = steps, np.empty((2 * firsts[row + 1], 13))
            for point, i in np.ndindex((first, 13)):
                steps[point, i] = earlier[point, i]
        for point, i in np.ndindex(own.shape):
            steps[first + point, i] = own[point, i]
    return firsts, steps[: firsts[-1]]
