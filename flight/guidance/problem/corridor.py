"""The path constraints of a horizon: every bounded quantity, its margins, and one form for all."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.bounded.pair_range import PairRange
from flight.guidance.problem.bounded.quantity import Bounded, Excess, pull_back
from flight.guidance.problem.forms.form import Form
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.nodes import AtNodes
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.forms.unconstrained import Unconstrained
from flight.guidance.problem.margins import Margins
from interfaces.schema import Array
from interfaces.support.compiled import kernel
from interfaces.tables import ContinuousForm, ParameterTable, PathConstraints

QUANTITIES = (PairRange,)


class Rows(NamedTuple):
    """value + gradient · (change of both vehicles' states after the leg's burn) ≤ 0."""

    inequality: NDArray[np.int64]  # its place in `Corridor.values`, never decreasing
    leg: NDArray[np.int64]
    vehicles: NDArray[np.int64]  # [row, 2]
    value: Array
    gradient: Array  # [row, 2, 6], per km and cm/s


@dataclass(frozen=True)
class Corridor:
    quantities: tuple[Bounded, ...]
    form: Form
    margins: Margins
    grid_s: Array

    @classmethod
    def of(cls, parameters: ParameterTable, grid_s: Array) -> "Corridor":
        """The corridor before the covariances in its margins are known."""
        quantities = tuple(kind.of(parameters) for kind in QUANTITIES)
        return cls(quantities, _form(parameters), Margins.of(parameters, grid_s), grid_s)

    def with_covariances(self, covariances_km2: Array) -> "Corridor":
        return replace(self, margins=self.margins._replace(covariances_km2=covariances_km2))

    def untightened(self) -> "Corridor":
        return replace(self, margins=self.margins.none())

    def excesses(self, flow: Array) -> list[Excess]:
        """One for each quantity, over as many legs as `flow` has."""
        excesses = [one.excess(flow, self.grid_s, self.margins) for one in self.quantities]
        for excess in excesses:
            _relieve(excess.km, excess.times_s, self.margins.recovery_s[0])
        return excesses

    def values(self, excesses: list[Excess]) -> Array:
        """An inequality for each quantity, leg and bound, at most 0 where it holds."""
        return np.concatenate([self.form.values(excess).ravel() for excess in excesses])

    def violation(self, flow: Array) -> float:
        """In the units of the form."""
        return float(self.values(self.excesses(flow)).max(initial=0.0))

    def rows(self, excesses: list[Excess], flow: Array) -> Rows:
        parts, first = [], 0
        for quantity, excess in zip(self.quantities, excesses, strict=True):
            inequality, value, row, sample, weight = self.form.terms(excess)
            leg, vehicles, gradient = pull_back(
                inequality, row, sample, weight, excess.slope, flow, self.grid_s, quantity.pairs
            )
            parts.append((first + inequality, leg, vehicles, value, gradient))
            first += excess.km[..., 0].size
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _form(parameters: ParameterTable) -> Form:
    if parameters.path_constraints is PathConstraints.NONE:
        return Unconstrained()
    if parameters.path_constraints is PathConstraints.NODES:
        return AtNodes()
    if parameters.continuous_form is ContinuousForm.INTEGRAL:
        return Integral(parameters.violation_km2_rev)
    return Pointwise()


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
