"""The tracking filter's measurement step: an extended Kalman filter, one number at a time."""

import math

import numpy as np

from ground_sim.covariance import innovation_variance, scalar_measurement_update
from ground_sim.navigation.measurements import (
    BIAS,
    ET,
    FIRST,
    KIND,
    NONE,
    RANGE,
    RANGE_RATE,
    SECOND,
    SIGMA,
    VALUE,
    VECTOR,
)
from ground_sim.navigation.propagation import EACH, advance
from ground_sim.world.forces import Forces
from interfaces.schema import Array
from interfaces.support.compiled import kernel

GATE_SIGMAS = 7.0  # a residual beyond it means that the filter has lost its way
_LOST_SIGMAS = np.repeat([10.0, 5e-5], 3)  # what is then added to the covariance, in km and km/s


@kernel
def expected(row: Array, state: Array, vehicles: int, partials: Array) -> tuple[float, float]:
    """What the row would measure of `state`, and the range; with the partials by the state."""
    first, second = EACH * int(row[FIRST]), EACH * int(row[SECOND])
    apart = np.empty(6)
    for i in range(6):
        apart[i] = state[first + i] - (state[second + i] if second >= 0 else row[VECTOR + i])
    range_km = math.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2)
    partials[:] = 0.0
    if row[KIND] == RANGE:
        value = range_km
        for i in range(3):
            partials[first + i] = apart[i] / range_km
    else:  # a range rate is the line of sight's part along the relative velocity
        axis = apart[3:] if row[KIND] == RANGE_RATE else row[VECTOR : VECTOR + 3]
        value = (axis[0] * apart[0] + axis[1] * apart[1] + axis[2] * apart[2]) / range_km
        for i in range(3):
            partials[first + i] = (axis[i] - value * apart[i] / range_km) / range_km
            partials[first + 3 + i] = apart[i] / range_km if row[KIND] == RANGE_RATE else 0.0
    for i in range(6 if second >= 0 else 0):
        partials[second + i] = -partials[first + i]
    if row[BIAS] != NONE:
        value += state[EACH * vehicles + int(row[BIAS])]
        partials[EACH * vehicles + int(row[BIAS])] = 1.0
    return value, range_km


@kernel
def _curvature_variance(row: Array, covariance: Array, range_km: float) -> float:
    """A bound on what the partials leave out. It matters while errors are a part of the range."""
    first, second = EACH * int(row[FIRST]), EACH * int(row[SECOND])
    position = velocity = 0.0
    for i in range(6):
        variance = covariance[first + i, first + i]
        if second >= 0:
            variance += covariance[second + i, second + i] - 2.0 * covariance[first + i, second + i]
        position, velocity = (
            (position + variance, velocity) if i < 3 else (position, velocity + variance)
        )
    share = position / range_km**2
    return share * (
        position if row[KIND] == RANGE else velocity if row[KIND] == RANGE_RATE else share
    )


@kernel
def process(
    forces: Forces,
    srp_km_s2: Array,
    noise_km2_s3: float,
    state: Array,
    covariance: Array,
    start_s: float,
    end_s: float,
    rows: Array,
    origin_et_s: float,
) -> Array:
    """Go from the start to the end through the rows, and give each one's residual over its σ."""
    residuals, partials, gain = np.empty(len(rows)), np.empty(state.size), np.empty(state.size)
    for index, row in enumerate(rows):
        advance(forces, srp_km_s2, noise_km2_s3, state, covariance, start_s, row[ET] - origin_et_s)
        start_s = row[ET] - origin_et_s
        value, range_km = expected(row, state, srp_km_s2.size, partials)
        for attempt in range(2):
            noise = row[SIGMA] ** 2 + _curvature_variance(row, covariance, range_km)
            variance = innovation_variance(covariance, partials, noise, gain)
            if attempt:
                break
            residuals[index] = (row[VALUE] - value) / math.sqrt(variance)
            if abs(residuals[index]) <= GATE_SIGMAS:
                break
            for i in range(EACH * srp_km_s2.size):
                if i % EACH < 6 and i // EACH in (int(row[FIRST]), int(row[SECOND])):
                    covariance[i, i] += _LOST_SIGMAS[i % EACH] ** 2
        scalar_measurement_update(state, covariance, row[VALUE] - value, variance, gain)
    advance(forces, srp_km_s2, noise_km2_s3, state, covariance, start_s, end_s)
    return residuals
