"""Bounds at the maneuver nodes only: the paper's case (b)."""

import numpy as np

from flight.guidance.problem.constraints.kind import UNBOUNDED_KM, ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array


class AtNodes:
    """A node is taken as the end of the leg before it, which it is once the defects are zero."""

    def values(self, values: ConstraintValues) -> Array:
        return values.km[..., -1].copy()

    def terms(self, values: ConstraintValues) -> Terms:
        at_nodes_km = self.values(values).ravel()
        bounded = np.flatnonzero(at_nodes_km > UNBOUNDED_KM)
        rows, last = np.arange(bounded.size), np.full(bounded.size, values.km.shape[2] - 1)
        reach_km, weights = np.zeros(bounded.size), np.ones(bounded.size)
        return Terms(bounded, at_nodes_km[bounded], reach_km, rows, last, weights)
