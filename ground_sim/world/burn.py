"""One finite burn: constant thrust along a fixed direction in J2000, while the mass falls."""

import math
from typing import NamedTuple

import numpy as np

from interfaces.schema import Array

_SHORTEST_S = 0.1  # an epoch's rounding would show in the size of a shorter burn


class Burn(NamedTuple):
    dv_m_s: Array
    ignition_et_s: float
    duration_s: float
    exhaust_m_s: float

    @property
    def cutoff_et_s(self) -> float:
        return self.ignition_et_s + self.duration_s

    @property
    def is_impulse(self) -> bool:
        """Whether it is so short that it is flown as an impulse at its node."""
        return self.duration_s < _SHORTEST_S

    def thrust_at(self, et_s: float) -> Array:
        """Return a row of the integrator's `thrusts`, for a span that starts at `et_s`."""
        size_m_s = math.hypot(*self.dv_m_s)
        flow_per_s = (
            -math.expm1(-size_m_s / self.exhaust_m_s) / self.duration_s
        )  # of the first mass
        flow_per_s /= 1.0 - flow_per_s * (et_s - self.ignition_et_s)
        return np.append(self.dv_m_s / size_m_s * (self.exhaust_m_s * flow_per_s / 1e3), flow_per_s)
