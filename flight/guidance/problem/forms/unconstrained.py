"""No path constraints: the paper's case (a)."""

import numpy as np

from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array


class Unconstrained:
    def values(self, values: ConstraintValues) -> Array:
        return np.zeros(values.km.shape[:2])

    def terms(self, values: ConstraintValues) -> Terms:
        none = np.empty(0, np.int64)
        return Terms(none, np.empty(0), np.empty(0), none, none, np.empty(0))
