"""Making a chain of knots ballistic, by multiple shooting with steps of least norm."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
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
_FARTHEST_SLIP_S = 8 * DAY_S
_NUDGE = 1e-7  # of a finite difference, scaled
_TOLERANCE = 1e-9  # 1 cm and 1e-7 m/s
_MAX_STEPS = 150
_LONGEST_STEP = 0.5
_EASED, _TIGHTENED = 5.0, 4.0  # the damping, after a step that helped and after one that did not


class Freedom(NamedTuple):
    """How readily each knot moves, from 0 to 1."""

    in_space: Array
    in_time: Array


class NotBallisticError(RunError):
    """The gaps did not close."""


class _Chain(NamedTuple):
    et_s: Array
    states: Array


_Steps = Iterator[tuple[_Chain, Array]]  # with its gaps


def converge(guess: Baseline, freedom: Freedom, on_step: Callable[[float], None]) -> Baseline:
    """A ballistic baseline near the guess. `on_step` is told the largest position gap, in km."""
    first_et_s, last_et_s = guess.span_et_s
    truth = Truth(guess.model, first_et_s - _FARTHEST_SLIP_S, last_et_s + _FARTHEST_SLIP_S)
    shooter = _Shooter(truth, guess.srp_km_s2)
    weights = np.sqrt(np.column_stack([np.tile(freedom.in_space, (6, 1)).T, freedom.in_time]))
    method = _damped_steps if freedom.in_time.any() else _newton_steps
    steps = method(shooter, _Chain(guess.knot_et_s, guess.knot_states), weights)
    for chain, gaps in islice(steps, _MAX_STEPS):
        on_step(gap_km := np.linalg.norm(gaps.reshape(-1, 6)[:, :3], axis=1).max() * _SCALE[0])
        if np.abs(gaps).max() < _TOLERANCE:
            return replace(guess, knot_et_s=chain.et_s, knot_states=chain.states)
    raise NotBallisticError(f"after {_MAX_STEPS} steps its legs are still {gap_km:.3g} km apart")


def _newton_steps(shooter: "_Shooter", chain: _Chain, weights: Array) -> _Steps:
    """With the epochs held, a slip in phase is a curved valley, in which damped steps stall."""
    while True:
        gaps, jacobian = shooter.linearised(chain)
        yield chain, gaps
        step = _least_norm(jacobian, weights, 0.0)(-gaps)
        chain = shooter.moved(chain, step * min(1.0, _LONGEST_STEP / np.abs(step).max()))


def _damped_steps(shooter: "_Shooter", chain: _Chain, weights: Array) -> _Steps:
    """Levenberg and Marquardt's, each with a second-order correction."""
    first_et_s, damping = chain.et_s, 1.0
    gaps, jacobian = shooter.linearised(chain)
    while True:
        yield chain, gaps
        closing = _least_norm(jacobian, weights, damping)
        step = closing(-gaps)
        try:
            unforeseen = shooter.gaps(shooter.moved(chain, step)) - gaps - jacobian @ step
            trial = shooter.moved(chain, step + closing(-unforeseen))
            near = np.abs(trial.et_s - first_et_s).max() < _FARTHEST_SLIP_S / 2
            if better := near and np.linalg.norm(shooter.gaps(trial)) < np.linalg.norm(gaps):
                (gaps, jacobian), chain = shooter.linearised(trial), trial
        except RunError:  # the step led into the Moon
            better = False
        damping *= 1 / _EASED if better else _TIGHTENED


def _least_norm(
    jacobian: sparse.bsr_matrix, weights: Array, damping: float
) -> Callable[[Array], Array]:
    """From a wanted change of the gaps to the step that makes it."""
    weighted = jacobian @ sparse.diags(weights.ravel())
    normal = splu((weighted @ weighted.T + damping * sparse.eye(weighted.shape[0])).tocsc())
    return lambda change: weights.ravel() * (weighted.T @ normal.solve(change))


class _Shooter(NamedTuple):
    """All that it gives and takes is scaled."""

    truth: Truth
    srp_km_s2: float

    def gaps(self, chain: _Chain) -> Array:
        ends = self._legs(chain, np.zeros((1, 6)))[:, 1, 0, :6]
        return ((ends - chain.states[1:]) / _SCALE).ravel()

    def linearised(self, chain: _Chain) -> tuple[Array, sparse.bsr_matrix]:
        """The gaps, and their slopes by each knot's state and epoch, for any force model."""
        legs = self._legs(chain, np.vstack([np.zeros(6), _NUDGE * np.diag(_SCALE)]))
        ends, rates = legs[:, 1, :, :6] / _SCALE, legs[:, :, 0, 3:] / _SCALE * _TIME_SCALE_S
        transitions = ((ends[:, 1:] - ends[:, :1]) / _NUDGE).transpose(0, 2, 1)
        turning = np.cross(self._spin_rad_s(chain)[:, None], chain.states.reshape(-1, 2, 3))
        carried = turning.reshape(-1, 6) / _SCALE * _TIME_SCALE_S
        by_start = np.dstack([transitions, transitions @ (carried[:-1] - rates[:, 0])[..., None]])
        by_end = np.dstack([np.tile(-np.eye(6), (len(legs), 1, 1)), rates[:, 1] - carried[1:]])
        knots = np.arange(len(chain.et_s))
        jacobian = sum(
            sparse.bsr_matrix((blocks, columns, knots), shape=(6 * len(legs), 7 * len(knots)))
            for blocks, columns in ((by_start, knots[:-1]), (by_end, knots[1:]))
        )
        return (ends[:, 0] - chain.states[1:] / _SCALE).ravel(), jacobian

    def moved(self, chain: _Chain, step: Array) -> _Chain:
        """A knot that moves in time keeps its place in the Earth-Moon frame."""
        step = step.reshape(-1, 7)
        slips_s, states = step[:, 6] * _TIME_SCALE_S, chain.states + step[:, :6] * _SCALE
        if (
            np.abs(slips_s).max() > _FARTHEST_SLIP_S / 2
            or (np.diff(chain.et_s + slips_s) <= 0).any()
        ):
            raise RunError("the knots are out of order")
        turn = Rotation.from_rotvec(self._spin_rad_s(chain) * slips_s[:, None])
        return _Chain(
            chain.et_s + slips_s, np.hstack([turn.apply(states[:, :3]), turn.apply(states[:, 3:])])
        )

    def _spin_rad_s(self, chain: _Chain) -> Array:
        axes, rate = self.truth.ephemeris.earth_moon_frame(chain.et_s)
        return axes[:, 2] * rate[:, None]

    def _legs(self, chain: _Chain, nudges: Array) -> Array:
        """[leg, start and end, nudge, 9]."""
        srp = np.full(len(nudges), self.srp_km_s2)
        return np.array(
            [
                self.truth.propagate(et_s, state + nudges, duration_s, srp).points[[0, -1]]
                for et_s, state, duration_s in zip(*chain, np.diff(chain.et_s), strict=False)
            ]
        )
