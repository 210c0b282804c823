"""The path constraints of a horizon: every kind, their margins, and one form that enforces all."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts
from flight.dynamics.model import Model
from flight.dynamics.samples import interpolate, locate
from flight.guidance.copies import changed
from flight.guidance.plan import NO_VEHICLE, SCALE
from flight.guidance.problem.constraints.kind import (
    UNBOUNDED_KM,
    ConstraintValues,
    Context,
    PathConstraint,
    PredictedExtremum,
    PredictedTrajectory,
)
from flight.guidance.problem.constraints.registry import RecordsByKind, records_by_kind
from flight.guidance.problem.forms.form import Form, Terms
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.nodes import AtNodes
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.forms.unconstrained import Unconstrained
from flight.guidance.problem.margins import Margins
from interfaces import limits
from interfaces.constraints import Priority
from interfaces.parameters import ContinuousForm, ParameterTable, PathEnforcement
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

HARD = math.inf  # the price of a bound that may not be violated
_NO_DRIFTS = np.empty((0, 0, 0, 6, 7))


class Rows(NamedTuple):
    """Linearised inequalities: value + gradient · (change of the states after a burn) ≤ 0."""

    inequality: NDArray[np.int64]  # index into `PathConstraints.inequalities`, never decreasing
    leg: NDArray[np.int64]
    vehicles: NDArray[np.int64]  # [row, 2]; the second may be `NO_VEHICLE`
    burns: NDArray[np.bool_]  # [row, 2]: false for a vehicle that misses that burn
    value: Array
    gradient: Array  # [row, 2, 6], per km and cm/s
    price: Array  # in cm/s for each km of violation, or `HARD`
    has_prices: bool = False  # otherwise all are `HARD`


NO_ROWS = Rows(
    np.empty(0, np.int64),
    np.empty(0, np.int64),
    np.empty((0, 2), np.int64),
    np.empty((0, 2), np.bool_),
    np.empty(0),
    np.empty((0, 2, 6)),
    np.empty(0),
)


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
        drifts = self.drifts.propagate(states, propagation) if self.drifts else _NO_DRIFTS
        return PredictedTrajectory(propagation, drifts, {})

    def values(self, predicted: PredictedTrajectory) -> list[ConstraintValues]:
        """Return g at every sample, for each of the `constraints`."""
        all_values = []
        for constraint in self.constraints:
            values = constraint.values(predicted, self.margins)
            if (outside := constraint.outside_windows) is not None:
                values.km[outside[: len(values.km)]] = UNBOUNDED_KM
            _relax_initial_violations(values.km, values.times_s, self.margins.recovery_s[0])
            all_values.append(values)
        return all_values

    def extrema(self, predicted: PredictedTrajectory) -> list[PredictedExtremum]:
        return [
            extremum
            for constraint in self.constraints
            for extremum in constraint.extrema(predicted, self.margins)
        ]

    def inequalities(self, all_values: list[ConstraintValues]) -> tuple[Array, float]:
        """Return an inequality for each kind, leg and bound, and what the soft ones cost in cm/s.

        An inequality is at most 0 where it holds, and 0 where it is soft.
        """
        by_kind = [self.form.values(values).ravel() for values in all_values]
        inequalities = by_kind[0] if len(by_kind) == 1 else np.concatenate([np.empty(0), *by_kind])
        if not (self.prices and by_kind):
            return inequalities, 0.0
        prices = self._prices(all_values)
        soft = prices < HARD
        costs_cm_s = prices[soft] * np.maximum(inequalities[soft], 0.0)
        return np.where(soft, 0.0, inequalities), math.fsum(costs_cm_s.tolist())

    def violations_km(
        self, predicted: PredictedTrajectory, tolerance: float
    ) -> dict[Priority, float]:
        """Return the worst g of each priority that has an inequality above the tolerance."""
        worst_km: dict[Priority, float] = {}
        for constraint, values in zip(self.constraints, self.values(predicted), strict=True):
            inequalities = self.form.values(values)
            if not any(value > tolerance for value in inequalities.ravel().tolist()):
                continue
            depths_km = values.km.max(axis=2) if isinstance(self.form, Integral) else inequalities
            for leg, index in np.argwhere(inequalities > tolerance).tolist():
                priority = constraint.bounds[index].bound.priority
                worst_km[priority] = max(float(depths_km[leg, index]), worst_km.get(priority, 0.0))
        return worst_km

    def hard_violation(self, predicted: PredictedTrajectory) -> float:
        """Return the worst inequality that has no price, or 0, in the units of the form."""
        return float(np.maximum.reduce(self.inequalities(self.values(predicted))[0], initial=0.0))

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

    def linearise(self, all_values: list[ConstraintValues], screening_km: float = math.inf) -> Rows:
        """Samples that are farther than `screening_km` inside their bounds get no rows."""
        if not all_values:
            return NO_ROWS
        parts, first = [], 0
        for constraint, values in zip(self.constraints, all_values, strict=True):
            terms = self.form.terms(values, screening_km)
            parts.append(_rows_of(terms, values, constraint, first))
            first += values.km.shape[0] * values.km.shape[1]
        rows = parts[0]
        if len(parts) > 1:
            rows = Rows(*map(np.concatenate, zip(*(part[:-1] for part in parts), strict=True)))
        if not self.prices:
            return rows
        price = self._prices(all_values)[rows.inequality]
        return Rows(*(column[price > 0.0] for column in (*rows[:-2], price)), has_prices=True)

    def _prices(self, all_values: list[ConstraintValues]) -> Array:
        """Return the price of each inequality. A km costs more to mend where there is less time."""
        by_kind, factors = [], np.ones(len(self.margins.recovery_s))
        if (longest_s := self.constraints[0].context.parameters.recovery_s) is not None:
            factors = longest_s / self.margins.recovery_s
        for constraint, values in zip(self.constraints, all_values, strict=True):
            prices = [self.prices.get(bound.priority, HARD) for _, _, bound in constraint.bounds]
            by_kind.append((factors[: len(values.km), None] * prices).ravel())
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


def _rows_of(
    terms: Terms, values: ConstraintValues, constraint: PathConstraint, first: int
) -> Rows:
    """Return a kind's rows. Its inequalities count from `first`."""
    count, vehicles = terms.row_value.size, len(constraint.context.parameters.vehicles)
    rows = Rows(
        terms.row_inequality + first,
        np.empty(count, np.int64),
        np.empty((count, 2), np.int64),
        np.empty((count, 2), np.bool_),
        terms.row_value,
        np.zeros((count, 2, 6)),
        np.full(count, HARD),
    )
    along = (values.gradient, values.propagation, values.grid_s, constraint.arrays.tracks, vehicles)
    filled = (rows.leg, rows.vehicles, rows.burns, rows.gradient)
    _gradients_at_nodes(terms.row_inequality, *terms[2:], *along, *filled)
    return rows


@in_place_kernel
def _gradients_at_nodes(
    row_inequality: NDArray[np.int64],
    term_row: NDArray[np.int64],
    term_sample: NDArray[np.int64],
    term_weight: Array,
    at_samples: Array,
    propagation: Array,
    grid_s: Array,
    tracks: NDArray[np.int64],
    vehicle_count: int,
    legs: NDArray[np.int64],
    vehicles: NDArray[np.int64],
    burns: NDArray[np.bool_],
    gradient: Array,
) -> None:
    """Chain gradients at samples through the STM, to the states at the start of their legs."""
    for term in range(term_row.size):
        row, sample = term_row[term], term_sample[term]
        leg, bound = divmod(row_inequality[row], tracks.shape[0])
        step, weights = locate(grid_s, leg, float(sample))
        legs[row] = leg
        for member in range(2):
            track = tracks[bound, member]
            burns[row, member] = track < vehicle_count  # the later tracks miss the burn
            vehicles[row, member] = track if track < vehicle_count else track - vehicle_count
            if track == NO_VEHICLE:
                continue
            leg_propagation, by_state = propagation[track, leg], gradient[row, member]
            for axis in range(3):
                factor = (1 - 2 * member) * term_weight[term] * at_samples[leg, bound, sample, axis]
                for column in range(6):
                    stm_entry = interpolate(leg_propagation, step, weights, axis, column)
                    by_state[column] += factor * stm_entry / SCALE[column]
