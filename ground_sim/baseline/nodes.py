"""Where along a baseline the maneuvers fall."""

import numpy as np

from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_MOON_KM3_S2
from interfaces.schema import Array


def true_anomaly_rad(states: Array) -> Array:
    """Return the osculating true anomaly about the Moon, for states [..., 6]."""
    position, velocity = states[..., :3], states[..., 3:]
    radius = np.linalg.norm(position, axis=-1)
    momentum = np.linalg.norm(np.cross(position, velocity), axis=-1)
    radial_speed = (position * velocity).sum(axis=-1) / radius
    return np.arctan2(momentum * radial_speed, momentum**2 / radius - GM_MOON_KM3_S2)


def anomaly_epochs(arc: Arc, anomaly_rad: float) -> Array:
    """Return when the true anomaly first reaches `anomaly_rad` in each revolution."""
    # Unwrapping takes the search off atan2's branch cut, which lies at apolune.
    reached = np.maximum.accumulate(np.unwrap(true_anomaly_rad(arc.points[:, 0, :6])))
    turns = np.floor((reached - anomaly_rad) / (2 * np.pi))
    before = np.flatnonzero(np.diff(turns) > 0)
    return arc.crossings(before, lambda states: np.sin(true_anomaly_rad(states) - anomaly_rad))


def passes_et_s(arc: Arc, anomaly_rad: float) -> Array:
    """Return the epochs of `anomaly_epochs` to about a second, which is far quicker."""
    reached = np.maximum.accumulate(np.unwrap(true_anomaly_rad(arc.points[:, 0, :6])))
    first, last = np.floor((reached[[0, -1]] - anomaly_rad) / (2 * np.pi))
    passed_rad = anomaly_rad + 2 * np.pi * np.arange(first + 1, last + 1)
    return np.round(np.interp(passed_rad, reached, arc.et_s), 3)
