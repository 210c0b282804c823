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
from ground_sim.world.forces import Forces, state_rates
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

EACH = 7
_STEP = 0.008  # radians of a circular orbit at that distance
_CURVATURE = 0.6
_SHARED = 0.99  # of the process noise: a force that the filter lacks acts on neighbours alike
_LONGEST_S = 3600.0  # between additions of process noise


@inline_kernel
def _add_tide(gm: float, x: float, y: float, z: float, flow: Array, rates: Array) -> None:
    square = x * x + y * y + z * z
    pull = gm / (square * math.sqrt(square))
    for j in range(EACH):
        along = 3.0 * (x * flow[0, j] + y * flow[1, j] + z * flow[2, j]) / square
        rates[3, j] += pull * (along * x - flow[0, j])
        rates[4, j] += pull * (along * y - flow[1, j])
        rates[5, j] += pull * (along * z - flow[2, j])


@kernel
def _rates(
    forces: Forces,
    srp_km_s2: Array,
    factors: Array,
    time_s: float,
    flows: Array,
    work: Array,
    out: Array,
) -> None:
    """Of [vehicle, 6, 8]: the partials by the state and the SRP factor, then the state."""
    count = flows.shape[0]
    states, rates, pushes, sky = (
        work[0, : 6 * count],
        work[1, : 6 * count],
        work[2, :count],
        work[3],
    )
    for vehicle in range(count):
        pushes[vehicle] = srp_km_s2[vehicle] * factors[vehicle]
        for i in range(6):
            states[6 * vehicle + i] = flows[vehicle, i, EACH]
    state_rates(forces, pushes, time_s, states, sky, rates)
    sun_km = math.sqrt(sky[SUN] ** 2 + sky[SUN + 1] ** 2 + sky[SUN + 2] ** 2)
    for vehicle in range(count):
        flow, own = flows[vehicle], out[vehicle]
        for i in range(3):
            for j in range(EACH):
                own[i, j], own[3 + i, j] = flow[3 + i, j], 0.0
            own[3 + i, 6] = -srp_km_s2[vehicle] * sky[SUN + i] / sun_km * (AU_KM / sun_km) ** 2
            own[i, EACH], own[3 + i, EACH] = rates[6 * vehicle + i], rates[6 * vehicle + 3 + i]
        x, y, z = flow[0, EACH], flow[1, EACH], flow[2, EACH]
        _add_tide(GM_MOON_KM3_S2, x, y, z, flow, own)
        _add_tide(
            GM_EARTH_KM3_S2, x - sky[EARTH], y - sky[EARTH + 1], z - sky[EARTH + 2], flow, own
        )
        _add_tide(GM_SUN_KM3_S2, x - sky[SUN], y - sky[SUN + 1], z - sky[SUN + 2], flow, own)


@inline_kernel
def _scales(state: Array, vehicles: int) -> tuple[float, float]:
    """The least distance from the Moon, and the time for a radian of a circular orbit there."""
    square = math.inf
    for at in range(0, EACH * vehicles, EACH):
        square = min(square, state[at] ** 2 + state[at + 1] ** 2 + state[at + 2] ** 2)
    nearest_km = max(MOON_RADIUS_KM, math.sqrt(square))
    return nearest_km, math.sqrt(nearest_km**3 / GM_MOON_KM3_S2)


@kernel
def flows_of(forces: Forces, srp_km_s2: Array, state: Array, start_s: float, end_s: float) -> Array:
    """Over a short span, by classical Runge-Kutta. Times count from the forces' series' start."""
    count = srp_km_s2.size
    flows, factors = np.zeros((count, 6, EACH + 1)), state[6 : EACH * count : EACH].copy()
    for vehicle, i in np.ndindex((count, 6)):
        flows[vehicle, i, i], flows[vehicle, i, EACH] = 1.0, state[EACH * vehicle + i]
    trial, slope, total = np.empty_like(flows), np.zeros_like(flows), np.empty(flows.size)
    flat, flat_trial, flat_slope = flows.reshape(-1), trial.reshape(-1), slope.reshape(-1)
    work = np.empty((4, max(6 * count, forces.series.shape[2])))
    longest_s = _STEP * _scales(state, count)[1]
    while start_s < end_s:
        h = min(end_s - start_s, longest_s)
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
    return flows


@kernel
def advance(
    forces: Forces,
    srp_km_s2: Array,
    noise_km2_s3: float,
    state: Array,
    covariance: Array,
    start_s: float,
    end_s: float,
) -> None:
    while start_s < end_s:
        nearest_km, radian_s = _scales(state, srp_km_s2.size)
        until_s = min(start_s + min(_LONGEST_S, 0.3 * radian_s), end_s)
        flows, h = flows_of(forces, srp_km_s2, state, start_s, until_s), until_s - start_s
        for vehicle in range(srp_km_s2.size):
            at = EACH * vehicle
            block_time_update(flows[vehicle, :, :EACH], at, covariance)
            for i in range(6):
                state[at + i] = flows[vehicle, i, EACH]
        for one, other in np.ndindex((srp_km_s2.size, srp_km_s2.size)):
            a, b = EACH * one, EACH * other
            spread_km2 = covariance[a, b] + covariance[a + 1, b + 1] + covariance[a + 2, b + 2]
            # Gravity's curvature across the error, which the partials leave out, acts as noise.
            bend_km_s2 = _CURVATURE * spread_km2 / (nearest_km * radian_s**2)
            noise = noise_km2_s3 * (1.0 if one == other else _SHARED) + bend_km_s2**2 * radian_s
            for axis in range(3):
                covariance[a + axis, b + axis] += noise * h**3 / 3
                covariance[a + axis, b + axis + 3] += noise * h**2 / 2
                covariance[a + axis + 3, b + axis] += noise * h**2 / 2
                covariance[a + axis + 3, b + axis + 3] += noise * h
        start_s = until_s
