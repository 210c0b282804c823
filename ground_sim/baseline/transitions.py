"""How small offsets from a baseline grow, by finite differences under point masses."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ground_sim.baseline.shape import Shape
from ground_sim.world.arc import Arc
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

SCALE = np.repeat([1.0, 1e5], 3)  # km and km/s to km and cm/s, in which the numbers are alike
_NUDGE = 1e-3
_REVOLUTIONS = 3  # that the traits are taken over


class Traits(NamedTuple):
    """What guidance's defaults depend on. These are the 9:2 orbit's."""

    period_s: float = NRHO_PERIOD_S
    growth: float = 2.2  # of the unstable mode in a revolution; about 1 on a stable orbit

    @classmethod
    def of(cls, arc: Arc, shape: Shape) -> "Traits":
        et_s = shape.apolunes_et_s[: _REVOLUTIONS + 1]
        if len(et_s) < 2:
            return cls()
        truth = Truth(ForceModel(), et_s[0], et_s[-1])
        legs = transitions(truth, et_s, arc.states(et_s)[:, 0], np.diff(et_s)[:, None])[:, 0]
        turns = [block_diag(axes, axes) for axes in truth.ephemeris.earth_moon_frame(et_s)[0]]
        monodromies = np.array(turns[1:]) @ legs @ np.transpose(turns[:-1], (0, 2, 1))
        growths = np.abs(np.linalg.eigvals(monodromies)).max(axis=1)
        return cls(float(np.diff(et_s).mean()), float(np.exp(np.log(growths).mean())))


def transitions(truth: Truth, node_et_s: Array, states: Array, grid_s: Array) -> Array:
    """[leg, grid point, 6, 6] in km and cm/s, from the start of each leg of `grid_s`."""
    nudges, along = np.vstack([np.zeros(6), _NUDGE * np.diag(1 / SCALE)]), []
    for et_s, state, times_s in zip(node_et_s, states, grid_s, strict=False):
        flown = truth.propagate(et_s, state + nudges, times_s[-1], np.zeros(len(nudges)))
        at_points = flown.states(et_s + times_s) * SCALE
        along.append((at_points[:, 1:] - at_points[:, :1]).transpose(0, 2, 1) / _NUDGE)
    return np.array(along)
