"""Bounds at the maneuver nodes only: the paper's case (b)."""

import numpy as np

from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array


class AtNodes:
    """A node is taken as the end of the leg before it, which it is once the legs join."""

    def values(self, excess: ConstraintValues) -> Array:
        return excess.km[..., -1].copy()

    def terms(self, excess: ConstraintValues) -> Terms:
        values = self.values(excess).ravel()
        each = np.arange(values.size)
        last = np.full(values.size, excess.km.shape[2] - 1)
        return Terms(each, values, each, last, np.ones(values.size))
