"""The rules that a constraint record must meet."""

from flight.guidance.problem.constraints.registry import KINDS, kind_named
from interfaces.constraints import Constraint, Priority
from interfaces.parameters import ParameterTable, PathEnforcement


def broken_rule(record: Constraint, table: ParameterTable) -> str | None:
    """Return what is wrong with a record and what is allowed, or None if it is valid."""
    if (kind := kind_named(record.kind)) is None:
        known = ", ".join(known_kind.kind for known_kind in KINDS)
        return f"kind must be one of {known}, got {record.kind[:40]!r}"
    count, vehicles = len(table.vehicles), set(record.vehicles)
    if not len(record.vehicles) == len(vehicles) == kind.vehicle_count or max(vehicles) >= count:
        return f"vehicles must be {kind.vehicle_count} different indices below {count}"
    if record.unit != kind.unit:
        return f"the unit of {kind.kind} must be {kind.unit}"
    if not record.bounds():
        return "it must have a lower or an upper bound"
    low, high = kind.allowed
    for side, bound in record.bounds():
        if not low <= bound.value <= high:
            return f"{side}.value must be {low:g} to {high:g}, got {bound.value:g}"
        if bound.priority is Priority.ORBIT:
            return f"{side}.priority must not be {Priority.ORBIT}"
    if (record.lower.value if record.lower else low) >= (
        record.upper.value if record.upper else high
    ):
        return f"its bounds must leave room between them, within {low:g} to {high:g}"
    if record.unit == "km" and record.lower and record.upper:
        buffers_km = record.lower.buffer_km + record.upper.buffer_km
        if buffers_km >= record.upper.value - record.lower.value:
            return "its buffers must leave room between its bounds"
    if record.start_et_s is not None and not record.holds_from(record.start_et_s):
        return "start_et_s must be before end_et_s"
    if kind.on_drifts and (record.upper or table.path_constraints is PathEnforcement.NODES):
        return f"{kind.kind} needs continuous path_constraints, and takes no upper bound"
    if not (record.settings or {}).keys() <= kind.settings.keys():
        return f"the settings of {kind.kind} are {', '.join(kind.settings) or 'none'}"
    for (name, setting), value in zip(kind.settings.items(), kind.settings_of(record), strict=True):
        if value is None or not setting.low <= value <= setting.high:
            return f"settings.{name} must be {setting.low:g} to {setting.high:g}, got {value}"
    return None
