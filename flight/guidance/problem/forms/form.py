"""What a form of the path constraint is: one inequality for each leg, pair and side."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import interpolate, locate
from flight.guidance.plan import SCALE
from flight.guidance.problem.corridor import Excess
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Terms(NamedTuple):
    """Linear models of the inequalities, as weighted sums of the excess at samples.

    An inequality is the largest of its rows. One without a row is too far from its bound to count.
    """

    row_inequality: NDArray[np.int64]  # flat index of [leg, pair, side], never decreasing
    row_value: Array
    term_row: NDArray[np.int64]
    term_sample: NDArray[np.int64]
    term_weight: Array


class Form(Protocol):
    def values(self, excess: Excess, times_s: Array) -> Array:
        """[leg, pair, side], at most 0 where the constraint holds."""

    def terms(self, excess: Excess, times_s: Array) -> Terms: ...


class Rows(NamedTuple):
    """value + gradient · (change of both vehicles' states after the leg's burn) ≤ 0."""

    inequality: NDArray[np.int64]
    leg: NDArray[np.int64]
    vehicles: NDArray[np.int64]  # [row, 2]
    value: Array
    gradient: Array  # [row, 2, 6], per km and cm/s


def linearise(
    terms: Terms, excess: Excess, flow: Array, grid_s: Array, pairs: NDArray[np.int64]
) -> Rows:
    leg, vehicles, gradient = _pull_back(
        terms.row_inequality, terms.term_row, terms.term_sample, terms.term_weight,
        excess.slope, flow, grid_s, pairs,
    )  # fmt: skip
    return Rows(terms.row_inequality, leg, vehicles, terms.row_value, gradient)


@kernel
def _pull_back(
    row_inequality: NDArray[np.int64],
    term_row: NDArray[np.int64],
    term_sample: NDArray[np.int64],
    term_weight: Array,
    slope: Array,
    flow: Array,
    grid_s: Array,
    pairs: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
    """Carry slopes at samples back to the start of their legs, through the transition matrix."""
    legs = np.empty(row_inequality.size, np.int64)
    vehicles = np.empty((row_inequality.size, 2), np.int64)
    gradient = np.zeros((row_inequality.size, 2, 6))
    for term in range(term_row.size):
        row, sample = term_row[term], term_sample[term]
        leg, rest = divmod(row_inequality[row], 2 * pairs.shape[0])
        pair, side = divmod(rest, 2)
        step, weights = locate(grid_s, leg, sample)
        legs[row] = leg
        for member in range(2):
            vehicles[row, member] = pairs[pair, member]
            leg_flow = flow[pairs[pair, member], leg]
            for axis in range(3):
                pull = (1 - 2 * member) * term_weight[term] * slope[leg, pair, side, sample, axis]
                for column in range(6):
                    gradient[row, member, column] += (
                        pull * interpolate(leg_flow, step, weights, axis, column) / SCALE[column]
                    )
    return legs, vehicles, gradient
