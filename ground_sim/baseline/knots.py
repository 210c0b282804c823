"""Picking knots from a file's rows: about 30 a revolution, and a pair at each burn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.validation import MAX_DEFECT_KM, is_out_of_range
from ground_sim.errors import InputError
from ground_sim.trajectories.burns import Burns, find_burns
from ground_sim.trajectories.coasts import JUMP_S, Coasts
from ground_sim.trajectories.fitting import with_fitted_forces
from ground_sim.trajectories.impulses import Impulse
from ground_sim.trajectories.reading import Piece, joined
from ground_sim.world import constants
from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

LEAST_BURN_M_S = 5e-3  # a smaller one is spread between the knots
_USUAL_SRP_KM_S2 = constants.srp_km_s2(constants.DEFAULT_CR, constants.DEFAULT_AREA_TO_MASS_M2_KG)
_STEP_FACTOR_S = 0.046  # the knot spacing is this times (radius in km)^1.25
_ROW_TOLERANCE_KM, _ROUNDING_FACTOR = 0.01, 6.0
_MAX_REFINEMENTS = 20
_AT_ROW_SHARE = 0.01  # of an interval: an impulse so near to a row may be that row's error


class Knots(NamedTuple):
    et_s: Array
    states: Array
    model: ForceModel
    srp_km_s2: float
    burns: Burns | None = None  # None: the rows are no orbit of the Moon, so none were looked for
    splits: tuple[Impulse, ...] = ()  # that the file does not declare
    left_out_et_s: tuple[float, ...] = ()  # of rows that disagree with their neighbours
    suspects_et_s: tuple[float, ...] = ()  # of those, and of such rows that are knots


def knot_step_s(distance_km: float) -> float:
    return _STEP_FACTOR_S * max(distance_km, MOON_RADIUS_KM) ** 1.25


def knots_of(pieces: list[Piece], kernels: tuple[str, ...]) -> Knots:
    """Return the knots, with the forces that fit the rows best: by default the fullest built in."""
    rows, model = joined(pieces), ForceModel(built_in_field(), kernels=kernels)
    first_et_s, last_et_s = np.clip(rows.span_et_s, rows.et_s[0], rows.et_s[-1]).tolist()
    if last_et_s - first_et_s <= JUMP_S:
        raise InputError("it spans no time")
    is_far = is_out_of_range(np.linalg.norm(rows.states[:, :3], axis=1))
    is_regular = _regular(rows) & (first_et_s <= rows.et_s) & (rows.et_s <= last_et_s)
    if (is_far & is_regular).any() or np.ptp(rows.et_s[~is_far]) <= JUMP_S:
        return Knots(rows.et_s[is_regular], rows.states[is_regular], model, _USUAL_SRP_KM_S2)
    truth = Truth(model, rows.et_s[0], rows.et_s[-1] + Coasts.MARGIN_S)
    coasts = Coasts.of(
        truth, np.array([_USUAL_SRP_KM_S2]), rows.et_s[~is_far], rows.states[~is_far]
    )
    burns = find_burns(with_fitted_forces(coasts), is_mostly_coast=True, least_m_s=LEAST_BURN_M_S)
    coasts, (found, suspects_et_s) = burns.coasts, _splits(burns)
    joins = _joins(coasts, [piece.span_et_s[1] for piece in pieces[:-1]], found)
    splits = found | joins
    # An outlier that is a knot stays, and the validation refuses it if it matters.
    is_left_out = (is_far | np.isin(rows.et_s, burns.outliers_et_s)) & ~is_regular
    intervals = np.union1d(np.flatnonzero(burns.is_burning), list(splits)).astype(int)
    is_knot = is_regular | np.isin(rows.et_s, coasts.et_s[np.r_[intervals, intervals + 1]])
    table = np.column_stack([rows.et_s, rows.states, is_knot])[~is_left_out]
    table = _within(_with_splits(table, list(splits.values())), first_et_s, last_et_s, coasts)
    et_s, states = table[:, 0].copy(), table[:, 1:7].copy()
    is_knot = _refined(coasts, et_s, states, table[:, 7] > 0)
    return Knots(
        et_s[is_knot],
        states[is_knot],
        coasts.truth.model,
        float(coasts.srp_km_s2[0]),
        burns,
        tuple(
            one
            for at, one in found.items()
            if at not in joins and first_et_s < one.et_s < last_et_s
        ),
        tuple(rows.et_s[is_left_out & (first_et_s < rows.et_s) & (rows.et_s < last_et_s)]),
        (*burns.outliers_et_s, *suspects_et_s),
    )


def _regular(rows: Piece) -> NDArray[np.bool_]:
    """Mark rows that are closer together near the Moon, and both rows of each repeated epoch."""
    is_knot, distances_km = (
        np.zeros(len(rows.et_s), bool),
        np.linalg.norm(rows.states[:, :3], axis=1),
    )
    lasts = np.append(np.flatnonzero(np.diff(rows.et_s) == 0), len(rows.et_s) - 1)
    row = 0
    for last in lasts.tolist():
        while row < last:
            is_knot[row], wanted_et_s = True, rows.et_s[row] + knot_step_s(distances_km[row])
            row = min(max(row + 1, int(rows.et_s.searchsorted(wanted_et_s, "right")) - 1), last)
        is_knot[last], row = True, last + 1
    return is_knot


def _splits(burns: Burns) -> tuple[dict[int, Impulse], list[float]]:
    """Return the impulses by their intervals, and the epochs of end rows that seem wrong instead.

    A burn would show in both position and velocity, and no row follows to confirm a jump.
    """
    coasts, splits, suspects_et_s = burns.coasts, {}, []
    takes_time = np.pad(coasts.durations_s > JUMP_S, 1)
    for interval in sorted({*burns.impulses, *np.flatnonzero(burns.is_brief).tolist()}):
        if not takes_time[interval + 1]:
            continue
        impulse = burns.impulses.get(interval) or Impulse.within(coasts, interval)
        h, dv_km_s = coasts.durations_s[interval], impulse.dv_km_s
        at_row_s = min(
            _AT_ROW_SHARE * h, burns.defects.least_miss_km[interval] / max(dv_km_s, 1e-30)
        )
        wrong_et_s = [
            float(et_s)
            for et_s, beyond in zip(coasts.et_s[interval:], (interval, interval + 2), strict=False)
            if not takes_time[beyond]
            and (impulse.miss_km > dv_km_s * h or abs(impulse.et_s - et_s) < at_row_s + JUMP_S)
        ]
        suspects_et_s += wrong_et_s
        if not wrong_et_s:
            splits[interval] = impulse
    return splits, suspects_et_s


def _joins(
    coasts: Coasts, joins_et_s: list[float], found: dict[int, Impulse]
) -> dict[int, Impulse]:
    """Return a split where padded segments meet between rows, unless a burn nearby fits better."""
    joins = {}
    for et_s in joins_et_s:
        interval = int(coasts.et_s.searchsorted(et_s)) - 1
        if (
            0 <= interval < len(coasts.durations_s)
            and np.abs(coasts.et_s[interval : interval + 2] - et_s).min() > JUMP_S
        ):
            join, burn = Impulse.at(coasts, interval, et_s), found.get(interval)
            if burn is None or join.miss_km < _ROW_TOLERANCE_KM + 2 * burn.miss_km:
                joins[interval] = join
    return joins


def _with_splits(table: Array, splits: list[Impulse]) -> Array:
    """Insert each impulse's two sides into rows of an epoch, a state and 1 for a knot."""
    added = [
        [one.et_s, *states[0], 1.0]
        for one in splits
        for states in (one.before.end_states, one.after.start_states)
    ]
    both = np.vstack([table, np.reshape(added, (-1, table.shape[1]))])
    return both[np.argsort(both[:, 0], kind="stable")]


def _within(table: Array, first_et_s: float, last_et_s: float, coasts: Coasts) -> Array:
    """Cut such rows to a span. It starts after any impulse at its start, and ends before any."""
    et_s = table[:, 0]
    first = max(int(et_s.searchsorted(first_et_s + JUMP_S, "right")) - 1, 0)
    last = max(int(et_s.searchsorted(last_et_s - JUMP_S)), first + 1)
    table = table[first : last + 1].copy()
    ends = table[[0, -1]]
    for row, inner, end_et_s in ((0, 1, first_et_s), (-1, -2, last_et_s)):
        if abs(ends[row, 0] - end_et_s) > JUMP_S:
            from_et_s, *state, _ = table[inner]
            arc = coasts.truth.propagate(
                from_et_s, np.array([state]), end_et_s - from_et_s, coasts.srp_km_s2
            )
            table[row, :7] = end_et_s, *arc.end_states[0]
        table[row, 7] = 1.0
    return table


def _refined(
    coasts: Coasts, et_s: Array, states: Array, is_knot: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Add knots until the path passes every row, as a weak thrust or another force may need."""
    rounding_km = np.median(np.linalg.norm(coasts.defects[:, :3], axis=1))
    tolerance_km = max(_ROW_TOLERANCE_KM, _ROUNDING_FACTOR * rounding_km)
    for _ in range(_MAX_REFINEMENTS):
        if is_knot.all():
            break
        rows = np.flatnonzero(~is_knot)
        between = Coasts.of(coasts.truth, coasts.srp_km_s2, et_s[is_knot], states[is_knot])
        path = between.arc({}).states(et_s[rows])[:, 0]
        errors_km = np.linalg.norm(path[:, :3] - states[rows, :3], axis=1)
        intervals = np.cumsum(is_knot)[rows] - 1
        # More knots must not hide that a file is in other units or another frame.
        errors_km[np.linalg.norm(between.defects[intervals, :3], axis=1) > MAX_DEFECT_KM] = 0.0
        order = np.argsort(-errors_km)[: int((errors_km > tolerance_km).sum())]
        if not order.size:
            break
        is_knot[rows[order[np.unique(intervals[order], return_index=True)[1]]]] = True
    return is_knot
