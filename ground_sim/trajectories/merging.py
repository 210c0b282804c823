"""Several vehicles' paths on common times, a leg at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ground_sim.trajectories.coasts import JUMP_S, accelerations_km_s2
from ground_sim.trajectories.filled import Filled
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_RADIUS_KM
from interfaces.schema import Array

_INSIDE_S = 2 * JUMP_S  # a state at a jump is taken from this far to one side of it


def merged_legs(paths: list[Filled], edges_et_s: Array, landed: list[int]) -> Iterator[Arc]:
    """Yield the arc between each two edges. A `landed` vehicle stays where its rows end."""
    ends_et_s = [paths[vehicle].coasts.et_s[-1] for vehicle in landed]
    jumps_et_s = np.concatenate([ends_et_s, *(path.jumps_et_s for path in paths)])
    all_et_s = np.unique(np.round(np.concatenate([path.arc.et_s for path in paths]), 3))
    jumps_et_s = np.unique(jumps_et_s)
    jumps_et_s = jumps_et_s[np.diff(jumps_et_s, prepend=-np.inf) > 3 * _INSIDE_S]
    for leg_et_s in pairwise(edges_et_s):
        arcs = []
        for span_et_s in pairwise(_between(jumps_et_s, *leg_et_s)):
            et_s = _between(all_et_s, *span_et_s)
            points = [_points(path, et_s, index in landed) for index, path in enumerate(paths)]
            arcs.append(Arc(float(et_s[0]), et_s - et_s[0], np.stack(points, axis=1)))
        yield Arc.joined(arcs)


def _between(et_s: Array, first_et_s: float, last_et_s: float) -> Array:
    """Return two epochs, with those that lie clear of both between them."""
    inside = slice(*np.searchsorted(et_s, [first_et_s + 3 * _INSIDE_S, last_et_s - 3 * _INSIDE_S]))
    return np.r_[first_et_s, et_s[inside], last_et_s]


def _points(path: Filled, et_s: Array, has_landed: bool) -> Array:
    """Return position, velocity and acceleration [epoch, 9] over a span that has no jump."""
    coasts = path.coasts
    if has_landed and et_s[0] >= coasts.et_s[-1] - 3 * _INSIDE_S:
        points, last_km = np.zeros((len(et_s), 9)), coasts.states[-1, :3]
        points[:, :3] = last_km * (MOON_RADIUS_KM - 1.0) / np.linalg.norm(last_km)
        return points
    inside_et_s = et_s.clip(et_s[0] + _INSIDE_S, et_s[-1] - _INSIDE_S)
    states = path.arc.states(inside_et_s)[:, 0]
    accelerations = accelerations_km_s2(coasts.truth, coasts.srp_km_s2, inside_et_s, states)
    states += (et_s - inside_et_s)[:, None] * np.hstack([states[:, 3:], accelerations])
    return np.hstack([states, accelerations])
