"""From a scenario's keys to its constraint records, and from those to flight's table."""

from dataclasses import replace
from typing import Any

import numpy as np

from ground_sim.constraints.registry import KINDS, bounded, kind_named
from ground_sim.constraints.released import ReleasedKind
from ground_sim.scenario.fleet import common_settings, phase_indices, subject_settings
from ground_sim.scenario.model import Scenario
from interfaces.constraints import Constraint, Priority
from interfaces.schema import Array


def constraints_of(
    scenario: Scenario, first_node_et_s: float = 0.0, phase_et_s: Array | None = None
) -> list[Constraint]:
    """Return each phase's records in turn, in time windows if there are phases.

    `phase_et_s` [phase + 1, 2] holds the first two nodes of each phase, and of what follows the
    last. Without it, the windows are only in the right order.
    """
    if not scenario.phases:
        return phase_constraints(scenario, 0, first_node_et_s)
    if phase_et_s is None:
        phase_et_s = np.arange(2.0 * len(scenario.phases) + 2).reshape(-1, 2)
    records = []
    for phase in phase_indices(scenario):
        goes_on = phase == len(scenario.phases) - 1 and outlasts_mission(scenario)
        start_et_s, end_et_s = phase_et_s[phase].tolist()
        for record in _handover_constraints(scenario, phase, first_node_et_s) if phase else ():
            records.append(replace(record, start_et_s=start_et_s, end_et_s=end_et_s))
        for record in phase_constraints(scenario, phase, first_node_et_s):
            node = int(kind_named(record.kind).by_leg_before)
            start_et_s, end_et_s = phase_et_s[phase : phase + 2, node].tolist()
            records.append(
                replace(
                    record,
                    start_et_s=start_et_s if phase else None,
                    end_et_s=None if goes_on else end_et_s,
                )
            )
    return records


def phase_constraints(
    scenario: Scenario, phase: int, first_node_et_s: float = 0.0
) -> list[Constraint]:
    """Return a phase's records for all time: of each vehicle and then each pair, by kind."""
    return [
        record
        for settings in subject_settings(scenario, phase, first_node_et_s)
        for kind in KINDS
        if kind.vehicle_count == len(settings.vehicles)
        for record in kind.constraints(settings)
    ]


def _handover_constraints(
    scenario: Scenario, phase: int, first_node_et_s: float
) -> list[Constraint]:
    earlier, later = (
        subject_settings(scenario, one, first_node_et_s) for one in (phase - 1, phase)
    )
    return [
        record
        for before, after in zip(earlier, later, strict=True)
        for kind in KINDS
        if kind.vehicle_count == len(before.vehicles)
        for record in kind.at_handover(before, after)
    ]


def outlasts_mission(scenario: Scenario) -> bool:
    """Tell whether the last horizons take the last phase to go on. Otherwise its keep-out does."""
    return scenario.phases[-1].revolutions is not None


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
    if scenario.phases:
        constraints = _joined(bounded(constraints) + _last_keep_outs(scenario, constraints))
    for kind in KINDS:
        of_kind, common = bounded(constraints, kind), common_settings(scenario)
        if isinstance(kind, ReleasedKind) and not has_windows:
            fields |= kind.released_fields(of_kind, common)
        else:
            fields |= kind.table_fields(of_kind, common)
        records += fields.pop("constraints", ())
    return fields | {"constraints": tuple(records)}


def _last_keep_outs(scenario: Scenario, constraints: list[Constraint]) -> list[Constraint]:
    """Return the records that hold after the mission's end, if its last phase does not."""
    if outlasts_mission(scenario):
        return []
    count = len(phase_constraints(scenario, len(scenario.phases) - 1))
    return [
        replace(record, upper=None, start_et_s=record.end_et_s, end_et_s=None)
        for record in constraints[len(constraints) - count :]
        if record.lower and record.lower.priority is Priority.KEEP_OUT
    ]


def _joined(constraints: list[Constraint]) -> list[Constraint]:
    """Make one record of those that go on unchanged from one phase into the next."""
    joined: list[Constraint] = []
    for record in constraints:
        for index, earlier in enumerate(joined):
            continued = replace(earlier, start_et_s=earlier.end_et_s, end_et_s=record.end_et_s)
            if earlier.end_et_s is not None and continued == record:
                joined[index] = replace(earlier, end_et_s=record.end_et_s)
                break
        else:
            joined.append(record)
    return joined
