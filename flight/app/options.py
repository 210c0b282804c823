"""Which of the things that `--without` can leave out a table or a request needs."""

from flight.guidance.problem.constraints.registry import KINDS
from interfaces.features import Feature, Option, Part, features_used
from interfaces.parameters import ContinuousForm, ParameterTable, PathEnforcement
from interfaces.tables import OperationsTable


def options_needed(record: object) -> set[Option]:
    """Return the features of a record's fields, and the parts of the app that it would run."""
    needed: set[Option] = {*features_used(record)}
    if isinstance(record, OperationsTable):
        needed.add(Feature.OPERATIONS)
    if isinstance(record, ParameterTable):
        names = {constraint.kind for constraint in record.constraints}
        needed |= {kind.feature for kind in KINDS if kind.feature and kind.kind in names}
        if any(record.by_vehicle(name).any() for name in ("unmodelled_km_s2", "kick_sigma_m_s")):
            needed.add(Part.DISTURBANCES)
        is_continuous = record.path_constraints is PathEnforcement.CONTINUOUS
        if is_continuous and record.continuous_form is ContinuousForm.INTEGRAL:
            needed.add(Part.INTEGRAL_FORM)
    return needed
