"""Formations to start the design from.

The cost has many local minima, one for each way of passing the other vehicles. Cheap ones lie
near relative motions that need no burn, so the starts are drawn from those.
"""

from collections.abc import Iterator

import os
import numpy as np
from scipy import linalg

from flight.dynamics.propagation import STATE
from flight.guidance.plan import SCALE, Plan
from ground_sim.design.window import Window
from interfaces.schema import Array

_SEED = 0
_CANDIDATES = 400
_SWEEPS = 6
_LOOK_EVERY = 2  # grid points
_SETTLING_LEGS = 1


def starting_plans(window: Window, start_states: Array, count: int) -> Iterator[Plan]:
    reference = window.reference
    offsets, positions_km, transfer = _free_motions(window)
    corridor = window.problem().corridor
    bounds_km = corridor.bounds_km[-1] + [1.5, -1.5] * corridor.buffers_km[-1, :, -1]
    bounds_km[1] = np.clip(bounds_km[1], 2 * bounds_km[0], 20 * bounds_km[0])
    apart = (start_states - reference.states[:, 0]) * SCALE
    leads = np.array([vehicle.leads for vehicle in window.parameters.vehicles])
    for index in range(count):
        rng = np.random.default_rng([_SEED, index])
        mix = _spread(positions_km, transfer, apart, bounds_km, rng)
        mix -= mix[leads if leads.any() else slice(None)].mean(axis=0)
        # Rounding keeps the start the same whatever BLAS found it.
        states = reference.states + np.round(np.tensordot(mix, offsets, 1), 3) / SCALE
        states[:, 0] = start_states
        yield Plan(states, reference.burns_cm_s.copy())


def _free_motions(window: Window) -> tuple[Array, Array]:
    """Six ballistic motions about the reference: [motion, node, 6] and [motion, time, 3]."""
    flow = window.model.only([0]).flow(window.reference.states[:1, :-1])[0]
    legs = len(flow)
    continuity = np.zeros((legs, 6, legs + 1, 6))
    for leg in range(legs):
        continuity[leg, :, leg] = flow[leg, -1, :, :STATE] * SCALE[:, None] / SCALE
        continuity[leg, :, leg + 1] = -np.eye(6)
    basis = linalg.null_space(continuity.reshape(6 * legs, -1), rcond=0.0)
    # A null space has no basis of its own, so fix one.
    probes = np.random.default_rng(_SEED).standard_normal(basis.shape)
    basis = basis @ linalg.polar(basis.T @ probes)[0]
    offsets = basis.T.reshape(6, legs + 1, 6) * np.sqrt(legs)
    positions_km = np.einsum(
        "ltij,mlj->mlti", flow[:, ::_LOOK_EVERY, :3, :STATE], offsets[:, :-1] / SCALE
    )
    n = min(int(os.environ.get('N',2)), legs - 1)
    back = [np.eye(6)]
    for leg in range(n):
        back.append(back[-1] @ np.linalg.inv(continuity[leg, :, leg]))
    effect = np.hstack([matrix[:, 3:] for matrix in back])
    transfer = np.linalg.pinv(effect), offsets[:, 0]
    return offsets, positions_km[:, min(int(os.environ.get('S',1)), legs - 1) :].reshape(6, -1, 3), transfer


def _spread(
    positions_km: Array, transfer, start, bounds_km: Array, rng: np.random.Generator
) -> Array:
    """[vehicle, motion] amounts that keep the pairs near their bounds, by random descent."""
    vehicles=len(start)
    upper = np.triu_indices(6)
    gram = np.einsum("ati,bti->abt", positions_km, positions_km)
    gram = ((2 - np.eye(6))[:, :, None] * gram)[upper]

    def badness(apart: Array) -> Array:
        squares = (apart[:, upper[0]] * apart[:, upper[1]]) @ gram
        low = np.maximum(1 - np.sqrt(np.abs(squares.min(axis=1))) / bounds_km[0], 0.0)
        high = np.maximum(np.sqrt(squares.max(axis=1)) / bounds_km[1] - 1, 0.0)
        return low**2 + high**2

    mix = rng.standard_normal((vehicles, 6)) * bounds_km[0]
    for sweep in range(_SWEEPS):
        for vehicle in range(1, vehicles):
            moves = rng.standard_normal((_CANDIDATES, 6)) * bounds_km[0] * 0.7**sweep
            trials = mix[vehicle] + np.vstack([np.zeros(6), moves])
            scores = sum(badness(trials - other) for other in np.delete(mix, vehicle, axis=0))
            burns = (trials-mix[0]) @ transfer[1] - (start[vehicle]-start[0])
            scores = scores + float(os.environ.get('W',0))*np.linalg.norm((burns @ transfer[0].T).reshape(len(trials),-1,3),axis=2).sum(1)
            mix[vehicle] = trials[np.argmin(scores)]
    return mix
