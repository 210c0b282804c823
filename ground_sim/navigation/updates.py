"""The tracking filter's measurement update: an extended Kalman filter, one scalar at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from ground_sim.navigation.propagation import VEHICLE_STATES, predict
from ground_sim.world.forces import Forces
from interfaces.schema import Array
from interfaces.support.compiled import kernel

GATE_SIGMAS = 7.0  # a residual beyond it is an outlier, or else the state was upset
# An upset that barely trips the gate stays under it afterwards, so less confirms one. After a true
# outlier, a residual passes this by chance once in 16,000.
_CONFIRMING_SIGMAS = 4.0
_INFLATION_SIGMAS = np.repeat([10.0, 5e-5], 3)  # added after an upset, in km and km/s
_REJECT, _INFLATE, _ACCEPT = range(3)


class Dynamics(NamedTuple):
    """The filter's model of motion."""

    forces: Forces
    origin_et_s: float  # the start of the forces' ephemeris
    srp_km_s2: Array  # [vehicle], nominal
    noise_km2_s3: float  # the spectral density of the process noise


class Gate(NamedTuple):
    """The history that tells an outlier from an upset, such as a missed burn.

    A link is a vehicle and the sites, or a pair of vehicles. A residual beyond the gate is
    rejected. If its link has a large residual at its next epoch too, there was an upset.
    """

    last_et_s: Array  # [first, second]: each link's latest epoch
    epochs_since_trip: Array  # [first, second]: since it last had a row rejected or an upset
    counts: NDArray[np.int64]  # of rejected measurements, and of inflations

    @classmethod
    def of(cls, vehicles: int) -> "Gate":
        shape = (vehicles, vehicles + 1)  # `NONE`, for the sites, indexes the last column
        return cls(np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros(2, np.int64))


@kernel
def _screen(gate: Gate, row: Array, residual: float) -> int:
    """Return what to do with a row whose residual is this many σ, and record it in the gate."""
    link = int(row[FIRST]), int(row[SECOND])
    if row[ET] > gate.last_et_s[link]:  # one bad epoch may spoil all of a link's rows
        gate.last_et_s[link] = row[ET]
        gate.epochs_since_trip[link] += 1
    is_suspect = gate.epochs_since_trip[link] == 1
    if abs(residual) <= (_CONFIRMING_SIGMAS if is_suspect else GATE_SIGMAS):
        return _ACCEPT
    action = _INFLATE if is_suspect else _REJECT
    gate.epochs_since_trip[link] = 0
    gate.counts[action] += 1
    return action


@kernel
def predicted_measurement(
    row: Array, state: Array, vehicles: int, partials: Array
) -> tuple[float, float]:
    """Return the value that `state` predicts for a row, and the range in km; fill `partials`."""
    first, second = VEHICLE_STATES * int(row[FIRST]), VEHICLE_STATES * int(row[SECOND])
    relative = np.empty(6)
    for i in range(6):
        relative[i] = state[first + i] - (state[second + i] if second >= 0 else row[VECTOR + i])
    range_km = math.sqrt(relative[0] ** 2 + relative[1] ** 2 + relative[2] ** 2)
    partials[:] = 0.0
    if row[KIND] == RANGE:
        value = range_km
        for i in range(3):
            partials[first + i] = relative[i] / range_km
    else:  # a range rate is the line of sight's component along the relative velocity
        axis = relative[3:] if row[KIND] == RANGE_RATE else row[VECTOR : VECTOR + 3]
        value = (axis[0] * relative[0] + axis[1] * relative[1] + axis[2] * relative[2]) / range_km
        for i in range(3):
            partials[first + i] = (axis[i] - value * relative[i] / range_km) / range_km
            partials[first + 3 + i] = relative[i] / range_km if row[KIND] == RANGE_RATE else 0.0
    for i in range(6 if second >= 0 else 0):
        partials[second + i] = -partials[first + i]
    if row[BIAS] != NONE:
        value += state[VEHICLE_STATES * vehicles + int(row[BIAS])]
        partials[VEHICLE_STATES * vehicles + int(row[BIAS])] = 1.0
    return value, range_km


@kernel
def _curvature_variance(row: Array, covariance: Array, range_km: float) -> float:
    """Return a bound on the variance of the measurement's second-order terms.

    It matters while the position error is a fair fraction of the range.
    """
    first, second = VEHICLE_STATES * int(row[FIRST]), VEHICLE_STATES * int(row[SECOND])
    position = velocity = 0.0
    for i in range(6):
        variance = covariance[first + i, first + i]
        if second >= 0:
            variance += covariance[second + i, second + i] - 2.0 * covariance[first + i, second + i]
        if i < 3:
            position += variance
        else:
            velocity += variance
    angle_variance = position / range_km**2
    if row[KIND] == RANGE:
        return angle_variance * position
    return angle_variance * (velocity if row[KIND] == RANGE_RATE else angle_variance)


@kernel
def _inflate(row: Array, covariance: Array) -> None:
    """Widen the covariance of the vehicles that a row measures."""
    for vehicle in (int(row[FIRST]), int(row[SECOND])):
        for i in range(6 if vehicle != NONE else 0):
            at = VEHICLE_STATES * vehicle + i
            covariance[at, at] += _INFLATION_SIGMAS[i] ** 2


@kernel
def filter_span(
    dynamics: Dynamics,
    gate: Gate,
    state: Array,
    covariance: Array,
    start_et_s: float,
    end_et_s: float,
    rows: Array,
) -> Array:
    """Filter in place through the rows and on to the end. Return each row's residual over its σ."""
    forces, origin_et_s, srp_km_s2, noise_km2_s3 = dynamics
    start_s, end_s = start_et_s - origin_et_s, end_et_s - origin_et_s
    residuals, partials, cross = np.empty(len(rows)), np.empty(state.size), np.empty(state.size)
    for index, row in enumerate(rows):
        predict(forces, srp_km_s2, noise_km2_s3, state, covariance, start_s, row[ET] - origin_et_s)
        start_s = row[ET] - origin_et_s
        value, range_km = predicted_measurement(row, state, srp_km_s2.size, partials)
        noise = row[SIGMA] ** 2 + _curvature_variance(row, covariance, range_km)
        variance = innovation_variance(covariance, partials, noise, cross)
        residuals[index] = (row[VALUE] - value) / math.sqrt(variance)
        action = _screen(gate, row, residuals[index])
        if action == _REJECT:
            continue
        if action == _INFLATE:
            _inflate(row, covariance)
            noise = row[SIGMA] ** 2 + _curvature_variance(row, covariance, range_km)
            variance = innovation_variance(covariance, partials, noise, cross)
        scalar_measurement_update(state, covariance, row[VALUE] - value, variance, cross)
    predict(forces, srp_km_s2, noise_km2_s3, state, covariance, start_s, end_s)
    return residuals
