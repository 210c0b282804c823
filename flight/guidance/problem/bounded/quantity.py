"""What a bounded quantity is: some bounds on pairs of vehicles, and how far a flow is past each."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import interpolate, locate
from flight.guidance.plan import SCALE
from flight.guidance.problem.margins import Margins
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Excess(NamedTuple):
    """The paper's g, positive past a bound. A quantity that is no length is stated as one."""

    km: Array  # [leg, bound, sample]
    slope: Array  # [leg, bound, sample, 3]: by the first vehicle's position less the second's
    times_s: Array  # [leg, sample], from the start of each leg
    reach_km: Array  # [bound, 2]: how far a step may move it, with a trust region and without


class Bounded(Protocol):
    @property
    def pairs(self) -> NDArray[np.int64]:
        """[bound, 2]: the vehicles that each bound is on."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of each bound's field in the parameter table."""

    def excess(self, flow: Array, grid_s: Array, margins: Margins) -> Excess:
        """Over as many legs as `flow` has."""


@kernel
def pull_back(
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
        leg, bound = divmod(row_inequality[row], pairs.shape[0])
        step, weights = locate(grid_s, leg, sample)
        legs[row] = leg
        for member in range(2):
            vehicles[row, member] = pairs[bound, member]
            leg_flow = flow[pairs[bound, member], leg]
            for axis in range(3):
                pull = (1 - 2 * member) * term_weight[term] * slope[leg, bound, sample, axis]
                for column in range(6):
                    gradient[row, member, column] += (
                        pull * interpolate(leg_flow, step, weights, axis, column) / SCALE[column]
                    )
    return legs, vehicles, gradient
