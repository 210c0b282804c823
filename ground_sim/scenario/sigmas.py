"""A scenario's errors as 1σ values in working units."""

import math
from typing import NamedTuple

import numpy as np

from ground_sim.scenario.model import Errors
from interfaces.schema import Array


class Sigmas(NamedTuple):
    """1σ values by vehicle; those of states are per axis, in km and km/s."""

    insertion: Array
    navigation: Array
    burn_relative: Array
    burn_absolute_m_s: Array
    burn_pointing_rad: Array
    dump_m_s: Array

    @classmethod
    def of(cls, fleet: list[Errors]) -> "Sigmas":
        def per_axis(position_km: float, velocity_cm_s: float) -> Array:
            return np.repeat([position_km, velocity_cm_s * 1e-5], 3) / 3

        by_vehicle = [
            (
                per_axis(one.insertion_position_3sigma_km, one.insertion_velocity_3sigma_cm_s),
                per_axis(one.navigation_position_3sigma_km, one.navigation_velocity_3sigma_cm_s),
                one.burn_relative_3sigma_percent / 100 / 3,
                one.burn_absolute_3sigma_mm_s / 1e3 / 3,
                math.radians(one.burn_direction_3sigma_deg) / 3,
                one.dump_3sigma_mm_s / 3e3,
            )
            for one in fleet
        ]
        return cls(*map(np.array, zip(*by_vehicle, strict=True)))

    def navigation_covariances(self) -> Array:
        return np.array([np.diag(sigmas**2) for sigmas in self.navigation])

    def gates_m2_s2(self, squares_m2_s2: Array) -> Array:
        """Return the Gates covariance [vehicle, 3, 3] of burns u, from u uᵀ or its mean."""
        across = self.burn_pointing_rad**2 / 3
        isotropic = self.burn_absolute_m_s**2 + across * np.trace(squares_m2_s2, axis1=1, axis2=2)
        along = self.burn_relative**2 - across
        return isotropic[:, None, None] * np.eye(3) + along[:, None, None] * squares_m2_s2
