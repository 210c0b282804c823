"""Where along a baseline the maneuvers fall, and the integration grid between them."""

import math

import numpy as np

from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_MOON_KM3_S2
from interfaces import limits
from interfaces.schema import Array

_STEP_EXPONENT = 1.25  # dt ∝ r^1.25 spreads the error of fixed steps about evenly
_GRID_SAMPLES = 2000


def true_anomaly_rad(states: Array) -> Array:
    """Osculating, about the Moon, for states [..., 6]."""
    position, velocity = states[..., :3], states[..., 3:]
    radius = np.linalg.norm(position, axis=-1)
    momentum = np.linalg.norm(np.cross(position, velocity), axis=-1)
    radial_speed = (position * velocity).sum(axis=-1) / radius
    return np.arctan2(momentum * radial_speed, momentum**2 / radius - GM_MOON_KM3_S2)


def anomaly_epochs(arc: Arc, anomaly_rad: float) -> Array:
    """When the true anomaly first reaches `anomaly_rad` in each revolution."""
    # Unwrapping takes the search off atan2's branch cut, which lies at apolune.
    reached = np.maximum.accumulate(np.unwrap(true_anomaly_rad(arc.points[:, 0, :6])))
    turns = np.floor((reached - anomaly_rad) / (2 * np.pi))
    before = np.flatnonzero(np.diff(turns) > 0)
    return arc.crossings(before, lambda states: np.sin(true_anomaly_rad(states) - anomaly_rad))


def passes_et_s(arc: Arc, anomaly_rad: float) -> Array:
    """The same to about a second, which is far quicker."""
    reached = np.maximum.accumulate(np.unwrap(true_anomaly_rad(arc.points[:, 0, :6])))
    first, last = np.floor((reached[[0, -1]] - anomaly_rad) / (2 * np.pi))
    passed_rad = anomaly_rad + 2 * np.pi * np.arange(first + 1, last + 1)
    return np.round(np.interp(passed_rad, reached, arc.et_s), 3)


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
