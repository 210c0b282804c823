"""What it does to a leg to aim at a point: an error in position becomes one in velocity."""

import numpy as np

from flight.guidance.covariance import product, transformed
from interfaces.schema import Array


def retargeted_covariance(transition: Array, position_km2: Array) -> Array:
    """Return the covariance [6, 6] after a burn that undoes a position error by the leg's end.

    The burn leaves δv = −Φrv⁻¹ Φrr δr, where Φ is the leg's `transition`.
    """
    gain, covariance = np.zeros((6, 6)), np.zeros((6, 6))
    gain[:3, :3], covariance[:3, :3] = np.eye(3), position_km2
    gain[3:, :3] = -product(_inverse(transition[:3, 3:6]), transition[:3, :3])
    return transformed(gain, covariance)


def _inverse(matrix: Array) -> Array:
    """Invert a 3 × 3 matrix by its cofactors."""
    following, last = np.roll(matrix, -1, axis=0), np.roll(matrix, -2, axis=0)
    cofactors = np.roll(following, -1, axis=1) * np.roll(last, -2, axis=1)
    cofactors -= np.roll(following, -2, axis=1) * np.roll(last, -1, axis=1)
    return cofactors.T / (np.cumsum(matrix[0] * cofactors[0])[-1] or 1e-300)
