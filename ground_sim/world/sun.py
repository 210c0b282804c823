"""The Sun as one vehicle sees it beside another."""

import numpy as np

from interfaces.schema import Array


def sun_angles_deg(at_km: Array, toward_km: Array, sun_km: Array) -> Array:
    """Return the angle at one position [..., 3] between another and the Sun."""
    sight_km, to_sun_km = toward_km - at_km, sun_km - at_km
    across = np.linalg.norm(np.cross(sight_km, to_sun_km), axis=-1)
    return np.degrees(np.arctan2(across, (sight_km * to_sun_km).sum(axis=-1)))
