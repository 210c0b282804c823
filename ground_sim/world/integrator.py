"""Adaptive DOP853, compiled. All vehicles share their steps, so their differences are smooth."""

import math

import numpy as np
from numpy.typing import NDArray

from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.dop853 import ERROR_3, ERROR_5, STAGE_TIMES, STAGES, WEIGHTS
from ground_sim.world.forces import Forces, evaluate_ephemerides, state_rates
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

TOLERANCE = 1e-13  # per step, relative to the position and to the velocity
FINISHED, HIT_THE_MOON, STALLED, _OUT_OF_ROWS = range(4)

_FIRST_STEP_S = 200.0
_SHADOW_STEP_S = 600.0  # a longer step could pass over an eclipse
_MAX_STEPS = 2_000_000
_FIRST_ROWS = 256
_TIME, _STEP, _COUNT, _TRIES = range(4)  # what `_advance` needs to go on where it stopped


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
    states, work = start.astype(float), _work_space(forces, start.size)
    given = forces, srp_km_s2, thrusts, float(start_s), duration_s, _max_step_s(forces), states
    rows, progress = np.empty((_FIRST_ROWS, 1 + 2 * start.size)), np.zeros(4)
    while (ending := _advance(*given, *work, progress, rows)) == _OUT_OF_ROWS:
        rows = np.concatenate([rows, np.empty_like(rows)])
    return ending, rows[: int(progress[_COUNT])]


def coast_each(
    forces: Forces, srp_km_s2: Array, starts_s: Array, states: Array, durations_s: Array
) -> tuple[NDArray[np.int64], Array]:
    """Coast each state [coast, 6] alone. Return where each one's rows begin, and all the rows."""
    count = starts_s.size
    firsts, rows, done = np.zeros(count + 1, np.int64), np.empty((_FIRST_ROWS + 2 * count, 13)), 0
    given = forces, srp_km_s2, np.empty((0, 4)), starts_s, durations_s, _max_step_s(forces), states
    work = np.empty(6), *_work_space(forces, 6), np.empty(4)
    while (done := _advance_each(*given, *work, done, firsts, rows)) < count:
        rows = np.concatenate([rows, np.empty_like(rows)])
    return firsts, rows[: firsts[-1]]


def _max_step_s(forces: Forces) -> float:
    return _SHADOW_STEP_S if forces.perturbations and forces.perturbations.shadows else math.inf


def _work_space(forces: Forces, size: int) -> tuple[Array, Array, Array, Array]:
    """Return `_advance`'s `trial`, `rates`, `times_s` and `channels`."""
    channels = np.empty((forces.series.shape[2], STAGES))
    return np.empty(size), np.zeros((STAGES + 1, size)), np.empty(STAGES), channels


@in_place_kernel
def _advance_each(
    forces: Forces,
    srp_km_s2: Array,
    thrusts: Array,
    starts_s: Array,
    durations_s: Array,
    max_step_s: float,
    starts: Array,
    states: Array,
    trial: Array,
    rates: Array,
    times_s: Array,
    channels: Array,
    progress: Array,
    done: int,
    firsts: NDArray[np.int64],
    rows: Array,
) -> int:
    """Go on after the coasts that are `done`, and return how many are once `rows` is full."""
    for coast in range(done, starts_s.size):
        progress[_TIME] = progress[_STEP] = progress[_COUNT] = progress[_TRIES] = 0.0
        for i in range(6):
            states[i] = starts[coast, i]
            for stage in range(STAGES + 1):
                rates[stage, i] = 0.0
        ending = _advance(
            forces, srp_km_s2, thrusts, starts_s[coast], durations_s[coast], max_step_s,
            states, trial, rates, times_s, channels, progress, rows[firsts[coast] :],
        )  # fmt: skip
        if ending == _OUT_OF_ROWS:
            return coast
        firsts[coast + 1] = firsts[coast] + int(progress[_COUNT])
    return starts_s.size


@inline_kernel
def _weighted(row: int, stages: int, rates: Array, first: int) -> tuple[float, float, float]:
    """Return a vector's rates, summed over the first stages with a row of the weights."""
    x = y = z = 0.0
    for stage in range(stages):
        weight = WEIGHTS[row, stage]
        x += weight * rates[stage, first]
        y += weight * rates[stage, first + 1]
        z += weight * rates[stage, first + 2]
    return x, y, z


@in_place_kernel
def _advance(
    forces: Forces,
    srp_km_s2: Array,
    thrusts: Array,
    start_s: float,
    duration_s: float,
    max_step_s: float,
    states: Array,
    trial: Array,
    rates: Array,
    times_s: Array,
    channels: Array,
    progress: Array,
    rows: Array,
) -> int:
    """Take steps until the end or until `rows` is full, and return why it stopped."""
    size = states.size
    while progress[_TRIES] < _MAX_STEPS:
        # The first pass, of no length, gives the starting rates.
        time_s, h, count = progress[_TIME], progress[_STEP], int(progress[_COUNT])
        if count == len(rows):
            return _OUT_OF_ROWS
        progress[_TRIES] += 1
        is_last = abs(h) >= abs(duration_s - time_s)
        h = duration_s - time_s if is_last else h
        for at in range(STAGES):  # the first stage has the rates of the last step's end
            times_s[at] = start_s + (time_s + STAGE_TIMES[at + 1] * h)
        evaluate_ephemerides(forces.series, times_s, channels)
        for stage in range(1 if count else STAGES, STAGES + 1):
            for vector in range(size // 3):
                i = 3 * vector
                x, y, z = _weighted(stage, stage, rates, i)
                trial[i] = states[i] + h * x
                trial[i + 1] = states[i + 1] + h * y
                trial[i + 2] = states[i + 2] + h * z
            state_rates(forces, srp_km_s2, trial, channels[:, stage - 1], rates[stage])
            for vehicle in range(len(thrusts)):
                mass_left = 1.0 - thrusts[vehicle, 3] * (time_s + STAGE_TIMES[stage] * h)
                for i in range(3):
                    rates[stage, 6 * vehicle + 3 + i] += thrusts[vehicle, i] / mass_left
        error = _error_norm(rates, trial, h) if count else 0.0
        if error <= 1.0:
            rows[count, 0] = progress[_TIME] = duration_s if is_last else time_s + h
            for i in range(size):
                states[i] = rows[count, 1 + i] = trial[i]
                rates[0, i] = rows[count, 1 + size + i] = rates[STAGES, i]
            progress[_COUNT] += 1
            for vehicle in range(size // 6):
                x, y, z = states[6 * vehicle], states[6 * vehicle + 1], states[6 * vehicle + 2]
                if x * x + y * y + z * z < MOON_RADIUS_KM * MOON_RADIUS_KM:
                    return HIT_THE_MOON
            if is_last:
                return FINISHED
        elif not abs(h) > 1e-6:
            break
        step_factor = (
            min(max(0.9 * (error + 1e-30) ** -0.125, 0.2), 5.0) if error < math.inf else 0.2
        )
        step_s = min(abs(h) * step_factor if h else _FIRST_STEP_S, max_step_s)
        progress[_STEP] = math.copysign(step_s, duration_s)
    return STALLED


@inline_kernel
def _error_norm(rates: Array, states: Array, h: float) -> float:
    """Return the step's largest relative error in a position or velocity, over the tolerance."""
    worst = 0.0
    for vector in range(states.size // 3):
        error5_squared = error3_squared = norm_squared = 0.0
        for i in range(3 * vector, 3 * vector + 3):
            e5 = e3 = 0.0
            for stage in range(STAGES + 1):
                e5 += WEIGHTS[ERROR_5, stage] * rates[stage, i]
                e3 += WEIGHTS[ERROR_3, stage] * rates[stage, i]
            error5_squared += e5 * e5
            error3_squared += e3 * e3
            norm_squared += states[i] * states[i]
        if error5_squared != 0.0:
            scale = math.sqrt((error5_squared + 0.01 * error3_squared) * (norm_squared + 0.01))
            error = abs(h) * error5_squared / scale
            worst = error if not error <= worst else worst  # unlike max, this takes up a NaN
    return worst / TOLERANCE
