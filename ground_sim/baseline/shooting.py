"""Making a chain of knots ballistic, by multiple shooting with minimum-norm Newton steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ground_sim.baseline.baseline import Baseline
from ground_sim.errors import RunError
from ground_sim.world.truth import Truth
from interfaces.schema import Array

_SCALE = np.array([1e4] * 3 + [0.1] * 3)  # km and km/s
_NUDGE = 1e-7  # of a finite difference, scaled
_LONGEST_STEP = 0.5
_TOLERANCE = 1e-9  # 1 cm and 1e-7 m/s
_MAX_STEPS = 40


def converge(
    guess: Baseline, on_step: Callable[[float], None], stiffness: Array | None = None
) -> Baseline:
    """The nearest ballistic baseline. A knot of greater `stiffness` is moved less.

    `on_step` is told the largest position gap, in km.
    """
    et_s, states = guess.knot_et_s, guess.knot_states.copy()
    truth = Truth(guess.model, *guess.span_et_s)
    stiffness = np.ones(len(et_s)) if stiffness is None else stiffness
    freedom = sparse.diags(np.repeat(1.0 / stiffness, 6))
    size = states.size - 6
    for _ in range(_MAX_STEPS):
        gaps, transitions = _shoot(truth, et_s, states, guess.srp_km_s2)
        on_step(np.linalg.norm(gaps[:, :3], axis=1).max() * _SCALE[0])
        if np.abs(gaps).max() < _TOLERANCE:
            return replace(guess, knot_states=states)
        blocks = np.arange(len(gaps) + 1)
        jacobian = sparse.bsr_matrix((transitions, blocks[:-1], blocks), shape=(size, size + 6))
        jacobian = jacobian - sparse.eye(size, size + 6, 6)
        normal = (jacobian @ freedom @ jacobian.T).tocsc()
        step = freedom @ (jacobian.T @ spsolve(normal, -gaps.ravel()))
        states += step.reshape(-1, 6) * _SCALE * min(1.0, _LONGEST_STEP / np.abs(step).max())
    raise RunError(f"the baseline did not become ballistic in {_MAX_STEPS} Newton steps")


def _shoot(truth: Truth, et_s: Array, states: Array, srp_km_s2: float) -> tuple[Array, Array]:
    """Scaled gaps and transition matrices. Differences serve for any force model."""
    nudges, srp = np.vstack([np.zeros(6), _NUDGE * np.diag(_SCALE)]), np.full(7, srp_km_s2)
    ends = np.array(
        [
            truth.propagate(start_et_s, state + nudges, duration_s, srp).end_states
            for start_et_s, state, duration_s in zip(et_s, states, np.diff(et_s), strict=False)
        ]
    )
    transitions = ((ends[:, 1:] - ends[:, :1]) / _SCALE / _NUDGE).transpose(0, 2, 1)
    return (ends[:, 0] - states[1:]) / _SCALE, np.ascontiguousarray(transitions)
