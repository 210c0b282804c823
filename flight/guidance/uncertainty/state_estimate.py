"""What is known of the vehicles at a node, and will be at later ones. It is made once a cycle."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts, track_pairs
from flight.dynamics.samples import sample_times_s
from flight.guidance.plan import CM_PER_KM, pairs_of
from flight.guidance.uncertainty import dispersion, kalman
from flight.guidance.uncertainty.disturbances import Disturbances
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import Kick


class StateEstimate(NamedTuple):
    """In km and km/s."""

    states: Array  # [vehicle, 6]
    covariances: Array  # [vehicle, 6, 6]
    joint: Array | None  # of all vehicles together, if their errors are correlated
    later: Array  # [vehicle, 6, 6]: of later estimates, before any filter
    joint_lasts: bool  # for want of anything better, later estimates are correlated as today's is
    filter_variances: Array | None  # [6]: what the filter adds in a leg, if there is one
    disturbances: Disturbances

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        kicks: tuple[Kick, ...],
        states: Array,
        covariances: Array,
        joint: Array | None = None,
    ) -> "StateEstimate":
        later, joint_lasts, filter_variances = covariances.copy(), joint is not None, None
        for index, vehicle in enumerate(parameters.vehicles):
            if vehicle.later_sigmas is not None:
                later[index], joint_lasts = np.diag(_variances(*vehicle.later_sigmas)), False
        if (noise := parameters.filter) is not None:
            filter_variances = _variances(noise.position_km, noise.velocity_m_s / 1e3)
        disturbances = Disturbances.of(parameters, kicks)
        return cls(states, covariances, joint, later, joint_lasts, filter_variances, disturbances)

    def only(self, vehicle: int) -> "StateEstimate":
        one = [vehicle]
        return StateEstimate(
            self.states[one], self.covariances[one], None, self.later[one], False,
            self.filter_variances, self.disturbances.only(vehicle),
        )  # fmt: skip

    def velocity_error_cm_s(self, vehicle: int) -> float:
        """The RMS size of the estimate's."""
        return CM_PER_KM * math.sqrt(math.fsum(self.covariances[vehicle].diagonal()[3:].tolist()))

    def at_nodes(self, propagation: Array, executions: Array, coasts: Array) -> Array:
        """Covariance [vehicle, leg, 6, 6] of the state that guidance will have at each node."""
        if self.filter_variances is None:
            covariances = np.repeat(self.later[:, None], propagation.shape[1], axis=1)
            covariances[:, 0] = self.covariances
            return covariances
        disturbed = executions + coasts[:, :, -1] if coasts.size else executions
        return kalman.along_plan(
            propagation, self.covariances, self.later, disturbed, self.filter_variances
        )

    def offset_covariances_km2(
        self, propagation: Array, grid_s: Array, burns_cm_s: Array, recovery_s: Array
    ) -> Array:
        """[pair, leg, sample, 3, 3]: of one vehicle's position less the other's, about the plan."""
        starts, executions, coasts = self._along(propagation, grid_s, burns_cm_s)
        pairs = pairs_of(len(propagation))
        covariances = dispersion.of_independent(
            propagation, grid_s, starts + executions, coasts, pairs
        )
        self._add_joint(covariances, propagation, grid_s, pairs)
        dispersion.add_arrival_errors(covariances, sample_times_s(grid_s), recovery_s)
        return covariances

    def drift_covariances_km2(
        self, planned: Array, drifts: Drifts, propagation: Array, burns_cm_s: Array
    ) -> Array:
        """The same for each of the `track_pairs` of the drifts' `propagation`."""
        legs, vehicles = propagation.shape[1], len(planned)
        starts, executions, _ = self._along(
            np.ascontiguousarray(planned[:, :legs]), drifts.model.grid_s, burns_cm_s
        )
        starts = np.concatenate([starts + executions, starts])
        coasts = self.disturbances.on_drifts(drifts).of_coasts(propagation, drifts.grid_s)
        pairs = track_pairs(pairs_of(vehicles), vehicles)
        covariances = dispersion.of_slender(propagation, drifts.grid_s, starts, coasts, pairs)
        self._add_joint(covariances, propagation, drifts.grid_s, pairs)
        return covariances

    def _along(
        self, propagation: Array, grid_s: Array, burns_cm_s: Array
    ) -> tuple[Array, Array, Array]:
        """What is independent between vehicles: of the estimates, the burns and the coasts."""
        executions = self.disturbances.of_burns(burns_cm_s[:, : propagation.shape[1]])
        coasts = self.disturbances.of_coasts(propagation, grid_s)
        starts = self.at_nodes(propagation, executions, coasts)
        starts[:, : self._joint_legs(propagation)] = 0.0
        return starts, executions, coasts

    def _add_joint(
        self, covariances: Array, propagation: Array, grid_s: Array, pairs: NDArray[np.int64]
    ) -> None:
        if self.joint is not None:
            dispersion.add_joint(
                covariances, propagation, grid_s, self.joint, pairs, self._joint_legs(propagation)
            )

    def _joint_legs(self, propagation: Array) -> int:
        return 0 if self.joint is None else propagation.shape[1] if self.joint_lasts else 1

    def departure_variance_km2_s2(self, burns_cm_s: Array) -> float:
        """Total velocity variance after the first burns: what sizes the first leg's margins."""
        first = self.disturbances.of_burns(burns_cm_s[:, :1])[:, 0]
        if self.joint is None:  # otherwise most of it may be common, and no cause of margins
            first += self.covariances
        return math.fsum(first.diagonal(axis1=1, axis2=2)[:, 3:].flat)


def _variances(position_km: float, velocity_km_s: float) -> Array:
    return np.repeat([position_km * position_km, velocity_km_s * velocity_km_s], 3)
