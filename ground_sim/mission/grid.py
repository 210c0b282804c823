"""The fixed integration grid that flight is sent for each leg."""

import math

import numpy as np

from ground_sim.world.arc import Arc
from interfaces import limits
from interfaces.schema import Array

_STEP_EXPONENT = 1.25  # dt ∝ r^1.25 spreads the error of fixed steps about evenly


_GRID_SAMPLES = 2000


def integration_grid_s(
    arc: Arc, node_et_s: Array, steps_per_revolution: int, nodes_per_revolution: int = 1
) -> Array:
    """[leg, step + 1] times from the start of each leg.

    Every leg has as many steps as the one that needs the greatest share of a revolution's.
    """
    edges_s = np.linspace(0.0, np.diff(node_et_s), _GRID_SAMPLES + 1, axis=1)
    progress = np.zeros_like(edges_s)
    for leg, edges in enumerate(edges_s):
        middles = arc.states(node_et_s[leg] + 0.5 * (edges[1:] + edges[:-1]))
        progress[leg, 1:] = np.cumsum(np.linalg.norm(middles[:, 0, :3], axis=1) ** -_STEP_EXPONENT)
    needs = (progress[:, -1] * edges_s[:, -1])[:nodes_per_revolution]
    steps = max(
        math.ceil(needs.max() / needs.sum() * steps_per_revolution), limits.MIN_STEPS_PER_LEG
    )
    return np.array(
        [
            np.interp(np.linspace(0.0, done[-1], steps + 1), done, edges)
            for done, edges in zip(progress, edges_s, strict=True)
        ]
    )
