"""Range bounds at the maneuver nodes only: the paper's case (b)."""

import numpy as np

from flight.guidance.problem.corridor import Excess
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array


class AtNodes:
    """A node is taken as the end of the leg before it, which it is once the legs join."""

    def values(self, excess: Excess, times_s: Array) -> Array:
        return excess.km[..., -1].copy()

    def terms(self, excess: Excess, times_s: Array) -> Terms:
        values = self.values(excess, times_s).ravel()
        each = np.arange(values.size)
        last = np.full(values.size, times_s.shape[1] - 1)
        return Terms(each, values, each, last, np.ones(values.size))
