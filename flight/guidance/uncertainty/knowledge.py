"""What is known of the vehicles at a node. It is made once a cycle."""

import math
from typing import NamedTuple

import numpy as np

from flight.guidance.plan import CM_PER_KM
from flight.guidance.uncertainty import dispersion
from interfaces.schema import Array
from interfaces.tables import ParameterTable


class Knowledge(NamedTuple):
    """Each array is by vehicle, in km and km/s."""

    states: Array
    covariances: Array  # [vehicle, 6, 6]
    gates_sigmas: Array  # [vehicle]: relative, fixed in km/s, and pointing in rad
    unmodelled_km_s2: Array

    @classmethod
    def of(cls, parameters: ParameterTable, states: Array, covariances: Array) -> "Knowledge":
        gates_sigmas = (
            parameters.by_vehicle("burn_relative_sigma"),
            parameters.by_vehicle("burn_absolute_sigma_m_s") / 1e3,
            parameters.by_vehicle("burn_pointing_sigma_rad"),
        )
        unmodelled_km_s2 = parameters.by_vehicle("unmodelled_km_s2")
        return cls(states, covariances, np.column_stack(gates_sigmas), unmodelled_km_s2)

    def only(self, vehicle: int) -> "Knowledge":
        return Knowledge(*(part[[vehicle]] for part in self))

    def velocity_error_cm_s(self, vehicle: int) -> float:
        """The RMS size of the estimate's."""
        return CM_PER_KM * math.sqrt(math.fsum(self.covariances[vehicle].diagonal()[3:].tolist()))

    def position_covariances_km2(
        self, flow: Array, grid_s: Array, burns_cm_s: Array, recovery_s: Array
    ) -> Array:
        """[vehicle, leg, sample, 3, 3], as if each leg began with today's navigation error."""
        starts = dispersion.after_burns(burns_cm_s, self.covariances, self.gates_sigmas)
        return dispersion.along_legs(flow, grid_s, starts, self.unmodelled_km_s2, recovery_s)

    def departure_variance_km2_s2(self, burns_cm_s: Array) -> float:
        """Total velocity variance after the first burns: what sizes the first leg's margins."""
        first = dispersion.after_burns(burns_cm_s, self.covariances, self.gates_sigmas)[:, 0]
        return math.fsum(first.diagonal(axis1=1, axis2=2)[:, 3:].flat)
