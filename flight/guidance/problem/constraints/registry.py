"""The kinds of path constraint that flight knows, and a table's records of each."""

from flight.guidance.problem.constraints.cone import Cone
from flight.guidance.problem.constraints.drift_range import DriftRange
from flight.guidance.problem.constraints.kind import PathConstraint
from flight.guidance.problem.constraints.range import Range
from flight.guidance.problem.constraints.sun_angle import SunAngle
from interfaces.constraints import Constraint
from interfaces.features import Option
from interfaces.parameters import ParameterTable

RecordsByKind = dict[type[PathConstraint], list[Constraint]]
KINDS: list[type[PathConstraint]] = [
    Range,
    SunAngle,
    DriftRange,
    Cone,
]


def kind_named(name: str) -> type[PathConstraint] | None:
    return next((kind for kind in KINDS if kind.kind == name), None)


def kinds_offered(without: frozenset[Option]) -> list[type[PathConstraint]]:
    return [kind for kind in KINDS if kind.feature not in without]


def records_by_kind(parameters: ParameterTable) -> RecordsByKind:
    """Return each kind's records, if it has any: of the released fields, then of `constraints`."""
    by_kind = {}
    for kind in KINDS:
        given = [record for record in parameters.constraints if record.kind == kind.kind]
        if records := kind.released_records(parameters) + given:
            by_kind[kind] = records
    return by_kind
