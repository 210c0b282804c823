"""Multiple shooting with minimum-norm steps, which makes a sequence of knots ballistic."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from ground_sim.baseline.baseline import Baseline
from ground_sim.errors import RunError
from ground_sim.world.constants import DAY_S
from ground_sim.world.truth import Truth
from interfaces.schema import Array

_SCALE = np.array([1e4] * 3 + [0.1] * 3)  # km and km/s
_TIME_SCALE_S = 5e4
_MAX_EPOCH_SHIFT_S = 8 * DAY_S
_PERTURBATION = 1e-7  # of a finite difference, scaled
_TOLERANCE = 1e-9  # 1 cm and 1e-7 m/s
_MAX_STEPS = 150
_MAX_STEP_SIZE = 0.5
_DAMPING_DECREASE, _DAMPING_INCREASE = 5.0, 4.0  # after an accepted and a rejected step


class KnotWeights(NamedTuple):
    """How freely each knot's state and epoch move [knot], from 0 (fixed) to 1."""

    state: Array
    epoch: Array


class NotBallisticError(RunError):
    """The defects did not converge to zero."""


class _Knots(NamedTuple):
    et_s: Array
    states: Array


_Iterates = Iterator[tuple[_Knots, Array]]  # the knots and their defects


def converge(
    guess: Baseline, knot_weights: KnotWeights, on_step: Callable[[float], None]
) -> Baseline:
    """Return a ballistic baseline near the guess. `on_step` gets the largest defect in km."""
    first_et_s, last_et_s = guess.span_et_s
    truth = Truth(guess.model, first_et_s - _MAX_EPOCH_SHIFT_S, last_et_s + _MAX_EPOCH_SHIFT_S)
    shooter = _Shooter(truth, guess.srp_km_s2)
    weights = np.sqrt(np.column_stack([np.tile(knot_weights.state, (6, 1)).T, knot_weights.epoch]))
    method = _damped_steps if knot_weights.epoch.any() else _newton_steps
    steps = method(shooter, _Knots(guess.knot_et_s, guess.knot_states), weights)
    for knots, defects in islice(steps, _MAX_STEPS):
        defect_km = norm(defects.reshape(-1, 6)[:, :3], axis=1).max() * _SCALE[0]
        on_step(defect_km)
        if np.abs(defects).max() < _TOLERANCE:
            return replace(guess, knot_et_s=knots.et_s, knot_states=knots.states)
    raise NotBallisticError(f"after {_MAX_STEPS} steps its legs are still {defect_km:.3g} km apart")


def _newton_steps(shooter: "_Shooter", knots: _Knots, weights: Array) -> _Iterates:
    """Yield Newton iterates, for fixed epochs.

    A change of phase is then a curved valley of the defects, in which damped steps stall.
    """
    while True:
        defects, jacobian = shooter.linearised(knots)
        yield knots, defects
        step = _minimum_norm_solver(jacobian, weights, 0.0)(-defects)
        knots = shooter.stepped(knots, step * min(1.0, _MAX_STEP_SIZE / np.abs(step).max()))


def _damped_steps(shooter: "_Shooter", knots: _Knots, weights: Array) -> _Iterates:
    """Yield Levenberg-Marquardt iterates, each with a second-order correction."""
    first_et_s, damping = knots.et_s, 1.0
    defects, jacobian = shooter.linearised(knots)
    while True:
        yield knots, defects
        solve = _minimum_norm_solver(jacobian, weights, damping)
        step = solve(-defects)
        try:
            second_order = shooter.defects(shooter.stepped(knots, step)) - defects - jacobian @ step
            trial = shooter.stepped(knots, step + solve(-second_order))
            within_limit = np.abs(trial.et_s - first_et_s).max() < _MAX_EPOCH_SHIFT_S / 2
            improved = within_limit and norm(shooter.defects(trial)) < norm(defects)
            if improved:
                (defects, jacobian), knots = shooter.linearised(trial), trial
        except RunError:  # the step led into the Moon
            improved = False
        damping *= 1 / _DAMPING_DECREASE if improved else _DAMPING_INCREASE


def _minimum_norm_solver(
    jacobian: sparse.bsr_matrix, weights: Array, damping: float
) -> Callable[[Array], Array]:
    """Return the function from a change of the defects to the least weighted step that makes it."""
    weighted = jacobian @ sparse.diags(weights.ravel())
    normal = splu((weighted @ weighted.T + damping * sparse.eye(weighted.shape[0])).tocsc())
    return lambda change: weights.ravel() * (weighted.T @ normal.solve(change))


class _Shooter(NamedTuple):
    """The shooting problem. Defects and steps are scaled by `_SCALE` and `_TIME_SCALE_S`."""

    truth: Truth
    srp_km_s2: float

    def defects(self, knots: _Knots) -> Array:
        ends = self._propagate_legs(knots, np.zeros((1, 6)))[:, 1, 0, :6]
        return ((ends - knots.states[1:]) / _SCALE).ravel()

    def linearised(self, knots: _Knots) -> tuple[Array, sparse.bsr_matrix]:
        """Return the defects [6 × leg] and their Jacobian by each knot's state and epoch.

        Finite differences make it valid for any force model.
        """
        legs = self._propagate_legs(
            knots, np.vstack([np.zeros(6), _PERTURBATION * np.diag(_SCALE)])
        )
        ends, rates = legs[:, 1, :, :6] / _SCALE, legs[:, :, 0, 3:] / _SCALE * _TIME_SCALE_S
        stms = ((ends[:, 1:] - ends[:, :1]) / _PERTURBATION).transpose(0, 2, 1)
        rotation_rates = np.cross(
            self._frame_rate_rad_s(knots)[:, None], knots.states.reshape(-1, 2, 3)
        )
        frame_rates = rotation_rates.reshape(-1, 6) / _SCALE * _TIME_SCALE_S
        by_start = np.dstack([stms, stms @ (frame_rates[:-1] - rates[:, 0])[..., None]])
        by_end = np.dstack([np.tile(-np.eye(6), (len(legs), 1, 1)), rates[:, 1] - frame_rates[1:]])
        indices = np.arange(len(knots.et_s))
        jacobian = sum(
            sparse.bsr_matrix((blocks, columns, indices), shape=(6 * len(legs), 7 * len(indices)))
            for blocks, columns in ((by_start, indices[:-1]), (by_end, indices[1:]))
        )
        return (ends[:, 0] - knots.states[1:] / _SCALE).ravel(), jacobian

    def stepped(self, knots: _Knots, step: Array) -> _Knots:
        """Apply a step [7 × knot]. A knot shifted in time stays fixed in the Earth-Moon frame."""
        step = step.reshape(-1, 7)
        shifts_s, states = step[:, 6] * _TIME_SCALE_S, knots.states + step[:, :6] * _SCALE
        if (
            np.abs(shifts_s).max() > _MAX_EPOCH_SHIFT_S / 2
            or (np.diff(knots.et_s + shifts_s) <= 0).any()
        ):
            raise RunError("the knots are out of order")
        rotation = Rotation.from_rotvec(self._frame_rate_rad_s(knots) * shifts_s[:, None])
        return _Knots(
            knots.et_s + shifts_s,
            np.hstack([rotation.apply(states[:, :3]), rotation.apply(states[:, 3:])]),
        )

    def _frame_rate_rad_s(self, knots: _Knots) -> Array:
        """Return the Earth-Moon frame's angular velocity [knot, 3] in J2000."""
        axes, rate = self.truth.ephemeris.earth_moon_frame(knots.et_s)
        return axes[:, 2] * rate[:, None]

    def _propagate_legs(self, knots: _Knots, perturbations: Array) -> Array:
        """Return position, velocity and acceleration [leg, start and end, perturbation, 9]."""
        srp = np.full(len(perturbations), self.srp_km_s2)
        return np.array(
            [
                self.truth.propagate(et_s, state + perturbations, duration_s, srp).points[[0, -1]]
                for et_s, state, duration_s in zip(*knots, np.diff(knots.et_s), strict=False)
            ]
        )
