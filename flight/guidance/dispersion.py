"""How far the truth may be from a plan: navigation and execution errors, carried along a leg."""

import math
from typing import NamedTuple

import numpy as np

from flight.guidance.plan import CM_PER_KM
from flight.guidance.samples import interpolate, locate, sample_count
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Uncertainty(NamedTuple):
    navigation: Array  # [vehicle, 6, 6] covariance in km and km/s
    relative_sigma: float
    absolute_sigma_km_s: float
    pointing_sigma_rad: float

    def position_covariances_km2(self, flow: Array, grid_s: Array, burns_cm_s: Array) -> Array:
        """[vehicle, leg, sample, 3, 3], as if each leg began with today's navigation error."""
        return _carry(flow, grid_s, _after_burns(burns_cm_s, *self))

    def departure_variance_km2_s2(self, burns_cm_s: Array) -> float:
        """Total velocity variance after the first burns: what sizes the first leg's margins."""
        first = _after_burns(burns_cm_s, *self)[:, 0]
        return math.fsum(first.diagonal(axis1=1, axis2=2)[:, 3:].flat)


@kernel
def _after_burns(
    burns_cm_s: Array, navigation: Array, relative: float, absolute_km_s: float, pointing_rad: float
) -> Array:
    """State covariance [vehicle, node, 6, 6] with the Gates error of each burn added."""
    covariances = np.empty((burns_cm_s.shape[0], burns_cm_s.shape[1], 6, 6))
    across = pointing_rad * pointing_rad / 3.0  # the rotation's axis is uniform on the sphere
    for vehicle in range(burns_cm_s.shape[0]):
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
def _carry(flow: Array, grid_s: Array, start_covariances: Array) -> Array:
    """Φ P Φᵀ for the position rows of Φ, at every sample."""
    covariances = np.empty((flow.shape[0], flow.shape[1], sample_count(grid_s), 3, 3))
    rows, product = np.empty((3, 6)), np.empty((3, 6))
    for vehicle in range(flow.shape[0]):
        for leg in range(flow.shape[1]):
            leg_flow, start = flow[vehicle, leg], start_covariances[vehicle, leg]
            for sample in range(covariances.shape[2]):
                step, weights = locate(grid_s, leg, sample)
                for i in range(3):
                    for k in range(6):
                        rows[i, k] = interpolate(leg_flow, step, weights, i, k)
                    for j in range(6):
                        total = 0.0
                        for k in range(6):
                            total += rows[i, k] * start[k, j]
                        product[i, j] = total
                    for j in range(i + 1):
                        total = 0.0
                        for k in range(6):
                            total += product[i, k] * rows[j, k]
                        covariances[vehicle, leg, sample, i, j] = total
                        covariances[vehicle, leg, sample, j, i] = total
    return covariances
