"""From a scenario's keys to its constraint records, and from those to flight's table."""

from typing import Any

from ground_sim.constraints.registry import KINDS, bounded, kind_named
from ground_sim.constraints.released import ReleasedKind
from ground_sim.constraints.settings import Settings
from ground_sim.scenario.fleet import subject_settings
from ground_sim.scenario.model import Scenario
from interfaces.constraints import Constraint


def constraints_of(scenario: Scenario, first_node_et_s: float = 0.0) -> list[Constraint]:
    """Return the records of each vehicle and then of each pair, by kind within each."""
    return [
        record
        for settings in subject_settings(scenario, first_node_et_s)
        for kind in KINDS
        if kind.vehicle_count == len(settings.vehicles)
        for record in kind.constraints(settings)
    ]


def table_fields(scenario: Scenario, constraints: list[Constraint]) -> dict[str, Any]:
    """Return the fields of flight's parameter table that carry the bounded records."""
    fields: dict[str, Any] = {}
    records: list[Constraint] = []
    # The released fields have no windows, and lean on each other's bounds: it is all or none.
    has_windows = any(
        isinstance(kind_named(record.kind), ReleasedKind)
        and (record.start_et_s, record.end_et_s) != (None, None)
        for record in constraints
    )
    for kind in KINDS:
        of_kind, common = bounded(constraints, kind), Settings(scenario.guidance)
        if isinstance(kind, ReleasedKind) and not has_windows:
            fields |= kind.released_fields(of_kind, common)
        else:
            fields |= kind.table_fields(of_kind, common)
        records += fields.pop("constraints", ())
    return fields | {"constraints": tuple(records)}
