"""The path constraints of a horizon: every bounded quantity, its margins, and one form for all."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts
from flight.dynamics.model import Model
from flight.guidance.problem.constraints.drift_range import DriftRange
from flight.guidance.problem.constraints.kind import (
    ConstraintValues,
    PathConstraint,
    PredictedExtremum,
    PredictedTrajectory,
    Setting,
    pull_back,
)
from flight.guidance.problem.constraints.pair_range import PairRange
from flight.guidance.problem.constraints.sun_angle import SunAngle
from flight.guidance.problem.forms.form import Form
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.nodes import AtNodes
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.forms.unconstrained import Unconstrained
from flight.guidance.problem.margins import Margins
from interfaces import limits
from interfaces.constraints import Priority
from interfaces.parameters import ContinuousForm, ParameterTable, PathEnforcement
from interfaces.schema import Array
from interfaces.support.compiled import kernel

QUANTITIES = (PairRange, SunAngle, DriftRange)
HARD = math.inf  # the price of a bound that may not yield
_NO_DRIFTS = np.empty((0, 0, 0, 6, 7))


class Rows(NamedTuple):
    """value + gradient · (change of both vehicles' states after the leg's burn) ≤ 0."""

    inequality: NDArray[np.int64]  # its place in `PathConstraints.values`, never decreasing
    leg: NDArray[np.int64]
    vehicles: NDArray[np.int64]  # [row, 2]
    burns: NDArray[np.bool_]  # [row, 2]: false for a vehicle that misses that burn
    value: Array
    gradient: Array  # [row, 2, 6], per km and cm/s
    price: Array  # in cm/s for each km past it, or `HARD`


@dataclass(frozen=True)
class PathConstraints:
    quantities: tuple[PathConstraint, ...]
    form: Form
    margins: Margins
    drifts: Drifts | None
    prices: Mapping[Priority, float] = field(default_factory=dict)  # of those that are not `HARD`

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        model: Model,
        node_et_s: Array,
        drift_legs: int = limits.DRIFT_LEGS,
    ) -> "PathConstraints":
        """The corridor before the covariances in its margins are known."""
        drifts = None
        if parameters.drift is not None and len(parameters.vehicles) > 1:
            drifts = Drifts.of(model, parameters.drift.duration_s, drift_legs)
        each = [kind.of(Setting(parameters, model, node_et_s, drifts)) for kind in QUANTITIES]
        quantities = tuple(one for one in each if one is not None)
        return cls(quantities, _form(parameters), Margins.of(parameters, model.grid_s), drifts)

    def untightened(self) -> "PathConstraints":
        return replace(self, margins=self.margins.none())

    def predict(self, states: Array, propagation: Array) -> PredictedTrajectory:
        """From the states before the burns, and the flow of some first legs."""
        return PredictedTrajectory(
            propagation, self.drifts.propagate(states, propagation) if self.drifts else _NO_DRIFTS
        )

    def constraint_values(self, predicted: PredictedTrajectory) -> list[ConstraintValues]:
        """One for each quantity."""
        constraint_values = [one.excess(predicted, self.margins) for one in self.quantities]
        for excess in constraint_values:
            _relieve(excess.km, excess.times_s, self.margins.recovery_s[0])
        return constraint_values

    def extrema(self, predicted: PredictedTrajectory) -> list[PredictedExtremum]:
        return [
            extremum for one in self.quantities for extremum in one.extrema(predicted, self.margins)
        ]

    def values(self, constraint_values: list[ConstraintValues]) -> tuple[Array, float]:
        """An inequality for each quantity, leg and bound, and the cost of those that yield.

        Each is at most 0 where it holds, or has a price.
        """
        values = np.concatenate([self.form.values(excess).ravel() for excess in constraint_values])
        if not self.prices:
            return values, 0.0
        prices = self._prices(constraint_values)
        costs_cm_s = prices[prices < HARD] * np.maximum(values[prices < HARD], 0.0)
        return np.where(prices < HARD, 0.0, values), math.fsum(costs_cm_s.tolist())

    def violations(self, predicted: PredictedTrajectory) -> dict[Priority, float]:
        """The worst of each aim's bounds, in the units of the form."""
        worst: dict[Priority, float] = {}
        for quantity, excess in zip(
            self.quantities, self.constraint_values(predicted), strict=True
        ):
            values = self.form.values(excess).max(axis=0).tolist()
            for bound, value in zip(quantity.bounds, values, strict=True):
                worst[bound.priority] = max(value, worst.get(bound.priority, 0.0))
        return worst

    def violation(self, predicted: PredictedTrajectory) -> float:
        """Of the bounds that may not yield."""
        each = self.violations(predicted).items()
        return max((value for priority, value in each if priority not in self.prices), default=0.0)

    def rows(self, constraint_values: list[ConstraintValues]) -> Rows:
        parts, first, count = [], 0, len(constraint_values[0].propagation)
        for quantity, excess in zip(self.quantities, constraint_values, strict=True):
            inequality, value, row, sample, weight = self.form.terms(excess)
            leg, tracks, gradient = pull_back(
                inequality, row, sample, weight, excess.slope, excess.propagation, excess.grid_s,
                quantity.pairs,
            )  # fmt: skip
            parts.append((first + inequality, leg, tracks % count, tracks < count, value, gradient))
            first += excess.km[..., 0].size
        columns = list(map(np.concatenate, zip(*parts, strict=True)))
        if not self.prices:
            return Rows(*columns, np.full(len(columns[0]), HARD))  # type: ignore[call-arg]
        price = self._prices(constraint_values)[columns[0]]
        return Rows(*(column[price > 0.0] for column in (*columns, price)))

    def _prices(self, constraint_values: list[ConstraintValues]) -> Array:
        """Of each inequality."""
        return np.concatenate(
            [
                np.tile(
                    [self.prices.get(one.priority, HARD) for one in quantity.bounds], len(excess.km)
                )
                for quantity, excess in zip(self.quantities, constraint_values, strict=True)
            ]
        )


def _form(parameters: ParameterTable) -> Form:
    if parameters.path_constraints is PathEnforcement.NONE:
        return Unconstrained()
    if parameters.path_constraints is PathEnforcement.NODES:
        return AtNodes()
    if parameters.continuous_form is ContinuousForm.INTEGRAL:
        return Integral(parameters.violation_km2_rev)
    return Pointwise(neighbours=2 * parameters.shortcuts)


@kernel
def _relieve(excess_km: Array, times_s: Array, recovery_s: float) -> None:
    """No burn can mend the start: a bound that is broken there returns along a ramp."""
    for bound in range(excess_km.shape[1]):
        relief_km, start_s = excess_km[0, bound, 0], 0.0
        for leg in range(excess_km.shape[0]):
            if relief_km > 0.0 and start_s < recovery_s:
                for sample in range(times_s.shape[1]):
                    left = 1.0 - (start_s + times_s[leg, sample]) / recovery_s
                    excess_km[leg, bound, sample] -= relief_km * max(left, 0.0)
            start_s += times_s[leg, -1]
