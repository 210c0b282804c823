"""An arc as the segments of a trajectory file, with rows that interpolate well."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ground_sim.formats.segment import Segment
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_ID
from ground_sim.world.truth import has_landed
from interfaces.schema import Array

DEGREE = 7
_FIRST_NAIF_ID = -60001  # beside the Gateway's -60000
_POINTS_PER_STEP = 2
_SLIVER_S = 0.02  # too short for points that are whole milliseconds apart
_EVEN_STEP_RAD = 0.15  # about the Moon, where it turns fastest


def naif_id(vehicle: int) -> int:
    return _FIRST_NAIF_ID - vehicle


def coasts(arc: Arc) -> list[Arc]:
    """Split an arc at its dumps and impulses, and where a finite burn starts or ends."""
    kicks = np.flatnonzero(np.diff(arc.times_s) < 1e-6) + 1
    pieces = zip(np.split(arc.times_s, kicks), np.split(arc.points, kicks), strict=True)
    return [Arc(arc.start_et_s, times_s, points) for times_s, points in pieces]


def evenly_spaced(coasts: list[Arc], vehicle: int) -> Iterator[Segment]:
    return _segments(coasts, vehicle, partial(_even_epochs, _even_step_s(coasts)))


def by_steps(coasts: list[Arc], vehicle: int) -> Iterator[Segment]:
    return _segments(coasts, vehicle, _stepped_epochs)


def _segments(coasts: list[Arc], vehicle: int, epochs: Callable[[Arc], Array]) -> Iterator[Segment]:
    """Yield a segment for each coast, up to any impact. A sliver goes to the segment after it."""
    sliver_et_s = None
    for coast in coasts:
        if has_landed(coast.start_states[vehicle]):
            return
        if np.ptp(coast.times_s) < _SLIVER_S:
            sliver_et_s = sliver_et_s or coast.et_s[0]
            continue
        et_s = epochs(coast)
        et_s[0], sliver_et_s = sliver_et_s or et_s[0], None
        et_s = np.round(et_s, 3)
        yield Segment(et_s, coast.states(et_s)[:, vehicle].copy(), MOON_ID)


def _stepped_epochs(coast: Arc) -> Array:
    """Return epochs that follow the integrator's steps."""
    # The last step may be a sliver, and points that close would spoil an interpolation.
    et_s = np.delete(coast.et_s, -2) if len(coast.et_s) > 2 else coast.et_s
    places = np.linspace(0, len(et_s) - 1, max(_POINTS_PER_STEP * len(et_s), DEGREE + 1))
    return np.interp(places, np.arange(len(et_s)), et_s)


def _even_step_s(coasts: list[Arc]) -> float:
    """Return one step for all, short enough for perilune: ANISE errs where the spacing jumps."""
    lengths = np.concatenate(
        [np.linalg.norm(coast.points.reshape(-1, 3, 3), axis=2) for coast in coasts]
    )
    lengths = lengths[lengths[:, 1] > 0]  # a vehicle that has hit the Moon is still
    return float(np.clip(_EVEN_STEP_RAD * (lengths[:, 0] / lengths[:, 1]).min(), 60.0, 3600.0))


def _even_epochs(step_s: float, coast: Arc) -> Array:
    first_et_s, last_et_s = coast.et_s[[0, -1]]
    steps = max(math.ceil((last_et_s - first_et_s) / step_s), DEGREE)
    return np.linspace(first_et_s, last_et_s, steps + 1)
