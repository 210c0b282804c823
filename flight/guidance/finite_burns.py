"""Burns that take time: how long one may be, and how it differs from the impulse that is planned.

A steady burn of length T, centred on its node, acts as an impulse u with an error of T² G u / 24,
where G is the gravity gradient. Between its ends, its path is ahead of the impulse's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.model import Model
from flight.guidance.plan import CM_PER_KM, CM_PER_M, squared_norms
from interfaces.parameters import IMPULSE_ERROR, ParameterTable
from interfaces.schema import Array


class FiniteBurns(NamedTuple):
    accelerations_cm_s2: Array  # [vehicle]; infinite for impulses
    gradients_s2: Array  # [vehicle, node]: a bound on ‖G‖ in 1/s², at the reference
    longest_s: float  # the table's limit

    @classmethod
    def of(cls, parameters: ParameterTable, model: Model, states: Array) -> "FiniteBurns | None":
        """Return None if all burns are impulses. `states` are the references [vehicle, node, 6]."""
        accelerations_m_s2 = [one.acceleration_m_s2 or math.inf for one in parameters.vehicles]
        if min(accelerations_m_s2) == math.inf:
            return None
        earth_km = model.earth_km()
        at_nodes_km = np.concatenate([earth_km[:, 0], earth_km[-1:, -1]])
        gradients_s2 = np.zeros(states.shape[:2])
        for gm, body_km in zip(model.gm_km3_s2[:2], (np.zeros(3), at_nodes_km), strict=True):
            squares_km2 = np.maximum(squared_norms(states[..., :3] - body_km), 1.0)
            gradients_s2 += 2.0 * gm / (squares_km2 * np.sqrt(squares_km2))
        return cls(
            CM_PER_M * np.array(accelerations_m_s2),
            gradients_s2,
            parameters.longest_burn_s or math.inf,
        )

    def only(self, vehicle: int) -> "FiniteBurns":
        return FiniteBurns(
            self.accelerations_cm_s2[[vehicle]], self.gradients_s2[[vehicle]], self.longest_s
        )

    def max_burns_cm_s(self, node_et_s: Array, lead_s: float) -> Array:
        """Return the greatest burns [vehicle, node].

        An impulse must be a fair model of each, no two may overlap, and the first cannot start
        more than `lead_s` before its node.
        """
        legs_s = np.diff(node_et_s)
        room_s = np.minimum(np.append(2.0 * lead_s, legs_s), np.append(legs_s, math.inf))
        fair_s = np.sqrt(24.0 * IMPULSE_ERROR / self.gradients_s2)
        longest_s = np.minimum(fair_s, np.minimum(room_s, self.longest_s))
        return self.accelerations_cm_s2[:, None] * longest_s

    def durations_s(self, burns_cm_s: Array) -> Array:
        """Return the lengths [vehicle, node] of the burns at the first nodes."""
        return np.sqrt(squared_norms(burns_cm_s)) / self.accelerations_cm_s2[:, None]

    def error_variances_km2_s2(self, burns_cm_s: Array) -> Array:
        """Return the variance per axis [vehicle, node] that stands for the impulse's error."""
        durations_s = self.durations_s(burns_cm_s)
        shares = durations_s * durations_s * self.gradients_s2[:, : burns_cm_s.shape[1]] / 24.0
        return shares * shares * squared_norms(burns_cm_s / CM_PER_KM) / 3.0

    def add_path_offsets(
        self, covariances_km2: Array, times_s: Array, burns_cm_s: Array, subjects: NDArray[np.int64]
    ) -> None:
        """Add the offset of the true path from the planned one, as if it were a 1σ error.

        At a time t from the node it is u (T/2 − |t|)² / 2T. The covariances are of the subjects'
        offsets, [subject, leg, sample, 3, 3].
        """
        durations_s, legs = self.durations_s(burns_cm_s), covariances_km2.shape[1]
        # The last row, for `NO_VEHICLE`, stays zero.
        offsets_km = np.zeros((len(burns_cm_s) + 1, *covariances_km2.shape[1:4]))
        for vehicle, node in np.argwhere(durations_s > 0.0).tolist():
            duration_s = durations_s[vehicle, node]
            acceleration_km_s2 = burns_cm_s[vehicle, node] / CM_PER_KM / duration_s
            for leg in range(max(node - 1, 0), min(node + 1, legs)):
                from_node_s = times_s[leg] if leg == node else times_s[leg, -1] - times_s[leg]
                left_s = np.maximum(0.5 * duration_s - from_node_s, 0.0)[:, None]
                offsets_km[vehicle, leg] += 0.5 * left_s * left_s * acceleration_km_s2
        relative_km = offsets_km[subjects[:, 0]] - offsets_km[subjects[:, 1]]
        covariances_km2 += relative_km[..., :, None] * relative_km[..., None, :]
