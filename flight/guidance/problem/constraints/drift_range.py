"""The range of a pair while it drifts after a missed burn.

A leg's burns decide three drifts: the first vehicle misses its burn, the second does, or both
burn and then miss the next node's. That both miss this one was the last leg's to decide.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import BOTH_MISS, BOTH_MISS_NEXT, CASES, Drifts, track_pairs
from flight.dynamics.samples import SUBDIVISIONS, sample_positions_km, sample_times_s
from flight.guidance.covariance import of_pairs
from flight.guidance.plan import pairs_of
from flight.guidance.problem.constraints.clearance import curved_clearance
from flight.guidance.problem.constraints.extrema import search
from flight.guidance.problem.constraints.kind import (
    UNBOUNDED_KM,
    BoundArrays,
    ConstraintValues,
    Context,
    PathConstraint,
    PredictedExtremum,
    PredictedTrajectory,
    Setting,
)
from flight.guidance.problem.constraints.range import range_bounds, ranges_km
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import kernel

_FIELDS = {
    BOTH_MISS: ("drift_km", "drift_sigma_km"),
    BOTH_MISS_NEXT: ("next_drift_km", "next_drift_sigma_km"),
}
_DECIDED_CASES = [case for case in range(CASES) if case != BOTH_MISS]
_SCREENING_KM = (6.0, 20.0)  # for a least range of up to 10 km, and in proportion above it
_NO_SPAN = -1.0


class DriftRange(PathConstraint):
    """Each record has a bound for each of the three drifts that a leg's burns decide."""

    kind, quantity = "drift_range", "drift range"
    allowed, feature, on_drifts = (0.0, 1e6), Feature.DRIFT_SAFETY, True
    settings: ClassVar = {  # as in `DriftSafety`
        "duration_s": Setting(1e-3, 1e8),
        "after_et_s": Setting(-1e11, 1e11, default=-1e11),
        "lone_misses_before": Setting(0.0, 1.0, default=0.0),
    }

    def __init__(self, records: list[Constraint], context: Context) -> None:
        super().__init__(records, context)
        assert context.drifts is not None
        self._drifts, self._times_s = context.drifts, sample_times_s(context.drifts.grid_s)
        count, by_record = len(context.parameters.vehicles), self.arrays
        self._tracks = track_pairs(pairs_of(count), count)
        self._subjects = CASES * by_record.subjects[:, None] + np.arange(CASES)  # [record, case]
        subjects, case_count = self._subjects[:, _DECIDED_CASES].ravel(), len(_DECIDED_CASES)
        self.bounds = [bound for bound in self.bounds for _ in _DECIDED_CASES]
        self.arrays = BoundArrays(
            self._tracks[subjects], subjects, *(array.repeat(case_count) for array in by_record[2:])
        )
        nodes_et_s = tuple(context.node_et_s[: len(context.drifts.grid_s) + 1].tolist())
        keys = [
            (record.start_et_s, record.end_et_s, self.settings_of(record)) for record in records
        ]
        alike = dict(zip(keys, records, strict=True))  # most records share their spans
        spans = {key: _spans(context.drifts, nodes_et_s, record) for key, record in alike.items()}
        self._spans = np.stack([spans[key] for key in keys], axis=1)  # [leg, record, case, 2]
        self.outside_windows = None  # the spans hold the windows, which go by the missed node

    @classmethod
    def released_records(cls, parameters: ParameterTable) -> list[Constraint]:
        if parameters.drift is None:
            return []
        settings = {name: float(getattr(parameters.drift, name)) for name in cls.settings}
        return [
            Constraint(
                kind=cls.kind, vehicles=tuple(pair), unit="km", lower=lower, settings=settings
            )
            for pair, lower in zip(
                pairs_of(len(parameters.vehicles)).tolist(),
                range_bounds(parameters, "min", Priority.DRIFT_SAFETY),
                strict=True,
            )
        ]

    @classmethod
    def describe(cls, side: Side) -> str:
        return "drift safety"

    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        return ranges_km(first_km, second_km)

    def values(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        grid_s = self._drifts.grid_s
        spans = self._spans[:, :, _DECIDED_CASES].reshape(len(grid_s), -1, 2).copy()
        on_drifts = margins._replace(ahead_s=margins.ahead_s[: len(grid_s), :1] + self._times_s)
        positions_km = sample_positions_km(predicted.drifts, grid_s)
        km, gradient = _values(positions_km, spans, tuple(self.arrays), tuple(on_drifts))
        screening_km = np.outer(np.maximum(self.arrays.limits / 10, 1.0), _SCREENING_KM)
        return ConstraintValues(km, gradient, self._times_s, screening_km, predicted.drifts, grid_s)

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        """Return each record's closest drift from this node, and the one from the next."""
        # With a third vehicle to miss its burn, both of a pair may have made theirs.
        now = list(range(CASES if len(predicted.propagation) > 2 else BOTH_MISS_NEXT))
        extrema = []
        for span_case, cases in ((BOTH_MISS, now), (BOTH_MISS_NEXT, [BOTH_MISS_NEXT])):
            chosen = np.flatnonzero(self._spans[0, :, span_case, 0] != _NO_SPAN)
            subjects = self._subjects[chosen][:, cases].ravel()
            by_subject = search(
                self.measure,
                (predicted.drifts, self._drifts.grid_s, self._tracks[subjects]),
                self._spans[0, chosen, span_case].repeat(len(cases), axis=0),
            ).extrema(*self._first_leg_covariances_km2(margins, subjects))
            closest = by_subject[:, 0, :2].reshape(len(chosen), len(cases), 2).tolist()
            for index, by_case in zip(chosen.tolist(), closest, strict=True):
                record, (km, sigma_km) = self.records[index], min(by_case)
                # No burn of this node changes the drift in which both miss it.
                before_km = by_case[BOTH_MISS][0] if span_case == BOTH_MISS else math.inf
                lower, fields = record.lower, _FIELDS[span_case]
                extrema.append(
                    PredictedExtremum(
                        record, Side.LOWER, lower, km, sigma_km, before_km, 1.0, fields
                    )
                )
        return extrema

    def _first_leg_covariances_km2(
        self, margins: Margins, subjects: NDArray[np.int64]
    ) -> tuple[Array, NDArray[np.int64]]:
        """Return covariances as `Margins` has them for pairs, and the subjects' indices in them."""
        by_track_km2 = margins.track_covariances_km2[:, :1]
        if margins.drift_covariances_km2.size or not by_track_km2.size:
            return margins.drift_covariances_km2, subjects
        return of_pairs(by_track_km2, self._tracks[subjects]), np.arange(subjects.size)


def _spans(drifts: Drifts, node_et_s: tuple[float, ...], record: Constraint) -> Array:
    """Return the first and last sample [leg, case, 2] that are bounded, or `_NO_SPAN`."""
    duration_s, after_et_s, lone_misses = DriftRange.settings_of(record)
    spans = np.full((len(drifts.grid_s), CASES, 2), _NO_SPAN)
    for leg, (grid_s, steps) in enumerate(zip(drifts.grid_s, drifts.burnt_steps, strict=True)):
        from_node = 0.0, _sample_at(grid_s[: steps + 1], duration_s)
        if record.holds_from(node_et_s[leg]) and node_et_s[leg] > after_et_s:
            spans[leg, :BOTH_MISS_NEXT] = from_node
        elif record.holds_from(node_et_s[leg]) and lone_misses:
            spans[leg, :BOTH_MISS] = from_node
        if record.holds_from(node_et_s[leg + 1]) and node_et_s[leg + 1] > after_et_s:
            last = _sample_at(grid_s[: steps + 1], grid_s[drifts.steps_per_leg] + duration_s)
            spans[leg, BOTH_MISS_NEXT] = SUBDIVISIONS * drifts.steps_per_leg, last
    return spans


def _sample_at(grid_s: Array, time_s: float) -> float:
    """Return the sample at a time, with its fraction; or the last, if the grid ends first."""
    step = min(int(np.searchsorted(grid_s, time_s)), len(grid_s) - 1)
    share = min((time_s - grid_s[step - 1]) / (grid_s[step] - grid_s[step - 1]), 1.0)
    return float(SUBDIVISIONS * (step - 1 + share))


@kernel
def _values(
    positions_km: Array, spans: Array, bound_fields: Any, margin_fields: Any
) -> tuple[Array, Array]:
    """Return g, the worse of the range less ζ and the clearance in σ, and its gradient."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    covariances_km2, ahead_s = margins.drift_covariances_km2, margins.ahead_s
    by_track_km2 = margins.track_covariances_km2
    km = np.full((positions_km.shape[1], len(bounds.tracks), positions_km.shape[2]), UNBOUNDED_KM)
    gradient, covariance_km2 = np.zeros((*km.shape, 3)), np.empty((3, 3))
    offset_km, clearance_gradient = np.empty(3), np.empty(3)
    for leg, bound in np.ndindex(km.shape[:2]):
        least_km, buffer_km = float(bounds.limits[bound]), bounds.buffers_km[bound]
        if spans[leg, bound, 0] == _NO_SPAN or least_km == 0.0:
            continue
        one, other = bounds.tracks[bound, 0], bounds.tracks[bound, 1]
        first, second = positions_km[one, leg], positions_km[other, leg]
        subject, sigmas = bounds.subjects[bound], float(margins.sigmas[leg])
        for sample in range(int(spans[leg, bound, 0]), math.ceil(spans[leg, bound, 1]) + 1):
            square = 0.0
            for i in range(3):
                offset_km[i] = first[sample, i] - second[sample, i]
                square += offset_km[i] * offset_km[i]
            range_km = math.sqrt(square)
            if range_km < 1e-9:  # together, any direction leads apart
                offset_km[2] = range_km = 1e-9
            g_km = least_km + float(margins.pad_km[leg]) - range_km
            g_km += zeta_km(buffer_km, margins.kappa, ahead_s[leg, sample], margins.horizon_s[leg])
            for i in range(3):
                gradient[leg, bound, sample, i] = -offset_km[i] / range_km
            if covariances_km2.size or by_track_km2.size:
                for i in range(3):
                    for j in range(3):
                        if leg < covariances_km2.shape[1]:
                            covariance_km2[i, j] = covariances_km2[subject, leg, sample, i, j]
                        else:
                            own_km2 = by_track_km2[one, leg, sample, i, j]
                            covariance_km2[i, j] = own_km2 + by_track_km2[other, leg, sample, i, j]
                position_km = margins.drift_positions_km[leg, sample]
                clearance = curved_clearance(
                    offset_km, covariance_km2, position_km, least_km, sigmas, clearance_gradient
                )
                if least_km * (1.0 - clearance) > g_km:
                    g_km = least_km * (1.0 - clearance)
                    for i in range(3):
                        gradient[leg, bound, sample, i] = -least_km * clearance_gradient[i]
            km[leg, bound, sample] = g_km
    return km, gradient
