"""No path constraints: the paper's case (a)."""

import numpy as np

from flight.guidance.constraints.form import Terms
from flight.guidance.corridor import Excess
from interfaces.schema import Array


class Unconstrained:
    def values(self, excess: Excess, times_s: Array) -> Array:
        return np.zeros(excess.km.shape[:3])

    def terms(self, excess: Excess, times_s: Array) -> Terms:
        none = np.empty(0, np.int64)
        return Terms(none, np.empty(0), none, none, np.empty(0))
