"""The path constraints of a horizon: every kind, their margins, and one form that enforces all."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flight.dynamics.drifts import Drifts
from flight.dynamics.model import Model
from flight.guidance.copies import changed
from flight.guidance.problem.constraints.kind import (
    NO_DRIFTS,
    UNBOUNDED_KM,
    ConstraintValues,
    Context,
    PathConstraint,
    PredictedExtremum,
    PredictedTrajectory,
)
from flight.guidance.problem.constraints.registry import RecordsByKind, records_by_kind
from flight.guidance.problem.forms.form import Form
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.nodes import AtNodes
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.forms.unconstrained import Unconstrained
from flight.guidance.problem.margins import Margins
from flight.guidance.problem.path_rows import HARD, Rows, rows_of
from interfaces import limits
from interfaces.constraints import Priority
from interfaces.parameters import ContinuousForm, ParameterTable, PathEnforcement
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel


class PathValues(NamedTuple):
    """What a solve keeps of g along a plan. The samples themselves are most of its memory."""

    inequalities: Array  # by kind, leg and bound: at most 0 where it holds, and 0 if it is soft
    soft_cm_s: float  # what the soft ones cost
    by_kind: list[Array]  # [leg, bound]: the same inequalities, the soft ones too
    worst_km: list[Array]  # [leg, bound]: the greatest g
    rows: Rows  # all that any step could reach


@dataclass(frozen=True)
class PathConstraints:
    constraints: tuple[PathConstraint, ...]  # one for each kind that has records
    form: Form
    margins: Margins
    drifts: Drifts | None
    prices: Mapping[Priority, float] = field(default_factory=dict)  # of those that are soft

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        model: Model,
        node_et_s: Array,
        peak_neighbours: int = 0,
        drift_legs: int = limits.DRIFT_LEGS,
        by_kind: RecordsByKind | None = None,
    ) -> "PathConstraints":
        """Return the constraints of a horizon, with no covariances yet in their margins.

        They are the table's records, unless `by_kind` gives others.
        """
        by_kind = records_by_kind(parameters) if by_kind is None else by_kind
        by_kind = _within_horizon(by_kind, node_et_s.tolist(), drift_legs)
        durations_s = [
            (record.settings or {})["duration_s"]
            for kind, records in by_kind.items()
            for record in records
            if kind.on_drifts
        ]
        drifts = Drifts.of(model, max(durations_s), drift_legs) if durations_s else None
        context = Context(parameters, model, node_et_s, drifts)
        constraints = tuple(kind(records, context) for kind, records in by_kind.items())
        form = _form(parameters, peak_neighbours)
        return cls(constraints, form, Margins.of(parameters, model.grid_s), drifts)

    @property
    def bounds_single_vehicles(self) -> bool:
        return any(constraint.vehicle_count == 1 for constraint in self.constraints)

    def untightened(self) -> "PathConstraints":
        return changed(self, margins=self.margins.zeroed())

    def predict(self, states: Array, propagation: Array) -> PredictedTrajectory:
        """Add the drifts to a propagation. `states` [vehicle, node, 6] are before the burns."""
        drifts = self.drifts.propagate(states, propagation) if self.drifts else NO_DRIFTS
        return PredictedTrajectory(propagation, drifts, {})

    def values(self, predicted: PredictedTrajectory) -> Iterator[ConstraintValues]:
        """Yield g at every sample, for each of the `constraints`."""
        for constraint in self.constraints:
            yield self._values_of(constraint, predicted)

    def evaluate(self, predicted: PredictedTrajectory, *, with_rows: bool = True) -> PathValues:
        by_kind, worst_km, parts, first = [], [], [], 0
        for constraint in self.constraints:
            values = self._values_of(constraint, predicted)
            by_kind.append(self.form.values(values))
            is_worst = isinstance(self.form, Pointwise)
            worst_km.append(by_kind[-1] if is_worst else values.km.max(axis=2))
            if with_rows:
                parts.append(rows_of(self.form.terms(values), values, constraint, first))
            first += by_kind[-1].size
            del values  # before the next kind's are made
        flat, rows = [each.ravel() for each in by_kind], Rows.joined(parts)
        inequalities = flat[0] if len(flat) == 1 else np.concatenate([np.empty(0), *flat])
        if not (self.prices and by_kind):
            return PathValues(inequalities, 0.0, by_kind, worst_km, rows)
        prices = self._prices(by_kind)
        soft, row_prices = prices < HARD, prices[rows.inequality]
        soft_cm_s = math.fsum((prices[soft] * np.maximum(inequalities[soft], 0.0)).tolist())
        rows = rows._replace(price=row_prices, has_prices=True).where(row_prices > 0.0)
        return PathValues(np.where(soft, 0.0, inequalities), soft_cm_s, by_kind, worst_km, rows)

    def extrema(self, predicted: PredictedTrajectory) -> list[PredictedExtremum]:
        return [
            extremum
            for constraint in self.constraints
            for extremum in constraint.extrema(predicted, self.margins)
        ]

    def violations_km(
        self, predicted: PredictedTrajectory, tolerance: float
    ) -> dict[Priority, float]:
        """Return the worst g of each priority that has an inequality above the tolerance."""
        worst_km: dict[Priority, float] = {}
        _, _, by_kind, deepest_km, _ = self.evaluate(predicted, with_rows=False)
        by_depth = deepest_km if isinstance(self.form, Integral) else by_kind
        for constraint, inequalities, depths_km in zip(
            self.constraints, by_kind, by_depth, strict=True
        ):
            if not any(value > tolerance for value in inequalities.ravel().tolist()):
                continue
            for leg, index in np.argwhere(inequalities > tolerance).tolist():
                priority = constraint.bounds[index].bound.priority
                worst_km[priority] = max(float(depths_km[leg, index]), worst_km.get(priority, 0.0))
        return worst_km

    def hard_violation(self, predicted: PredictedTrajectory) -> float:
        """Return the worst inequality that has no price, or 0, in the units of the form."""
        inequalities = self.evaluate(predicted, with_rows=False).inequalities
        return float(np.maximum.reduce(inequalities, initial=0.0))

    def describe(self, priority: Priority) -> str:
        """Return in words what has this priority."""
        names = [
            constraint.describe(side)
            for constraint in self.constraints
            for _, side, bound in constraint.bounds
            if bound.priority is priority
        ]
        unnamed = "its terminal sets" if priority is Priority.ORBIT else "the least range"
        return " and ".join(dict.fromkeys(names)) or unnamed

    def _values_of(
        self, constraint: PathConstraint, predicted: PredictedTrajectory
    ) -> ConstraintValues:
        values = constraint.values(predicted, self.margins)
        if (outside := constraint.outside_windows) is not None:
            values.km[outside[: len(values.km)]] = UNBOUNDED_KM
        _relax_initial_violations(values.km, values.times_s, self.margins.recovery_s[0])
        return values

    def _prices(self, inequalities: list[Array]) -> Array:
        """Return the price of each inequality. A km costs more to mend where there is less time."""
        by_kind, factors = [], np.ones(len(self.margins.recovery_s))
        if (longest_s := self.constraints[0].context.parameters.recovery_s) is not None:
            factors = longest_s / self.margins.recovery_s
        for constraint, by_leg in zip(self.constraints, inequalities, strict=True):
            prices = [self.prices.get(bound.priority, HARD) for _, _, bound in constraint.bounds]
            by_kind.append((factors[: len(by_leg), None] * prices).ravel())
        return np.concatenate(by_kind)


def _within_horizon(
    by_kind: RecordsByKind, node_et_s: list[float], drift_legs: int
) -> RecordsByKind:
    """Return the records whose windows reach the horizon. A drift's goes by the missed node."""
    within = {}
    for kind, records in by_kind.items():
        nodes_et_s = node_et_s[: drift_legs + 1] if kind.on_drifts else node_et_s[:-1]
        if held := [record for record in records if any(map(record.holds_from, nodes_et_s))]:
            within[kind] = held
    return within


def _form(parameters: ParameterTable, peak_neighbours: int) -> Form:
    if parameters.path_constraints is PathEnforcement.NONE:
        return Unconstrained()
    if parameters.path_constraints is PathEnforcement.NODES:
        return AtNodes()
    if parameters.continuous_form is ContinuousForm.INTEGRAL:
        return Integral(parameters.violation_km2_rev)
    return Pointwise(neighbours=peak_neighbours)


@in_place_kernel
def _relax_initial_violations(g_km: Array, times_s: Array, recovery_s: float) -> None:
    """No burn can mend the start, so a bound that is violated there returns along a ramp."""
    for bound in range(g_km.shape[1]):
        violation_km, start_s = g_km[0, bound, 0], 0.0
        for leg in range(g_km.shape[0]):
            if violation_km > 0.0 and start_s < recovery_s:
                for sample in range(times_s.shape[1]):
                    left = 1.0 - (start_s + times_s[leg, sample]) / recovery_s
                    g_km[leg, bound, sample] -= violation_km * max(left, 0.0)
            start_s += times_s[leg, -1]
