"""The interface of a form, which turns g at the samples into one inequality a leg and bound."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.constraints.kind import ConstraintValues
from interfaces.schema import Array


class Terms(NamedTuple):
    """Linear models of the inequalities, as weighted sums of g at samples.

    An inequality is the largest of its rows. One without a row is too far from its bound to count.
    """

    row_inequality: NDArray[np.int64]  # flat index of [leg, bound], never decreasing
    row_value: Array
    row_reach_km: Array  # a step that moves g by less has no need of the row
    term_row: NDArray[np.int64]
    term_sample: NDArray[np.int64]
    term_weight: Array


class Form(Protocol):
    def values(self, values: ConstraintValues) -> Array:
        """Return the inequalities [leg, bound], which are at most 0 where they hold."""

    def terms(self, values: ConstraintValues) -> Terms: ...
