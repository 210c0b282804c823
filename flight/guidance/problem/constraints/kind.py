"""The base class of a kind of path constraint, and the data that a kind works with."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts
from flight.dynamics.model import Model
from flight.dynamics.samples import sample_positions_km
from flight.guidance.covariance import variance_along
from flight.guidance.plan import NO_VEHICLE, subject_index
from flight.guidance.problem.constraints.extrema import Search, search
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Bound, Constraint, Side
from interfaces.features import Option
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import kernel

UNBOUNDED_KM = -1e9  # the constraint value where a bound does not apply
NO_DRIFTS = np.empty((0, 0, 0, 6, 7))
SIGNS = {Side.LOWER: -1.0, Side.UPPER: 1.0}


class Context(NamedTuple):
    """The horizon that a constraint is set on."""

    parameters: ParameterTable
    model: Model
    node_et_s: Array
    drifts: Drifts | None  # if any kind asks for them


class PredictedTrajectory(NamedTuple):
    """The first legs of a plan, or all of them, propagated through the nonlinear model."""

    propagation: Array  # [vehicle, leg, grid point, 6, 7]
    drifts: Array  # [track, leg, grid point, 6, 7]; empty if no drift is bounded
    searches: dict[Any, Search]  # those made for extrema so far, by what they are of


class Setting(NamedTuple):
    """What one of a record's `settings` may be. Without a default it must be given."""

    low: float
    high: float
    default: float | None = None


class PathBound(NamedTuple):
    """One bound of one record. It gives an inequality on each leg."""

    record: Constraint
    side: Side
    bound: Bound


class BoundArrays(NamedTuple):
    """A kind's bounds as arrays [bound], for kernels."""

    tracks: NDArray[np.int64]  # [bound, 2]: vehicles, or tracks of the drifts; or `NO_VEHICLE`
    subjects: NDArray[np.int64]  # index into the margins' covariances
    signs: Array  # −1 for a lower bound, +1 for an upper
    limits: Array  # in the kind's unit
    buffers_km: Array  # δr, the limit of ζ


class ConstraintValues(NamedTuple):
    """The paper's g with its margin, positive past a bound. It is a length for every kind."""

    km: Array  # [leg, bound, sample]
    gradient: Array  # [leg, bound, sample, 3], by the first track's position less the second's
    times_s: Array  # [leg, sample], from the start of each leg
    screening_km: Array  # [bound, 2]: the most that a step moves g, with a trust region and without
    propagation: Array  # of the tracks
    grid_s: Array  # [leg, grid point]


class PredictedExtremum(NamedTuple):
    """The least or greatest value that a record's quantity is to reach on the first leg."""

    record: Constraint
    side: Side
    bound: Bound | None  # None if that side is free on this leg
    value: float  # in the record's unit
    sigma: float
    start_value: float  # what it was before this command could change it
    per_km: float  # how much it changes for a km of position there
    forecast_fields: tuple[str, str] | None  # of `RangeForecast`, for the value and its σ

    @property
    def violation_km(self) -> float:
        """How far it is past the bound, as a length whatever its unit; negative inside it."""
        if self.bound is None:
            return -math.inf
        return SIGNS[self.side] * (self.value - self.bound.value) / max(self.per_km, 1e-12)

    @property
    def already_violated(self) -> bool:
        return bool(self.bound and SIGNS[self.side] * (self.start_value - self.bound.value) > 0.0)


class PathConstraint(ABC):
    """All the records of one kind, on one horizon.

    A kind that is a length needs only a `kind`, a `quantity` and `measure`. One in another unit
    also overrides `values`, to state its bounds as lengths.
    """

    kind: ClassVar[str]  # as on the wire
    quantity: ClassVar[str]  # in words, such as "range"
    unit: ClassVar[str] = "km"
    vehicle_count: ClassVar[int] = 2
    allowed: ClassVar[tuple[float, float]] = (-1e6, 1e6)  # for a bound's value
    settings: ClassVar[dict[str, Setting]] = {}
    feature: ClassVar[Option | None] = None  # `--without` it, the kind is not offered
    on_drifts: ClassVar[bool] = False  # if so, it has a lower bound and the setting `duration_s`
    screening_km: ClassVar = {Side.LOWER: (8.0, 25.0), Side.UPPER: (25.0, 60.0)}

    def __init__(self, records: list[Constraint], context: Context) -> None:
        self.records, self.context = records, context
        self.bounds = [PathBound(record, *pair) for record in records for pair in record.bounds()]
        self._by_record = self._tracks_and_subjects(records)
        self.arrays = BoundArrays(
            *self._tracks_and_subjects([bound.record for bound in self.bounds]),
            np.array([SIGNS[side] for _, side, _ in self.bounds]),
            np.array([bound.value for _, _, bound in self.bounds], float),
            np.array([bound.buffer_km for _, _, bound in self.bounds], float),
        )
        self._screening_km = np.array([self.screening_km[side] for _, side, _ in self.bounds])

    @abstractmethod
    def measure(self, first_km: Array, second_km: Array, samples: Array) -> tuple[Array, Array]:
        """Return the quantity [leg, row, point] and its gradient [..., 3] by first less second.

        The positions are Moon-centred J2000, [leg, row, point, 3], on the horizon's first legs.
        For a kind on one vehicle, `second_km` is zero. `samples` [row, point] says where on
        each leg the points are, in samples with their fractions.
        """

    @classmethod
    def released_records(cls, parameters: ParameterTable) -> list[Constraint]:
        """Return the records that the table's own fields stand for, if it has any of this kind."""
        return []

    @classmethod
    def settings_of(cls, record: Constraint) -> tuple[float, ...]:
        """Return a record's settings in the order of `settings`, with their defaults."""
        defaults: dict[str, Any] = {name: entry.default for name, entry in cls.settings.items()}
        return tuple((defaults | (record.settings or {})).values())

    @classmethod
    def describe(cls, side: Side) -> str:
        return f"the {'least' if side is Side.LOWER else 'greatest'} {cls.quantity}"

    @cached_property
    def outside_windows(self) -> NDArray[np.bool_] | None:
        """Where a bound does not apply, [leg, bound]; None if all apply on every leg."""
        if all(record.start_et_s is record.end_et_s is None for record in self.records):
            return None
        starts_et_s = self.context.node_et_s[:-1].tolist()
        return np.array(
            [[not bound.record.holds_from(et_s) for bound in self.bounds] for et_s in starts_et_s]
        )

    def forecast_fields(self, record: Constraint, side: Side) -> tuple[str, str] | None:
        """Return the fields of `RangeForecast` for an extremum, or None to send an `Extremum`."""
        return None

    def values(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        positions_km = self.positions_km(predicted)
        with_origin_km = np.concatenate([positions_km, np.zeros_like(positions_km[:1])])
        first_km, second_km = with_origin_km[self.arrays.tracks].transpose(1, 2, 0, 3, 4).copy()
        samples = np.tile(np.arange(float(first_km.shape[2])), (len(self.bounds), 1))
        km, gradient = (np.array(x, order="C") for x in self.measure(first_km, second_km, samples))
        _tighten(km, gradient, tuple(self.arrays), tuple(margins))
        return self.along_plan(km, gradient, predicted, margins)

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        """Return both extrema of each record on the first leg; with σ if the margins have any."""
        tracks, subjects = self._by_record
        if self not in predicted.searches:
            spans = np.array([[0.0, margins.times_s.shape[1] - 1.0]] * len(tracks))
            along = (predicted.propagation, self.context.model.grid_s, tracks)
            predicted.searches[self] = search(self.measure, along, spans)
        by_record = predicted.searches[self].extrema(margins.covariances_km2, subjects)
        extrema = []
        for record, sides in zip(self.records, by_record.tolist(), strict=True):
            bounds = dict(record.bounds()) if record.holds_from(self.context.node_et_s[0]) else {}
            for side, (value, sigma, start, per_km) in zip(Side, sides, strict=True):
                bound, fields = bounds.get(side), self.forecast_fields(record, side)
                extrema.append(
                    PredictedExtremum(record, side, bound, value, sigma, start, per_km, fields)
                )
        return extrema

    def positions_km(self, predicted: PredictedTrajectory) -> Array:
        """Return the positions [vehicle, leg, sample, 3]."""
        return sample_positions_km(predicted.propagation, self.context.model.grid_s)

    def along_plan(
        self, km: Array, gradient: Array, predicted: PredictedTrajectory, margins: Margins
    ) -> ConstraintValues:
        """Wrap the values of a constraint that is on the plan itself, and not on its drifts."""
        grid_s = self.context.model.grid_s
        return ConstraintValues(
            km, gradient, margins.times_s, self._screening_km, predicted.propagation, grid_s
        )

    def _tracks_and_subjects(
        self, records: list[Constraint]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        count = len(self.context.parameters.vehicles)
        tracks = [(*record.vehicles, NO_VEHICLE)[:2] for record in records]
        subjects = [subject_index(record.vehicles, count) for record in records]
        return np.array(tracks, np.int64).reshape(-1, 2), np.array(subjects, np.int64)


@kernel
def _tighten(km: Array, gradient: Array, bound_fields: Any, margin_fields: Any) -> None:
    """Turn a measured length and its gradient into g and its gradient, in place."""
    bounds, margins = BoundArrays(*bound_fields), Margins(*margin_fields)
    last = km.shape[2] - 1
    for leg, bound in np.ndindex(km.shape[:2]):
        sign, measured_km = bounds.signs[bound], km[leg, bound].copy()
        for sample in range(last + 1):
            margin_km = margins.pad_km[leg] + zeta_km(
                bounds.buffers_km[bound],
                margins.kappa,
                margins.ahead_s[leg, sample],
                margins.horizon_s[leg],
            )
            if margins.covariances_km2.size:
                covariance_km2 = margins.covariances_km2[bounds.subjects[bound], leg, sample]
                sigma_km = math.sqrt(variance_along(covariance_km2, gradient[leg, bound, sample]))
                margin_km = max(margin_km, margins.sigmas[leg] * sigma_km)
            if 0 < sample < last:  # a peak can hide ⅛ of the second difference between samples
                neighbours_km = measured_km[sample - 1] + measured_km[sample + 1]
                margin_km += max(sign * (2.0 * measured_km[sample] - neighbours_km), 0.0) / 8.0
            km[leg, bound, sample] = sign * (measured_km[sample] - bounds.limits[bound]) + margin_km
            for i in range(3):
                gradient[leg, bound, sample, i] *= sign
