"""Adaptive DOP853, compiled. All vehicles share their steps, so their differences are smooth."""

import math

import numpy as np
from scipy.integrate import DOP853

from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.forces import Forces, has_shadows, state_rates
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

TOLERANCE = 1e-13  # per step, relative to the position and to the velocity
FINISHED, HIT_THE_MOON, STALLED = range(3)

_STAGES = 12
_WEIGHTS = np.vstack([DOP853.A, DOP853.B])  # the last row gives the step's end
_STAGE_TIMES = np.append(DOP853.C, 1.0)
_ERROR_5, _ERROR_3 = np.array(DOP853.E5), np.array(DOP853.E3)
_FIRST_STEP_S = 200.0
_SHADOW_STEP_S = 600.0  # a longer step could pass over an eclipse
_MAX_STEPS = 2_000_000


@inline_kernel
def _error_norm(rates: Array, states: Array, h: float) -> float:
    """Return the step's largest relative error in a position or velocity, over the tolerance."""
    worst = 0.0
    for first in range(0, states.size, 3):
        error5_squared = error3_squared = norm_squared = 0.0
        for i in range(first, first + 3):
            e5 = e3 = 0.0
            for stage in range(_STAGES + 1):
                e5 += _ERROR_5[stage] * rates[stage, i]
                e3 += _ERROR_3[stage] * rates[stage, i]
            error5_squared += e5 * e5
            error3_squared += e3 * e3
            norm_squared += states[i] ** 2
        if error5_squared != 0.0:
            scale = math.sqrt((error5_squared + 0.01 * error3_squared) * (norm_squared + 0.01))
            error = abs(h) * error5_squared / scale
            worst = error if not error <= worst else worst  # unlike max, this takes up a NaN
    return worst / TOLERANCE


@kernel
def integrate(
    forces: Forces,
    srp_km_s2: Array,
    start_s: float,
    start: Array,
    duration_s: float,
    thrusts: Array,
) -> tuple[int, Array]:
    """Propagate stacked states [6 × vehicle]; return the exit status and a row for each step.

    A row holds the time since the start in s, the states, and their rates.
    `thrusts` [vehicle or 0, 4] holds each one's acceleration at the start in km/s², and the share
    of its mass then that it loses in a second.
    """
    size = start.size
    rows = np.empty((256, 1 + 2 * size))
    rates, channels = np.empty((_STAGES + 1, size)), np.empty(forces.series.shape[2])
    states, trial = start.copy(), start.copy()
    max_step_s = _SHADOW_STEP_S if has_shadows(forces.perturbations) else math.inf
    time_s, h, count = 0.0, 0.0, 0  # the first pass, of no length, gives the starting rates
    rates[:] = 0.0
    for _ in range(_MAX_STEPS):
        is_last = abs(h) >= abs(duration_s - time_s)
        h = duration_s - time_s if is_last else h
        for stage in range(1 if count else _STAGES, _STAGES + 1):
            for i in range(size):
                total = 0.0
                for earlier in range(stage):
                    total += _WEIGHTS[stage, earlier] * rates[earlier, i]
                trial[i] = states[i] + h * total
            at_s = start_s + (time_s + _STAGE_TIMES[stage] * h)
            state_rates(forces, srp_km_s2, at_s, trial, channels, rates[stage])
            for vehicle in range(len(thrusts)):
                mass_left = 1.0 - thrusts[vehicle, 3] * (time_s + _STAGE_TIMES[stage] * h)
                for i in range(3):
                    rates[stage, 6 * vehicle + 3 + i] += thrusts[vehicle, i] / mass_left
        error = _error_norm(rates, trial, h) if count else 0.0
        if error <= 1.0:
            time_s = duration_s if is_last else time_s + h
            if count == rows.shape[0]:
                earlier_rows, rows = rows, np.empty((2 * count, 1 + 2 * size))
                for row, i in np.ndindex(earlier_rows.shape):
                    rows[row, i] = earlier_rows[row, i]
            rows[count, 0] = time_s
            for i in range(size):
                states[i] = rows[count, 1 + i] = trial[i]
                rates[0, i] = rows[count, 1 + size + i] = rates[_STAGES, i]
            count += 1
            for i in range(0, size, 6):
                if states[i] ** 2 + states[i + 1] ** 2 + states[i + 2] ** 2 < MOON_RADIUS_KM**2:
                    return HIT_THE_MOON, rows[:count]
            if is_last:
                return FINISHED, rows[:count]
        elif not abs(h) > 1e-6:
            break
        step_factor = (
            min(max(0.9 * (error + 1e-30) ** -0.125, 0.2), 5.0) if error < math.inf else 0.2
        )
        h = math.copysign(min(abs(h) * step_factor if h else _FIRST_STEP_S, max_step_s), duration_s)
    return STALLED, rows[:count]
