"""Where along a baseline the maneuvers fall, and the integration grid between them."""

import numpy as np

from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_MOON_KM3_S2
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


def integration_grid_s(arc: Arc, node_et_s: Array, steps: int) -> Array:
    """[leg, steps + 1] times from the start of each leg."""
    grid_s = np.empty((len(node_et_s) - 1, steps + 1))
    for leg, duration_s in enumerate(np.diff(node_et_s)):
        edges_s = np.linspace(0.0, duration_s, _GRID_SAMPLES + 1)
        middles = arc.states(node_et_s[leg] + 0.5 * (edges_s[1:] + edges_s[:-1]))
        density = np.linalg.norm(middles[:, 0, :3], axis=1) ** -_STEP_EXPONENT
        progress = np.append(0.0, np.cumsum(density))
        grid_s[leg] = np.interp(np.linspace(0.0, progress[-1], steps + 1), progress, edges_s)
    return grid_s
