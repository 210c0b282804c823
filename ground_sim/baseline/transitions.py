"""State transition matrices along a baseline, by finite differences, and its instability."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ground_sim.baseline.shape import Shape
from ground_sim.world.arc import Arc
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

SCALE = np.repeat([1.0, 1e5], 3)  # km and km/s to km and cm/s, which have similar magnitudes
_PERTURBATION = 1e-3
_REVOLUTIONS = 3  # over which the period and the growth are averaged


class OrbitProperties(NamedTuple):
    """The period and instability that guidance's defaults depend on; by default the 9:2 NRHO's."""

    period_s: float = NRHO_PERIOD_S
    growth: float = 2.2  # of the unstable mode in a revolution; about 1 on a stable orbit

    @classmethod
    def of(cls, arc: Arc, shape: Shape) -> "OrbitProperties":
        """Measure them from the monodromy matrices of the arc's first revolutions."""
        et_s = shape.apolunes_et_s[: _REVOLUTIONS + 1]
        if len(et_s) < 2:
            return cls()
        truth = Truth(ForceModel(), et_s[0], et_s[-1])
        leg_stms = transitions(truth, et_s, arc.states(et_s)[:, 0], np.diff(et_s)[:, None])[:, 0]
        rotations = [block_diag(axes, axes) for axes in truth.ephemeris.earth_moon_frame(et_s)[0]]
        monodromies = np.array(rotations[1:]) @ leg_stms @ np.transpose(rotations[:-1], (0, 2, 1))
        growths = np.abs(np.linalg.eigvals(monodromies)).max(axis=1)
        return cls(float(np.diff(et_s).mean()), float(np.exp(np.log(growths).mean())))


def transitions(truth: Truth, node_et_s: Array, states: Array, grid_s: Array) -> Array:
    """Return the STMs [leg, grid point, 6, 6] from the start of each leg, in km and cm/s."""
    perturbations = np.vstack([np.zeros(6), _PERTURBATION * np.diag(1 / SCALE)])
    stms = []
    for et_s, state, times_s in zip(node_et_s, states, grid_s, strict=False):
        arc = truth.propagate(
            et_s, state + perturbations, times_s[-1], np.zeros(len(perturbations))
        )
        grid_states = arc.states(et_s + times_s) * SCALE
        stms.append((grid_states[:, 1:] - grid_states[:, :1]).transpose(0, 2, 1) / _PERTURBATION)
    return np.array(stms)
