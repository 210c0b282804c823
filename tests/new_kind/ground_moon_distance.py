"""The least distance of each vehicle from the Moon's centre."""

import numpy as np

from ground_sim.constraints.kind import BoundKey, Kind
from ground_sim.keys import Section, key
from interfaces.constraints import Priority


class MoonDistance(Kind):
    name, quantity, unit = "moon_distance", "Moon distance", "km"
    vehicle_count = 1
    lower = BoundKey("min_moon_distance_km", Priority.KEEP_OUT)

    class Keys(Section):
        min_moon_distance_km: float | None = key(None, "From the Moon's centre", gt=0, le=1e5)

    def values(self, record, et_s, states, ephemeris):
        return np.linalg.norm(states[:, 0, :3], axis=1)
