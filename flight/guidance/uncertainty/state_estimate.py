"""The state estimate at a node, and the covariances that follow from it along a plan."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts, track_pairs
from flight.dynamics.samples import sample_times_s
from flight.guidance.covariance import measurement_update, of_pairs, product, time_update
from flight.guidance.finite_burns import FiniteBurns
from flight.guidance.plan import CM_PER_KM, pairs_of
from flight.guidance.uncertainty import dispersion
from flight.guidance.uncertainty.carrying import block_diagonal
from flight.guidance.uncertainty.disturbances import Disturbances
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import Kick


class StateEstimate(NamedTuple):
    """What guidance knows of the vehicles now, and expects to know later; in km and km/s."""

    states: Array  # [vehicle, 6]
    covariances: Array  # [vehicle, 6, 6]
    joint: Array | None  # [6 vehicles, 6 vehicles], if their errors are correlated
    later_covariances: Array  # [vehicle, 6, 6]: of later estimates, before any filter
    later_are_joint: bool  # for want of anything better, they are correlated as this one is
    process_variances: Array | None  # [6]: what the onboard filter adds in a leg, if there is one
    disturbances: Disturbances

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        kicks: tuple[Kick, ...],
        states: Array,
        covariances: Array,
        joint: Array | None = None,
        finite_burns: FiniteBurns | None = None,
    ) -> "StateEstimate":
        later, are_joint, process_variances = covariances.copy(), joint is not None, None
        for index, vehicle in enumerate(parameters.vehicles):
            if vehicle.later_sigmas is not None:
                later[index], are_joint = np.diag(_variances(*vehicle.later_sigmas)), False
        if (noise := parameters.filter) is not None:
            process_variances = _variances(noise.position_km, noise.velocity_m_s / 1e3)
        disturbances = Disturbances.of(parameters, kicks, finite_burns)
        return cls(states, covariances, joint, later, are_joint, process_variances, disturbances)

    def only(self, vehicle: int) -> "StateEstimate":
        return self._replace(
            states=self.states[[vehicle]],
            covariances=self.covariances[[vehicle]],
            joint=None,
            later_covariances=self.later_covariances[[vehicle]],
            later_are_joint=False,
            disturbances=self.disturbances.only(vehicle),
        )

    def with_disturbances(self, covariances: Array) -> "StateEstimate":
        """Add what has disturbed the vehicles [vehicle, 6, 6] since they were last observed."""
        return self._replace(
            covariances=self.covariances + covariances,
            joint=None if self.joint is None else self.joint + block_diagonal(covariances),
            later_covariances=self.later_covariances + covariances,
        )

    def for_margins(self) -> "StateEstimate":
        return self._replace(disturbances=self.disturbances.for_margins())

    def velocity_error_cm_s(self, vehicle: int) -> float:
        """Return the RMS size of the estimate's velocity error."""
        return CM_PER_KM * math.sqrt(math.fsum(self.covariances[vehicle].diagonal()[3:].tolist()))

    def departure_variance_km2_s2(self, burns_cm_s: Array) -> float:
        """Return the total velocity variance after the first burns, which sizes the margins."""
        first = self.disturbances.execution_covariances(burns_cm_s[:, :1])[:, 0]
        if self.joint is None:  # otherwise most of it may be common, and no cause of margins
            first += self.covariances
        return math.fsum(first.diagonal(axis1=1, axis2=2)[:, 3:].flat)

    def departure_covariances(self, propagation: Array, grid_s: Array, burns_cm_s: Array) -> Array:
        """Return the covariance [vehicle, 6, 6] of all the first leg's errors, at its start."""
        executions = self.disturbances.execution_covariances(burns_cm_s)[:, 0]
        executions[~burns_cm_s[:, 0].any(axis=1)] = 0.0
        starts = self.covariances + executions
        if (coasts := self.disturbances.coast_covariances(propagation, grid_s)).size:
            starts += coasts[:, 0, -1]
        return starts

    def covariances_at_nodes(self, propagation: Array, executions: Array, coasts: Array) -> Array:
        """Return the covariance [vehicle, leg, 6, 6] of the estimate that starts each leg."""
        vehicles, legs = propagation.shape[:2]
        covariances = self.later_covariances[:, None].repeat(legs, axis=1)
        covariances[:, 0] = self.covariances
        if self.process_variances is not None:
            disturbed = executions + coasts[:, :, -1] if coasts.size else executions
            no_innovation = np.zeros(6)
            for vehicle, leg in np.ndindex(vehicles, legs - 1):
                departed = covariances[vehicle, leg] + disturbed[vehicle, leg]
                transition = propagation[vehicle, leg, -1]
                predicted = time_update(transition, departed, self.process_variances)
                covariances[vehicle, leg + 1] = measurement_update(
                    predicted, self.later_covariances[vehicle], no_innovation
                )[1]
        return covariances

    def offset_covariances_km2(
        self,
        propagation: Array,
        grid_s: Array,
        burns_cm_s: Array,
        recovery_s: Array,
        subjects: NDArray[np.int64],
    ) -> Array:
        """Return the covariance [subject, leg, sample, 3, 3] of each offset about the plan."""
        starts, executions, coasts = self._independent_errors(propagation, grid_s, burns_cm_s)
        covariances = dispersion.by_interpolated_covariance(
            propagation, grid_s, starts + executions, coasts, subjects
        )
        self._add_joint(covariances, propagation, grid_s, subjects)
        times_s = sample_times_s(grid_s)
        dispersion.add_arrival_errors(covariances, times_s, recovery_s)
        if (finite_burns := self.disturbances.finite_burns) is not None:
            finite_burns.add_path_offsets(covariances, times_s, burns_cm_s, subjects)
        return covariances

    def drift_covariances_km2(
        self,
        planned: Array,
        drifts: Drifts,
        propagation: Array,
        burns_cm_s: Array,
        retargeted: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the drifts' covariances [pair of tracks, leg, sample, 3, 3], and each track's.

        A pair's is there only on the legs whose errors are correlated. Elsewhere it is a sum.
        `retargeted` [vehicle, leg, 6, 6] adds to the errors of the burns.
        """
        legs, vehicles, grid_s = propagation.shape[1], len(planned), drifts.grid_s
        starts, executions, _ = self._independent_errors(
            np.ascontiguousarray(planned[:, :legs]), drifts.model.grid_s, burns_cm_s
        )
        if retargeted is not None:
            executions = executions + retargeted[:, :legs]
        starts = np.concatenate([starts + executions, starts])
        coasts = self.disturbances.on_drifts(drifts).coast_covariances(propagation, grid_s)
        pairs = track_pairs(pairs_of(vehicles), vehicles)
        by_track = dispersion.by_interpolated_stm(propagation, grid_s, starts, coasts)
        by_pair = of_pairs(by_track[:, : self._joint_legs(propagation)], pairs)
        self._add_joint(by_pair, propagation, grid_s, pairs)
        return by_pair, by_track if by_pair.shape[1] < legs else by_track[:0].copy()

    def relative_covariance_at_end(
        self,
        propagation: Array,
        grid_s: Array,
        burns_cm_s: Array,
        retargeted: Array,
        pair: tuple[int, int],
        leg: int,
    ) -> Array:
        """Return the covariance [6, 6] of a pair's relative state at the end of a leg."""
        starts, executions, coasts = self._independent_errors(propagation, grid_s, burns_cm_s)
        starts = starts + executions + retargeted + (coasts[:, :, -1] if coasts.size else 0.0)
        both = block_diagonal(starts[list(pair), leg])
        if self.joint is not None and leg < self._joint_legs(propagation):
            rows = [6 * vehicle + axis for vehicle in pair for axis in range(6)]
            both = both + self.joint[np.ix_(rows, rows)]
        first, second = propagation[list(pair), leg, -1, :, :6]
        transition = np.hstack([first, -second])
        return product(product(transition, both), transition.T)

    def _independent_errors(
        self, propagation: Array, grid_s: Array, burns_cm_s: Array
    ) -> tuple[Array, Array, Array]:
        """Return the covariances that no two vehicles share: of estimates, burns and coasts."""
        executions = self.disturbances.execution_covariances(burns_cm_s[:, : propagation.shape[1]])
        coasts = self.disturbances.coast_covariances(propagation, grid_s)
        starts = self.covariances_at_nodes(propagation, executions, coasts)
        starts[:, : self._joint_legs(propagation)] = 0.0
        return starts, executions, coasts

    def _add_joint(
        self, covariances: Array, propagation: Array, grid_s: Array, subjects: NDArray[np.int64]
    ) -> None:
        if self.joint is not None:
            legs = self._joint_legs(propagation)
            dispersion.add_joint(covariances, propagation, grid_s, self.joint, subjects, legs)

    def _joint_legs(self, propagation: Array) -> int:
        """Return how many of the first legs start from the joint covariance."""
        if self.joint is None:
            return 0
        return propagation.shape[1] if self.later_are_joint else 1


def _variances(position_km: float, velocity_km_s: float) -> Array:
    return np.repeat([position_km * position_km, velocity_km_s * velocity_km_s], 3)
