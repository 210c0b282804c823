"""Refusing phases whose keys cannot hold together, as far as that shows without the orbit."""

from itertools import pairwise

from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.errors import InputError
from ground_sim.scenario.constraints import constraints_of, phase_constraints, table_fields
from ground_sim.scenario.fleet import approach_pair, bound_text, phase_text, subject_name
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phases import LENGTH_KEYS, SCHEDULE_KEYS, SHORTEST_LEG_HOURS
from interfaces import limits


def check_phases(scenario: Scenario) -> None:
    if not scenario.phases:
        if scenario.start_offset_hours:
            raise InputError(
                "start_offset_hours: without [[phases]], every node is placed by guidance's "
                "schedule; add a phase with `revolutions`, or set guidance.maneuver_anomaly_deg"
            )
        return
    if scenario.rendezvous is not None:
        raise InputError(
            "rendezvous and phases both plan the mission; give a phase its hold_point_km, and "
            "leave out [rendezvous] and any base that has one"
        )
    if len(scenario.vehicles) > 1 and scenario.guidance.reference != "designed":
        raise InputError('guidance.reference: a formation with phases needs "designed"')
    for index in range(len(scenario.phases)):
        _check_span(scenario, index)
        _check_arrival(scenario, index)
        if index and scenario.guidance.path_constraints != "none":
            _check_handover(scenario, index)
    records = table_fields(scenario, constraints_of(scenario))["constraints"]
    if len(records) > limits.MAX_CONSTRAINTS:
        raise InputError(
            f"phases: their bounds take {len(records)} constraint records, and flight holds "
            f"{limits.MAX_CONSTRAINTS}; there is one for each pair and kind, wherever it changes"
        )


def _check_span(scenario: Scenario, index: int) -> None:
    phase, where = scenario.phases[index], phase_text(scenario, index)
    given = {name for name, value in phase if value is not None}
    if len(given & LENGTH_KEYS) != 1:
        raise InputError(f"{where}: give its length as either hours or revolutions")
    if len(schedules := sorted(given & SCHEDULE_KEYS)) > 1:
        raise InputError(f"{where}: {' and '.join(schedules)} each place its nodes; give one")
    hours = phase.nodes_hours or [0.0]
    hours = [0.0, *hours] if hours[0] else hours
    if phase.hours and hours[-1] > phase.hours - SHORTEST_LEG_HOURS:
        raise InputError(
            f"{where}: nodes_hours must end at least {SHORTEST_LEG_HOURS:g} hour before its "
            f"{phase.hours:g} hours do, as they count from its own start and the next phase has a "
            f"node at its end; got {hours[-1]:g}"
        )
    for earlier, later in pairwise(hours):
        if later - earlier < SHORTEST_LEG_HOURS - 1e-9:
            raise InputError(
                f"{where}: nodes_hours count from its start, and must rise by at least "
                f"{SHORTEST_LEG_HOURS:g} hour each; got {later:g} after {earlier:g}"
            )


def _check_arrival(scenario: Scenario, index: int) -> None:
    phase, where = scenario.phases[index], phase_text(scenario, index)
    target, chaser = approach_pair(scenario, index)
    if target == chaser:
        raise InputError(f"{where}: its chaser and its target must be two different vehicles")
    if phase.hold_point_km is None:
        if phase.tolerance_km or phase.arrival_speed_m_s:
            raise InputError(f"{where}: tolerance_km and arrival_speed_m_s need a hold_point_km")
    elif len(scenario.vehicles) == 1:
        raise InputError(f"{where}: hold_point_km needs a second vehicle, to hold there")
    elif scenario.vehicles[chaser].leads:
        raise InputError(f"{where}: vehicles.{chaser}.leads, but a chaser cannot plan alone")


def _check_handover(scenario: Scenario, index: int) -> None:
    """The node that two phases share must keep the bounds of both."""
    earlier = bounded(phase_constraints(scenario, index - 1))
    for after in bounded(phase_constraints(scenario, index)):
        for before in earlier:
            is_alike = (before.kind, before.vehicles) == (after.kind, after.vehicles)
            if is_alike and not kind_named(after.kind).can_hand_over(before, after):
                first, second = (
                    " to ".join(
                        bound_text(scenario, record, side, at) for side, _ in record.bounds()
                    )
                    for record, at in ((before, index - 1), (after, index))
                )
                raise InputError(
                    f"{phase_text(scenario, index - 1)} cannot hand over to "
                    f"{phase_text(scenario, index)}: where they meet, "
                    f"{subject_name(scenario, after.vehicles)} must keep both {first} and "
                    f"{second}, which do not overlap. Put a phase between them that spans both"
                )
