"""Initial guesses for the design's multi-start search.

The cost has many local minima, one for each way of passing the other vehicles. Cheap ones lie
near relative motions that need no burn, so the starts are drawn from those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import squareform

from flight.planning import SCALE, Plan
from ground_sim.design.window import Window
from interfaces.schema import Array

_SEED = 0
_CANDIDATES = 400
_DRAWS_PER_START = 3
_SWEEPS = 6
_GRID_STRIDE = 2  # grid points
_SETTLING_REVOLUTIONS = 1  # in which the range of a start is not judged
_TRANSFER_REVOLUTIONS = 2
_TRANSFER_PRICE = 0.02  # per cm/s, against the squared share by which a bound is missed
_CONE_MARGIN = 0.2  # of the least range
_CONE_WEIGHT = 5.0  # on the mean depth in a cone, as no free motion keeps out of one for long
_UPPER = np.triu_indices(6)


class _FreeMotions(NamedTuple):
    """Six ballistic motions about the reference, in km and cm/s."""

    offsets: Array  # [motion, node, 6]
    gram_km2: Array  # [pair of motions, time]: gives the squared range of any sum of them
    transfer: Array  # from an offset at the first node to the least burns that take it up
    sunward_km: Array  # [motion, time]: along the line to the Sun


def starting_plans(window: Window, start_states: Array) -> Iterator[Plan]:
    """Yield guesses, the most promising first.

    Later windows keep the best of more draws: only the first, with its transfer, gains by variety.
    """
    if (count := window.starts) == 0:
        return
    reference, motions = window.problem.reference, _free_motions(window)
    min_ranges_km = np.maximum(window.target_ranges_km[:, 0], 1.0)
    max_ranges_km = np.clip(
        window.target_ranges_km[:, 1], 2 * min_ranges_km, 20 * min_ranges_km.max()
    )
    bounds_km = np.stack([squareform(min_ranges_km), squareform(max_ranges_km)], axis=2)
    cones_rad = np.tile([0.0, np.pi], (*bounds_km.shape[:2], 1))
    for pair in window.parameters.sun_bounds:
        cones_rad[pair.second, pair.first] = np.radians([pair.min_deg, pair.max_deg])
        cones_rad[pair.first, pair.second] = np.pi - cones_rad[pair.second, pair.first, ::-1]
    bounds = np.concatenate([bounds_km, cones_rad], axis=2)
    start_offsets = (start_states - reference.states[:, 0]) * SCALE
    leads = np.array([vehicle.leads for vehicle in window.parameters.vehicles])
    draws = count * (_DRAWS_PER_START if window.first_node else 1)
    streams = (np.random.default_rng([_SEED, index]) for index in range(draws))
    drawn = [_random_descent(motions, start_offsets, bounds, rng) for rng in streams]
    for _, amplitudes in sorted(drawn, key=lambda draw: draw[0])[:count]:
        amplitudes -= amplitudes[leads if leads.any() else slice(None)].mean(axis=0)
        # Rounding keeps the start the same whatever BLAS found it.
        states = (
            reference.states + np.round(np.tensordot(amplitudes, motions.offsets, 1), 3) / SCALE
        )
        states[:, 0] = start_states
        yield Plan(states, reference.burns_cm_s.copy())


def _free_motions(window: Window) -> _FreeMotions:
    transitions = window.problem.transitions()
    legs, per_revolution = len(transitions), window.parameters.nodes_per_revolution
    continuity = np.zeros((legs, 6, legs + 1, 6))
    for leg in range(legs):
        continuity[leg, :, leg] = transitions[leg, -1] * SCALE[:, None] / SCALE
        continuity[leg, :, leg + 1] = -np.eye(6)
    basis = linalg.null_space(continuity.reshape(6 * legs, -1), rcond=0.0)
    # A null space has no basis of its own, so fix one.
    probes = np.random.default_rng(_SEED).standard_normal(basis.shape)
    basis = basis @ linalg.polar(basis.T @ probes)[0]
    offsets = basis.T.reshape(6, legs + 1, 6) * np.sqrt(legs)
    positions_km = np.einsum(
        "ltij,mlj->mlti", transitions[:, ::_GRID_STRIDE, :3], offsets[:, :-1] / SCALE
    )[:, min(_SETTLING_REVOLUTIONS * per_revolution, legs - 1) :].reshape(6, -1, 3)
    gram_km2 = (2 - np.eye(6))[:, :, None] * np.einsum("ati,bti->abt", positions_km, positions_km)
    inverse_stms = [np.eye(6)]
    for leg in range(min(_TRANSFER_REVOLUTIONS * per_revolution, legs - 1)):
        inverse_stms.append(inverse_stms[-1] @ np.linalg.inv(continuity[leg, :, leg]))
    effect = np.hstack([matrix[:, 3:] for matrix in inverse_stms])
    sun_km = window.problem.sun_km()[:, ::_GRID_STRIDE].reshape(-1, 3)[-positions_km.shape[1] :]
    sunward_km = (positions_km * sun_km).sum(axis=2) / np.linalg.norm(sun_km, axis=1)
    return _FreeMotions(offsets, gram_km2[_UPPER], linalg.pinv(effect), sunward_km)


def _random_descent(
    motions: _FreeMotions, start: Array, bounds: Array, rng: np.random.Generator
) -> tuple[float, Array]:
    """Return a penalty and amplitudes [vehicle, motion] that keep the pairs near their bounds.

    `bounds` is [vehicle, other, 4]: the least and greatest range, and Sun angle at the other.
    """

    def violation(relative: Array, pair_bounds: Array) -> Array:
        min_km, max_km, min_rad, max_rad = pair_bounds
        squares = (relative[:, _UPPER[0]] * relative[:, _UPPER[1]]) @ motions.gram_km2
        low = np.maximum(1 - np.sqrt(np.abs(squares.min(axis=1))) / min_km, 0.0)
        high = np.maximum(np.sqrt(squares.max(axis=1)) / max_km - 1, 0.0)
        if min_rad == 0 and max_rad == np.pi:
            return low**2 + high**2
        along_km = relative @ motions.sunward_km
        across_km = np.sqrt(np.abs(squares - along_km**2))
        inside_km = sum(
            np.maximum(
                sign * (np.sin(rad) * along_km - np.cos(rad) * across_km) + _CONE_MARGIN * min_km, 0
            )
            for rad, sign in ((min_rad, 1), (max_rad, -1))
            if 0 < rad < np.pi
        )
        return low**2 + high**2 + _CONE_WEIGHT * np.mean(inside_km, axis=1) / min_km

    sizes_km = bounds[..., 0].max(axis=1)
    amplitudes = rng.standard_normal((len(start), 6)) * sizes_km[:, None]
    penalty = np.zeros(len(start))
    for sweep in range(_SWEEPS):
        for vehicle in range(1, len(start)):
            moves = rng.standard_normal((_CANDIDATES, 6)) * sizes_km[vehicle] * 0.7**sweep
            trials = amplitudes[vehicle] + np.vstack([np.zeros(6), moves])
            penalties = sum(
                violation(trials - amplitudes[other], bounds[vehicle, other])
                for other in range(len(start))
                if other != vehicle
            )
            transfers = (trials - amplitudes[0]) @ motions.offsets[:, 0] - (
                start[vehicle] - start[0]
            )
            burns_cm_s = (transfers @ motions.transfer.T).reshape(len(trials), -1, 3)
            penalties = penalties + _TRANSFER_PRICE * np.linalg.norm(burns_cm_s, axis=2).sum(axis=1)
            penalty[vehicle], amplitudes[vehicle] = penalties.min(), trials[penalties.argmin()]
    return penalty.sum(), amplitudes
