"""A plan of states and burns, and the units in which the optimiser sees it: km and cm/s."""

import math
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

CM_PER_KM = 1e5
CM_PER_M = 100.0
SCALE = np.array([1.0, 1.0, 1.0, CM_PER_KM, CM_PER_KM, CM_PER_KM])  # state to optimiser units
NO_VEHICLE = -1  # the second of a pair, where a constraint is on one vehicle


class Plan(NamedTuple):
    states: Array  # [vehicle, node, 6] just before each burn; km and km/s
    burns_cm_s: Array  # [vehicle, node, 3]

    def departures(self) -> Array:
        """Return the states [vehicle, leg, 6] just after each burn but the last."""
        departures = self.states[:, :-1].copy()
        _add_burns(departures, np.ascontiguousarray(self.burns_cm_s))
        return departures

    def only(self, vehicle: int) -> "Plan":
        return Plan(self.states[[vehicle]], self.burns_cm_s[[vehicle]])


@in_place_kernel
def _add_burns(states: Array, burns_cm_s: Array) -> None:
    for vehicle in range(states.shape[0]):
        for node in range(states.shape[1]):
            for i in range(3):
                states[vehicle, node, 3 + i] += burns_cm_s[vehicle, node, i] / CM_PER_KM


@cache
def pairs_of(vehicles: int) -> NDArray[np.int64]:
    """Return all pairs [pair, 2], in the order 01, 02, 12…"""
    return np.array(list(combinations(range(vehicles), 2)), dtype=np.int64).reshape(-1, 2)


@cache
def subjects_of(vehicles: int) -> NDArray[np.int64]:
    """Return all that a constraint can be on, [subject, 2]: the pairs, and then each vehicle."""
    singles = [(vehicle, NO_VEHICLE) for vehicle in range(vehicles)]
    return np.concatenate([pairs_of(vehicles), np.array(singles, np.int64)])


@cache
def subject_index(subject: tuple[int, ...], vehicles: int) -> int:
    """Return the index in `subjects_of` of one vehicle, or of a pair in either order."""
    return subjects_of(vehicles).tolist().index([*sorted(subject), NO_VEHICLE][:2])


def norm(vector: Array) -> float:
    """Return a 3-vector's length. NumPy's uses BLAS, whose bits depend on the processor."""
    x, y, z = vector.tolist()
    return math.sqrt(x * x + y * y + z * z)


def squared_norms(vectors: Array) -> Array:
    """Return the squared lengths of vectors [..., 3], summed in a fixed order."""
    squares = vectors * vectors
    return squares[..., 0] + squares[..., 1] + squares[..., 2]


def clipped(vector: Array, radius: float) -> Array:
    """Return the nearest point of a ball about the origin."""
    length = norm(vector)
    return vector if length <= radius else vector * (radius / length)
