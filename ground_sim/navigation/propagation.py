"""The tracking filter's time update. Each vehicle's state is position, velocity and SRP factor.

It has a fixed-step integrator of its own. The truth's gives no state transition matrix, and takes
at least 13 evaluations of the forces, against 4 here, for each short span between measurements.
A filter that shared the truth's integrator would also share its errors, and so look too good.
"""

import math

import numpy as np

from ground_sim.covariance import block_time_update
from ground_sim.world.constants import (
    AU_KM,
    GM_EARTH_KM3_S2,
    GM_MOON_KM3_S2,
    GM_SUN_KM3_S2,
    MOON_RADIUS_KM,
)
from ground_sim.world.ephemeris import EARTH, SUN
from ground_sim.world.forces import Forces, evaluate_ephemeris, state_rates
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

VEHICLE_STATES = 7  # states of each vehicle
_STEP_RAD = 0.008  # radians of a circular orbit at that distance
_CURVATURE = 0.6  # scales the second-order gravity term that is treated as noise
_CORRELATION = 0.99  # of process noise: an unmodelled force acts on neighbours alike
_MAX_SPAN_S = 3600.0  # between additions of process noise


@inline_kernel
def _add_gravity_gradient(
    gm: float, x: float, y: float, z: float, matrix: Array, rates: Array
) -> None:
    """Add the gravity gradient of a body at -(x, y, z) to the rates of the partials."""
    square = x * x + y * y + z * z
    pull = gm / (square * math.sqrt(square))
    for j in range(VEHICLE_STATES):
        along = 3.0 * (x * matrix[0, j] + y * matrix[1, j] + z * matrix[2, j]) / square
        rates[3, j] += pull * (along * x - matrix[0, j])
        rates[4, j] += pull * (along * y - matrix[1, j])
        rates[5, j] += pull * (along * z - matrix[2, j])


@kernel
def _rates(
    forces: Forces,
    srp_km_s2: Array,
    factors: Array,
    time_s: float,
    augmented: Array,
    work: Array,
    out: Array,
) -> None:
    """Write the rates of `augmented`, as `propagate` lays it out, to `out`."""
    count = augmented.shape[0]
    states = work[0, : 6 * count]
    rates = work[1, : 6 * count]
    scaled_srp_km_s2 = work[2, :count]
    bodies = work[3]
    for vehicle in range(count):
        scaled_srp_km_s2[vehicle] = srp_km_s2[vehicle] * factors[vehicle]
        for i in range(6):
            states[6 * vehicle + i] = augmented[vehicle, i, VEHICLE_STATES]
    evaluate_ephemeris(forces.series, time_s, bodies)
    state_rates(forces, scaled_srp_km_s2, states, bodies, rates)
    sun_km = math.sqrt(bodies[SUN] ** 2 + bodies[SUN + 1] ** 2 + bodies[SUN + 2] ** 2)
    for vehicle in range(count):
        matrix, rate = augmented[vehicle], out[vehicle]
        for i in range(3):
            for j in range(VEHICLE_STATES):
                rate[i, j], rate[3 + i, j] = matrix[3 + i, j], 0.0
            rate[3 + i, 6] = -srp_km_s2[vehicle] * bodies[SUN + i] / sun_km * (AU_KM / sun_km) ** 2
            rate[i, VEHICLE_STATES], rate[3 + i, VEHICLE_STATES] = (
                rates[6 * vehicle + i],
                rates[6 * vehicle + 3 + i],
            )
        x, y, z = matrix[0, VEHICLE_STATES], matrix[1, VEHICLE_STATES], matrix[2, VEHICLE_STATES]
        _add_gravity_gradient(GM_MOON_KM3_S2, x, y, z, matrix, rate)
        _add_gravity_gradient(
            GM_EARTH_KM3_S2,
            x - bodies[EARTH],
            y - bodies[EARTH + 1],
            z - bodies[EARTH + 2],
            matrix,
            rate,
        )
        _add_gravity_gradient(
            GM_SUN_KM3_S2, x - bodies[SUN], y - bodies[SUN + 1], z - bodies[SUN + 2], matrix, rate
        )


@inline_kernel
def _scales(state: Array, vehicles: int) -> tuple[float, float]:
    """Return the least distance from the Moon in km, and a circular orbit's s per radian there."""
    square = math.inf
    for at in range(0, VEHICLE_STATES * vehicles, VEHICLE_STATES):
        square = min(square, state[at] ** 2 + state[at + 1] ** 2 + state[at + 2] ** 2)
    nearest_km = max(MOON_RADIUS_KM, math.sqrt(square))
    return nearest_km, math.sqrt(nearest_km**3 / GM_MOON_KM3_S2)


@kernel
def propagate(
    forces: Forces, srp_km_s2: Array, state: Array, start_s: float, end_s: float
) -> Array:
    """Integrate a short span by RK4. Times count from the start of the forces' ephemeris.

    Return [vehicle, 6, 8]: the partials by the state and the SRP factor, then the final state.
    """
    count = srp_km_s2.size
    augmented = np.zeros((count, 6, VEHICLE_STATES + 1))
    factors = state[6 : VEHICLE_STATES * count : VEHICLE_STATES].copy()
    for vehicle, i in np.ndindex((count, 6)):
        augmented[vehicle, i, i], augmented[vehicle, i, VEHICLE_STATES] = (
            1.0,
            state[VEHICLE_STATES * vehicle + i],
        )
    trial = np.empty_like(augmented)
    slope = np.zeros_like(augmented)
    total = np.empty(augmented.size)
    flat, flat_trial, flat_slope = augmented.reshape(-1), trial.reshape(-1), slope.reshape(-1)
    work = np.empty((4, max(6 * count, forces.series.shape[2])))
    max_step_s = _STEP_RAD * _scales(state, count)[1]
    while start_s < end_s:
        h = min(end_s - start_s, max_step_s)
        total[:] = 0.0
        for ahead, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for i in range(flat.size):
                flat_trial[i] = flat[i] + ahead * h * flat_slope[i]
            _rates(forces, srp_km_s2, factors, start_s + ahead * h, trial, work, slope)
            for i in range(flat.size):
                total[i] += weight * flat_slope[i]
        for i in range(flat.size):
            flat[i] += h / 6.0 * total[i]
        start_s = end_s if h == end_s - start_s else start_s + h
    return augmented


@kernel
def predict(
    forces: Forces,
    srp_km_s2: Array,
    noise_km2_s3: float,
    state: Array,
    covariance: Array,
    start_s: float,
    end_s: float,
) -> None:
    """Propagate the state and its covariance in place, adding the process noise."""
    while start_s < end_s:
        nearest_km, radian_s = _scales(state, srp_km_s2.size)
        until_s = min(start_s + min(_MAX_SPAN_S, 0.3 * radian_s), end_s)
        augmented, h = propagate(forces, srp_km_s2, state, start_s, until_s), until_s - start_s
        for vehicle in range(srp_km_s2.size):
            at = VEHICLE_STATES * vehicle
            block_time_update(augmented[vehicle, :, :VEHICLE_STATES], at, covariance)
            for i in range(6):
                state[at + i] = augmented[vehicle, i, VEHICLE_STATES]
        for first, second in np.ndindex((srp_km_s2.size, srp_km_s2.size)):
            a, b = VEHICLE_STATES * first, VEHICLE_STATES * second
            variance_km2 = covariance[a, b] + covariance[a + 1, b + 1] + covariance[a + 2, b + 2]
            # Gravity's curvature across the error, which the partials leave out, acts as noise.
            curvature_km_s2 = _CURVATURE * variance_km2 / (nearest_km * radian_s**2)
            noise = (
                noise_km2_s3 * (1.0 if first == second else _CORRELATION)
                + curvature_km_s2**2 * radian_s
            )
            for axis in range(3):
                covariance[a + axis, b + axis] += noise * h**3 / 3
                covariance[a + axis, b + axis + 3] += noise * h**2 / 2
                covariance[a + axis + 3, b + axis] += noise * h**2 / 2
                covariance[a + axis + 3, b + axis + 3] += noise * h
        start_s = until_s
