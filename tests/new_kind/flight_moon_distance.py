"""A vehicle's distance from the Moon's centre: flight's half of a new kind of constraint."""

import numpy as np

from flight.guidance.problem.constraints.kind import PathConstraint
from interfaces.schema import Array


class MoonDistance(PathConstraint):
    kind, quantity, vehicle_count = "moon_distance", "distance from the Moon", 1

    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        x, y, z = np.moveaxis(first_km, -1, 0)
        distance_km = np.sqrt(x * x + y * y + z * z)
        return distance_km, first_km / distance_km[..., None]
