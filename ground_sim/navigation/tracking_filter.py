"""One sequential filter for all vehicles. It gets measurements and commands, never the truth."""

from bisect import insort
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ground_sim.errors import RunError
from ground_sim.navigation.measurements import COLUMNS, ET, FIRST, KIND, SECOND
from ground_sim.navigation.propagation import VEHICLE_STATES
from ground_sim.navigation.updates import Dynamics, Gate, filter_span
from ground_sim.world.truth import Truth
from interfaces.schema import Array


class FilterDivergedError(RunError):
    """The filter's covariance is no longer positive definite."""


class FilterModel(NamedTuple):
    """The filter's forces, process noise, data cut-off and initial uncertainty."""

    forces: Truth
    srp_km_s2: Array  # [vehicle], nominal
    noise_km2_s3: float
    cutoff_s: float
    crosslink_cutoff_s: float
    start_sigmas: Array  # [vehicle, 7]
    bias_sigmas: Array


class Solution(NamedTuple):
    states: Array  # [vehicle, 6]
    joint_covariance: Array  # [6 × vehicle, 6 × vehicle], in km and km/s
    residuals: Array  # [measurement, 4]: epoch, kind, 1 if of the crosslink, and residual over σ


class _Impulse(NamedTuple):
    et_s: float
    jumps: Array  # [vehicle, 6]
    covariances_km2_s2: Array  # [vehicle, 3, 3]


class TrackingFilter:
    def __init__(self, model: FilterModel, et_s: float, states: Array) -> None:
        self._model, self._et_s = model, et_s
        self._dynamics = Dynamics(
            model.forces.forces,
            model.forces.ephemeris.start_et_s,
            model.srp_km_s2,
            model.noise_km2_s3,
        )
        self._indices = VEHICLE_STATES * np.arange(len(states))[:, None] + np.arange(6)
        factors = np.ones((len(states), 1))
        self._state = np.append(np.hstack([states, factors]), np.zeros_like(model.bias_sigmas))
        self._covariance = np.diag(np.append(model.start_sigmas, model.bias_sigmas) ** 2)
        self._rows = np.empty((0, COLUMNS))
        self._impulses: list[_Impulse] = []
        self._gate = Gate.of(len(states))

    @property
    def rejections(self) -> int:
        """How many measurements have been left out as outliers."""
        return int(self._gate.counts[0])

    @property
    def inflations(self) -> int:
        """How often the covariance has been widened, to follow an upset."""
        return int(self._gate.counts[1])

    def add_measurements(self, rows: Array) -> None:
        self._rows = np.concatenate([self._rows, rows])

    def add_impulse(self, et_s: float, jumps: Array, covariances_km2_s2: Array) -> None:
        """Add a known jump of each state, and an error of its velocity."""
        insort(self._impulses, _Impulse(et_s, jumps, covariances_km2_s2), key=lambda one: one.et_s)

    def forget(self, vehicle: int, stand_in: int) -> None:
        """Drop all that is known of a vehicle that is gone, and give it another's state."""
        self._rows = self._rows[(self._rows[:, [FIRST, SECOND]] != vehicle).all(axis=1)]
        own = VEHICLE_STATES * vehicle + np.arange(VEHICLE_STATES)
        self._state[self._indices[vehicle]] = self._state[self._indices[stand_in]]
        self._covariance[own] = self._covariance[:, own] = 0.0
        self._covariance[own, own] = self._model.start_sigmas[vehicle] ** 2

    def solution(self, et_s: float, lead_s: float = 0.0) -> Solution:
        """Filter the data up to the cut-offs, and predict to just before any impulse at `et_s`.

        They count from the node, which is `lead_s` later. The filter itself stops at the earlier,
        as more data from before the later is still to come; a copy takes what lies between.
        """
        cutoffs_s = np.array([self._model.cutoff_s, self._model.crosslink_cutoff_s])
        cutoffs_et_s = et_s - (cutoffs_s - lead_s)
        cutoff_et_s = max(float(cutoffs_et_s.min()), self._et_s)
        rows, self._rows = np.split(
            self._rows, [np.searchsorted(self._rows[:, ET], cutoff_et_s, "right")]
        )
        residuals = self._run(self._state, self._covariance, self._gate, rows, cutoff_et_s)
        self._et_s = cutoff_et_s
        self._impulses = [impulse for impulse in self._impulses if impulse.et_s >= cutoff_et_s]
        state, covariance = self._state.copy(), self._covariance.copy()
        is_of_crosslink = self._rows[:, SECOND] >= 0
        fresh = self._rows[self._rows[:, ET] <= cutoffs_et_s[is_of_crosslink.astype(int)]]
        self._run(state, covariance, deepcopy(self._gate), fresh, et_s)
        joint = covariance[np.ix_(self._indices.ravel(), self._indices.ravel())]
        joint = 0.5 * (joint + joint.T)
        if not (np.isfinite(state).all() and _is_positive_definite(joint)):
            raise FilterDivergedError(
                "the tracking filter diverged: its covariance is not positive definite. It needs "
                "more to go on, such as navigation.crosslink_bearing or more vehicles in "
                "navigation.tracked, or else more navigation.process_noise_mm_s"
            )
        table = np.column_stack([rows[:, [ET, KIND]], rows[:, SECOND] >= 0, residuals])
        return Solution(state[self._indices], joint, table)

    def _run(
        self, state: Array, covariance: Array, gate: Gate, rows: Array, end_et_s: float
    ) -> Array:
        """Filter in place from the last cut-off to `end_et_s`. Return the residuals over σ."""
        start_et_s, residuals = self._et_s, []
        for impulse in [*(impulse for impulse in self._impulses if impulse.et_s < end_et_s), None]:
            until_et_s = impulse.et_s if impulse else end_et_s
            due, rows = np.split(rows, [np.searchsorted(rows[:, ET], until_et_s, "right")])
            residuals.append(
                filter_span(self._dynamics, gate, state, covariance, start_et_s, until_et_s, due)
            )
            if impulse:
                state[self._indices] += impulse.jumps
                velocities = self._indices[:, 3:]
                covariance[velocities[:, :, None], velocities[:, None]] += (
                    impulse.covariances_km2_s2
                )
            start_et_s = until_et_s
        return np.concatenate(residuals)


def _is_positive_definite(covariance: Array) -> bool:
    variances = covariance.diagonal()
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        return False
    return bool(np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))[0] > 0)
