"""What a bounded quantity is: some bounds on pairs of vehicles, and how far a flow is past each."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts
from flight.dynamics.model import Model
from flight.dynamics.samples import interpolate, locate
from flight.guidance.plan import SCALE
from flight.guidance.problem.margins import Margins
from interfaces.constraints import Priority
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Setting(NamedTuple):
    """What a quantity is made from."""

    parameters: ParameterTable
    model: Model
    node_et_s: Array
    drifts: Drifts | None


class PredictedTrajectory(NamedTuple):
    """Some first legs of a plan."""

    propagation: Array
    drifts: Array  # their flow, which is empty if none is bounded


class Bound(NamedTuple):
    name: str  # of its scenario key
    priority: Priority


class ConstraintValues(NamedTuple):
    """The paper's g, positive past a bound. A quantity that is no length is stated as one."""

    km: Array  # [leg, bound, sample]
    slope: Array  # [leg, bound, sample, 3]: by the first track's position less the second's
    times_s: Array  # [leg, sample], from the start of each leg
    screening_km: Array  # [bound, 2]: how far a step may move it, with a trust region and without
    propagation: Array  # of the tracks
    grid_s: Array


class PredictedExtremum(NamedTuple):
    """One extreme that a pair is expected to reach on the first leg."""

    bound: Bound
    pair: tuple[int, int]
    fields: tuple[str, str]  # of the forecast: for its value, and for its σ
    value: float
    sigma: float
    past: float  # the bound, if it is positive; in the value's unit
    inherited: bool  # it was past the bound before this command


class PathConstraint(Protocol):
    @property
    def pairs(self) -> NDArray[np.int64]:
        """[bound, 2]: the tracks that each bound is on. Those of a plan are its vehicles."""

    @property
    def bounds(self) -> tuple[Bound, ...]: ...

    def excess(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues: ...

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        """With σ if the margins have covariances."""


def both_sides(
    quantity: PathConstraint, fields: tuple[tuple[str, str], ...], limits: Array, found: Array
) -> list[PredictedExtremum]:
    """Of a quantity whose bounds are a least and then a greatest for each pair."""
    each = zip(quantity.pairs.tolist(), limits.tolist(), found.reshape(-1, 3).tolist(), strict=True)
    extrema = []
    for place, ((first, second), limit, (value, sigma, start)) in enumerate(each):
        sign, bound = 2 * (place % 2) - 1, quantity.bounds[place]
        past, inherited = sign * (value - limit), sign * (start - limit) > 0.0
        extrema.append(
            PredictedExtremum(
                bound, (first, second), fields[place % 2], value, sigma, past, inherited
            )
        )
    return extrema


@kernel
def pull_back(
    row_inequality: NDArray[np.int64],
    term_row: NDArray[np.int64],
    term_sample: NDArray[np.int64],
    term_weight: Array,
    slope: Array,
    propagation: Array,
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
            leg_propagation = propagation[pairs[bound, member], leg]
            for axis in range(3):
                pull = (1 - 2 * member) * term_weight[term] * slope[leg, bound, sample, axis]
                for column in range(6):
                    gradient[row, member, column] += (
                        pull
                        * interpolate(leg_propagation, step, weights, axis, column)
                        / SCALE[column]
                    )
    return legs, vehicles, gradient
