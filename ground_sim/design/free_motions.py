"""Relative motions that need no burn, and a random search for those that keep some bounds."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import squareform

from flight.planning import SCALE
from ground_sim.design.window import Window
from ground_sim.scenario.fleet import sun_limits
from interfaces.schema import Array

SEED = 0
_CANDIDATES = 400
_SWEEPS = 6
_GRID_STRIDE = 2  # grid points
TRANSFER_PRICE = 0.02  # per cm/s, against the squared share by which a bound is missed
_CONE_MARGIN = 0.2  # of the least range
_CONE_WEIGHT = 5.0  # on the mean depth in a cone, as no free motion keeps out of one for long
_UPPER = np.triu_indices(6)


class FreeMotions(NamedTuple):
    """Six ballistic motions about the reference, in km and cm/s."""

    offsets: Array  # [motion, node, 6]
    gram_km2: Array  # [pair of motions, time]: gives the squared range of any sum of them
    transfer: Array  # from an offset at the first node to the least burns that take it up
    sunward_km: Array  # [motion, time]: along the line to the Sun


def pair_bounds(window: Window, phase: int, smallest_km: float) -> Array:
    """Return [vehicle, other, 4]: the least and greatest range, and Sun angle at the other."""
    target_ranges_km = window.target_ranges_km(phase)
    min_ranges_km = np.maximum(target_ranges_km[:, 0], smallest_km)
    max_ranges_km = np.clip(target_ranges_km[:, 1], 2 * min_ranges_km, 20 * min_ranges_km.max())
    bounds_km = np.stack([squareform(min_ranges_km), squareform(max_ranges_km)], axis=2)
    cones_rad = np.tile([0.0, np.pi], (*bounds_km.shape[:2], 1))
    for (at, toward), least_deg, greatest_deg, _ in sun_limits(window.mission.scenario, phase):
        cones_rad[toward, at] = np.radians([least_deg, greatest_deg])
        cones_rad[at, toward] = np.pi - cones_rad[toward, at, ::-1]
    return np.concatenate([bounds_km, cones_rad], axis=2)


def free_motions(
    transitions: Array, sun_km: Array, settling_legs: int, transfer_legs: int
) -> FreeMotions:
    """Return the motions on some legs, from the STMs and the Sun at their grid points.

    Their range is not judged in `settling_legs`, and they are taken up in `transfer_legs`.
    """
    legs = len(transitions)
    continuity = np.zeros((legs, 6, legs + 1, 6))
    for leg in range(legs):
        continuity[leg, :, leg] = transitions[leg, -1] * SCALE[:, None] / SCALE
        continuity[leg, :, leg + 1] = -np.eye(6)
    basis = linalg.null_space(continuity.reshape(6 * legs, -1), rcond=0.0)
    # A null space has no basis of its own, so fix one.
    probes = np.random.default_rng(SEED).standard_normal(basis.shape)
    basis = basis @ linalg.polar(basis.T @ probes)[0]
    offsets = basis.T.reshape(6, legs + 1, 6) * np.sqrt(legs)
    positions_km = np.einsum(
        "ltij,mlj->mlti", transitions[:, ::_GRID_STRIDE, :3], offsets[:, :-1] / SCALE
    )[:, min(settling_legs, legs - 1) :].reshape(6, -1, 3)
    gram_km2 = (2 - np.eye(6))[:, :, None] * np.einsum("ati,bti->abt", positions_km, positions_km)
    inverse_stms = [np.eye(6)]
    for leg in range(min(transfer_legs, legs - 1)):
        inverse_stms.append(inverse_stms[-1] @ np.linalg.inv(continuity[leg, :, leg]))
    effect = np.hstack([matrix[:, 3:] for matrix in inverse_stms])
    sun_km = sun_km[:, ::_GRID_STRIDE].reshape(-1, 3)[-positions_km.shape[1] :]
    sunward_km = (positions_km * sun_km).sum(axis=2) / np.linalg.norm(sun_km, axis=1)
    return FreeMotions(offsets, gram_km2[_UPPER], linalg.pinv(effect), sunward_km)


def random_descent(
    motions: FreeMotions,
    start: Array,
    bounds: Array,
    rng: np.random.Generator,
    transfer_price: float = TRANSFER_PRICE,
) -> tuple[float, Array]:
    """Return a penalty and amplitudes [vehicle, motion] that keep the pairs near their bounds.

    `bounds` is as `pair_bounds` gives it.
    """

    def violation(relative: Array, limits: Array) -> Array:
        min_km, max_km, min_rad, max_rad = limits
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
            penalties = penalties + transfer_price * np.linalg.norm(burns_cm_s, axis=2).sum(axis=1)
            penalty[vehicle], amplitudes[vehicle] = penalties.min(), trials[penalties.argmin()]
    return penalty.sum(), amplitudes
