"""What an app may offer beyond the first release of protocol 1, which it lists in housekeeping."""

from collections.abc import Collection
from dataclasses import is_dataclass
from enum import StrEnum
from functools import cache
from typing import Any, get_args

from interfaces.schema import Field, fields_of, is_at_default


class Feature(StrEnum):
    SHORT_LEGS = "short_legs"
    DAMPED_LEADERS = "damped_leaders"
    PAIR_BOUNDS = "pair_bounds"
    UNLIKE_VEHICLES = "unlike_vehicles"
    FILTER = "filter"
    JOINT_COVARIANCE = "joint_covariance"
    KICKS = "kicks"
    TERMINAL_SHAPES = "terminal_shapes"
    EXPECTED_CORRECTIONS = "expected_corrections"
    DRIFT_SAFETY = "drift_safety"
    SUN_ANGLE = "sun_angle"
    PRIORITIES = "priorities"
    SHORTCUTS = "shortcuts"
    CONSTRAINTS = "constraints"
    EVENTS = "events"
    SOLVER_CHOICE = "solver_choice"
    INTEGRATION_CHECK = "integration_check"
    LEAST_BURN = "least_burn"
    EARLY_ESTIMATES = "early_estimates"
    FINITE_BURNS = "finite_burns"
    OPERATIONS = "operations"
    IN_PROGRESS = "in_progress"
    WORK_BUDGET = "work_budget"
    UNEVEN_LEGS = "uneven_legs"
    ARRIVALS = "arrivals"
    POINTING_TAIL = "pointing_tail"


class Part(StrEnum):
    """What our own app can also start without. Housekeeping lists none of these as a feature."""

    CONE = "cone"
    DISTURBANCES = "disturbances"
    INTEGRAL_FORM = "integral_form"


Option = Feature | Part
# Our app has kernels for these alone, and starts sooner without them.
OPTIONAL: tuple[Option, ...] = (
    Feature.FILTER,
    Feature.JOINT_COVARIANCE,
    Feature.DRIFT_SAFETY,
    Feature.SUN_ANGLE,
    *Part,
)


def options_named(names: Collection[str]) -> frozenset[Option]:
    return frozenset(option for option in OPTIONAL if option in names)


def features_used(record: Any) -> set[Feature]:
    """Return the features of a record's fields, at any depth, that are not at their defaults."""
    used: set[Feature] = set()
    if isinstance(record, tuple):
        return used.union(*map(features_used, record))
    for field in _fields_with_features(type(record)):  # type: ignore[arg-type]
        if field.spec.feature and not is_at_default(record, field):
            used.add(Feature(field.spec.feature))
        if _fields_with_features(field.kind):
            used |= features_used(getattr(record, field.name))
    return used


@cache
def _fields_with_features(kind: Any) -> tuple[Field, ...]:
    """Return the fields that have a feature at any depth, of each record in a declared type."""
    if not is_dataclass(kind):
        return tuple(field for part in get_args(kind) for field in _fields_with_features(part))
    fields = fields_of(kind)  # type: ignore[arg-type]
    return tuple(
        field for field in fields if field.spec.feature or _fields_with_features(field.kind)
    )
