"""The path constraints' linear model: rows in the states at the nodes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.samples import interpolate, locate
from flight.guidance.plan import NO_VEHICLE, SCALE
from flight.guidance.problem.constraints.kind import ConstraintValues, PathConstraint
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

HARD = math.inf  # the price of a bound that may not be violated


class Rows(NamedTuple):
    """Linearised inequalities: value + gradient · (change of the states after a burn) ≤ 0."""

    inequality: NDArray[np.int64]  # index into `PathValues.inequalities`, never decreasing
    leg: NDArray[np.int64]
    vehicles: NDArray[np.int64]  # [row, 2]; the second may be `NO_VEHICLE`
    burns: NDArray[np.bool_]  # [row, 2]: false for a vehicle that misses that burn
    value: Array
    gradient: Array  # [row, 2, 6], per km and cm/s
    price: Array  # in cm/s for each km of violation, or `HARD`
    reach_km: Array  # as in `Terms`
    has_prices: bool = False  # otherwise all are `HARD`

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) <= 1:
            return parts[0] if parts else NO_ROWS
        columns = zip(*(part[:-1] for part in parts), strict=True)
        return cls._make([*map(np.concatenate, columns), False])

    def where(self, is_kept: NDArray[np.bool_]) -> "Rows":
        (kept,) = is_kept.nonzero()
        if kept.size == is_kept.size:
            return self
        return Rows._make([*[column.take(kept, 0) for column in self[:-1]], self.has_prices])


NO_ROWS = Rows(
    np.empty(0, np.int64),
    np.empty(0, np.int64),
    np.empty((0, 2), np.int64),
    np.empty((0, 2), np.bool_),
    np.empty(0),
    np.empty((0, 2, 6)),
    np.empty(0),
    np.empty(0),
)


def rows_of(terms: Terms, values: ConstraintValues, constraint: PathConstraint, first: int) -> Rows:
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
        terms.row_reach_km,
    )
    _gradients_at_nodes(
        terms.row_inequality,
        (terms.term_row, terms.term_sample, terms.term_weight),
        (values.gradient, values.propagation, values.grid_s),
        constraint.arrays.tracks,
        vehicles,
        (rows.leg, rows.vehicles, rows.burns, rows.gradient),
    )
    return rows


@in_place_kernel
def _gradients_at_nodes(
    row_inequality: NDArray[np.int64],
    terms: Any,
    along: tuple[Array, Array, Array],
    tracks: NDArray[np.int64],
    vehicle_count: int,
    rows: Any,
) -> None:
    """Chain gradients at samples through the STM, to the states at the start of their legs."""
    (term_row, term_sample, term_weight), (at_samples, propagation, grid_s) = terms, along
    legs, vehicles, burns, gradient = rows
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
