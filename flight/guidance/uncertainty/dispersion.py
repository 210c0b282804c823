"""How far the truth may be from a plan: its errors, carried along each leg."""

import numpy as np

from flight.dynamics.samples import interpolate, locate, sample_count, sample_times_s
from flight.guidance.plan import CM_PER_KM
from interfaces.schema import Array
from interfaces.support.compiled import kernel


def along_legs(
    flow: Array, grid_s: Array, start_covariances: Array, unmodelled_km_s2: Array, recovery_s: Array
) -> Array:
    """Position covariance [vehicle, leg, sample, 3, 3]."""
    covariances = _carry(flow, grid_s, start_covariances, unmodelled_km_s2)
    _add_arrival_errors(covariances, sample_times_s(grid_s), recovery_s)
    return covariances


@kernel
def after_burns(burns_cm_s: Array, navigation: Array, gates_sigmas: Array) -> Array:
    """State covariance [vehicle, node, 6, 6] with the Gates error of each burn added."""
    covariances = np.empty((burns_cm_s.shape[0], burns_cm_s.shape[1], 6, 6))
    for vehicle in range(burns_cm_s.shape[0]):
        relative, absolute_km_s, pointing_rad = gates_sigmas[vehicle]
        across = pointing_rad * pointing_rad / 3.0  # the rotation's axis is uniform on the sphere
        for node in range(burns_cm_s.shape[1]):
            u = burns_cm_s[vehicle, node] / CM_PER_KM
            covariance = covariances[vehicle, node]
            for i in range(6):
                for j in range(6):
                    covariance[i, j] = navigation[vehicle, i, j]
            for i in range(3):
                covariance[3 + i, 3 + i] += absolute_km_s * absolute_km_s
                covariance[3 + i, 3 + i] += across * (u[0] * u[0] + u[1] * u[1] + u[2] * u[2])
                for j in range(3):
                    covariance[3 + i, 3 + j] += (relative * relative - across) * u[i] * u[j]
    return covariances


@kernel
def _carry(flow: Array, grid_s: Array, start_covariances: Array, unmodelled_km_s2: Array) -> Array:
    """Position covariance at every sample: exact at the grid points, and cubic between them."""
    covariances = np.empty((flow.shape[0], flow.shape[1], sample_count(grid_s), 3, 3))
    at_points = np.empty((flow.shape[2], 6, 3))
    for vehicle, leg in np.ndindex(flow.shape[:2]):
        start = start_covariances[vehicle, leg]
        _at_grid_points(
            flow[vehicle, leg], grid_s[leg], start, float(unmodelled_km_s2[vehicle]), at_points
        )
        for sample in range(covariances.shape[2]):
            step, weights = locate(grid_s, leg, sample)
            for i in range(3):
                for j in range(3):
                    covariances[vehicle, leg, sample, i, j] = interpolate(
                        at_points, step, weights, i, j
                    )
    return covariances


@kernel
def _add_arrival_errors(covariances: Array, times_s: Array, recovery_s: Array) -> None:
    """A leg starts with the error that the last ended on, and a burn needs time to undo it."""
    for vehicle, leg, sample in np.ndindex(covariances.shape[:3]):
        left = 1.0 - times_s[leg, sample] / recovery_s[leg]
        if leg > 0 and left > 0.0:
            for i, j in np.ndindex((3, 3)):
                arrived = covariances[vehicle, leg - 1, -1, i, j]
                covariances[vehicle, leg, sample, i, j] += left * left * arrived


@kernel
def _at_grid_points(
    leg_flow: Array, grid_s: Array, start: Array, unmodelled_km_s2: float, out: Array
) -> None:
    """The position block of Φ (P + σ² G Gᵀ) Φᵀ, and below it its rate.

    G = ∫ Φ⁻¹ E dt carries a steady acceleration back to the start. Φ is symplectic, so the
    inverse is only a transpose.
    """
    pushed, total, product = np.zeros((6, 3)), start.copy(), np.empty(6)
    for point in range(leg_flow.shape[0]):
        if point > 0 and unmodelled_km_s2 > 0.0:
            h = grid_s[point] - grid_s[point - 1]
            for i, axis in np.ndindex(pushed.shape):
                before, after = leg_flow[point - 1, :, (i + 3) % 6], leg_flow[point, :, (i + 3) % 6]
                area = (
                    0.5
                    * h
                    * (before[axis] + after[axis] + h / 6 * (before[3 + axis] - after[3 + axis]))
                )
                pushed[i, axis] += unmodelled_km_s2 * (area if i >= 3 else -area)
            for i, j in np.ndindex(total.shape):
                total[i, j] = start[i, j]
                for axis in range(3):
                    total[i, j] += pushed[i, axis] * pushed[j, axis]
        for j in range(3):
            for i in range(6):
                value = 0.0
                for k in range(6):
                    value += total[i, k] * leg_flow[point, j, k]
                product[i] = value
            for i in range(6):
                value = 0.0
                for k in range(6):
                    value += leg_flow[point, i, k] * product[k]
                out[point, i, j] = value
        for i in range(3):
            for j in range(i + 1):
                rate = out[point, 3 + i, j] + out[point, 3 + j, i]
                out[point, 3 + i, j] = out[point, 3 + j, i] = rate
