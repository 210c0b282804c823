"""One sequential filter for all vehicles. It gets measurements and commands, never the truth."""

from typing import NamedTuple

import numpy as np

from ground_sim.errors import RunError
from ground_sim.navigation.measurements import COLUMNS, ET, KIND, SECOND
from ground_sim.navigation.propagation import EACH
from ground_sim.navigation.updates import process
from ground_sim.world.truth import Truth
from interfaces.schema import Array


class FilterModel(NamedTuple):
    """What the filter takes the world to be."""

    forces: Truth
    srp_km_s2: Array  # [vehicle], nominal
    noise_km2_s3: float
    cutoff_s: float
    start_sigmas: Array  # [vehicle, 7]
    bias_sigmas: Array


class Solution(NamedTuple):
    states: Array  # [vehicle, 6]
    joint_covariance: Array
    residuals: Array  # [measurement]: epoch, kind, 1 if of the crosslink, and residual over σ


class _Impulse(NamedTuple):
    et_s: float
    steps: Array  # [vehicle, 6]
    covariances_km2_s2: Array  # [vehicle, 3, 3]


class TrackingFilter:
    def __init__(self, model: FilterModel, et_s: float, states: Array) -> None:
        self._model, self._et_s = model, et_s
        self._places = EACH * np.arange(len(states))[:, None] + np.arange(6)
        factors = np.ones((len(states), 1))
        self._state = np.append(np.hstack([states, factors]), np.zeros_like(model.bias_sigmas))
        self._covariance = np.diag(np.append(model.start_sigmas, model.bias_sigmas) ** 2)
        self._rows = np.empty((0, COLUMNS))
        self._impulses: list[_Impulse] = []

    def add_measurements(self, rows: Array) -> None:
        self._rows = np.concatenate([self._rows, rows])

    def add_impulse(self, et_s: float, steps: Array, covariances_km2_s2: Array) -> None:
        """A known step of each state, and an unknown one of its velocity. They come in order."""
        self._impulses.append(_Impulse(et_s, steps, covariances_km2_s2))

    def solution(self, et_s: float) -> Solution:
        """From the data up to the cut-off, predicted on to just before any impulse at `et_s`."""
        cut_et_s = max(et_s - self._model.cutoff_s, self._et_s)
        rows, self._rows = np.split(
            self._rows, [np.searchsorted(self._rows[:, ET], cut_et_s, "right")]
        )
        residuals = self._run(self._state, self._covariance, rows, cut_et_s)
        self._et_s, self._impulses = (
            cut_et_s,
            [one for one in self._impulses if one.et_s >= cut_et_s],
        )
        state, covariance = self._state.copy(), self._covariance.copy()
        self._run(state, covariance, rows[:0], et_s)
        joint = covariance[np.ix_(self._places.ravel(), self._places.ravel())]
        joint = 0.5 * (joint + joint.T)
        if not (np.isfinite(state).all() and _is_positive_definite(joint)):
            raise RunError(
                "the tracking filter diverged: its covariance is not positive definite. It needs "
                "more to go on, such as navigation.crosslink_bearing or more vehicles in "
                "navigation.tracked, or else more navigation.process_noise_mm_s"
            )
        told = np.column_stack([rows[:, [ET, KIND]], rows[:, SECOND] >= 0, residuals])
        return Solution(state[self._places], joint, told)

    def _run(self, state: Array, covariance: Array, rows: Array, end_et_s: float) -> Array:
        model, start_et_s, residuals = self._model, self._et_s, []
        origin_et_s = model.forces.ephemeris.start_et_s
        for impulse in [*(one for one in self._impulses if one.et_s < end_et_s), None]:
            until_et_s = impulse.et_s if impulse else end_et_s
            due, rows = np.split(rows, [np.searchsorted(rows[:, ET], until_et_s, "right")])
            residuals.append(
                process(
                    model.forces.forces, model.srp_km_s2, model.noise_km2_s3, state, covariance,
                    start_et_s - origin_et_s, until_et_s - origin_et_s, due, origin_et_s,
                )
            )  # fmt: skip
            if impulse:
                state[self._places] += impulse.steps
                speeds = self._places[:, 3:]
                covariance[speeds[:, :, None], speeds[:, None]] += impulse.covariances_km2_s2
            start_et_s = until_et_s
        return np.concatenate(residuals)


def _is_positive_definite(covariance: Array) -> bool:
    variances = covariance.diagonal()
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        return False
    return bool(np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))[0] > 0)
