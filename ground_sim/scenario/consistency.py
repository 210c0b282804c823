"""Refusing a scenario whose keys are each allowed but cannot hold together."""

import math
from itertools import permutations

from ground_sim.constraints.registry import KINDS
from ground_sim.errors import InputError
from ground_sim.scenario.derived import cycle_count, failed_vehicles, plain_ball, tightening_km
from ground_sim.scenario.fleet import (
    common_settings,
    key_of,
    pair_limits,
    phase_indices,
    subject_settings,
    vehicle_errors,
    vehicle_thrusters,
)
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phase_rules import check_phases
from ground_sim.world.gravity_field import BUILT_IN_DEGREE

# The greatest least distance between n points in a unit ball: a diameter, a triangle,
# a tetrahedron, and five or six corners of an octahedron.
_WIDEST_SPACING = {2: 2.0, 3: math.sqrt(3), 4: math.sqrt(8 / 3), 5: math.sqrt(2), 6: math.sqrt(2)}


def check_consistency(scenario: Scenario) -> None:
    _check_schedule(scenario)
    for phase in phase_indices(scenario):
        _check_constraints(scenario, phase)
        _check_triangles(scenario, phase)
    check_phases(scenario)
    if len(scenario.vehicles) > 1 and all(vehicle.leads for vehicle in scenario.vehicles):
        raise InputError(
            "vehicles.leads: if every vehicle plans alone, none keeps the range bounds"
        )
    _check_burns(scenario)
    _check_gravity(scenario)
    check_faults(scenario, None if scenario.phases else cycle_count(scenario))
    _check_navigation(scenario)
    if scenario.guidance.path_constraints != "none":
        _check_shared_terminal_ball(scenario)
    if scenario.rendezvous is not None:
        _check_rendezvous(scenario)


def _check_schedule(scenario: Scenario) -> None:
    guidance = scenario.guidance
    if (guidance.nodes_per_revolution is None) == (guidance.maneuver_anomaly_deg is None):
        raise InputError(
            "guidance.maneuver_anomaly_deg and guidance.nodes_per_revolution both place the "
            "nodes; give one of them"
        )


def _check_constraints(scenario: Scenario, phase: int) -> None:
    subjects = subject_settings(scenario, phase)
    for kind in KINDS:
        applicable = [one for one in subjects if len(one.vehicles) == kind.vehicle_count]
        kind.check(common_settings(scenario, phase), applicable)


def _check_triangles(scenario: Scenario, phase: int) -> None:
    """The range bounds of any three vehicles must satisfy the triangle inequality."""
    for base, left, right in permutations(pair_limits(scenario, phase), 3):
        reach_km = left.bounds.max_range_km + right.bounds.max_range_km
        is_triangle = len({*base.vehicles, *left.vehicles, *right.vehicles}) == 3
        if scenario.guidance.path_constraints != "none":
            buffers_km = [
                base.bounds.min_range_buffer_km,
                left.bounds.max_range_buffer_km,
                right.bounds.max_range_buffer_km,
            ]
            reach_km -= sum(tightening_km(km, scenario.guidance.kappa, 1.0) for km in buffers_km)
        if is_triangle and base.bounds.min_range_km >= reach_km:
            raise InputError(
                f"{base.describe('min_range_km')} must be below {reach_km:.0f}: by "
                f"{left.describe('max_range_km')} and {right.describe('max_range_km')}, with the "
                f"buffers, vehicles {base.vehicles[0]} and {base.vehicles[1]} can be no farther "
                "apart"
            )


def _check_burns(scenario: Scenario) -> None:
    if scenario.thruster.min_burn_m_s > scenario.thruster.max_burn_m_s:
        raise InputError(
            f"thruster.min_burn_m_s ({scenario.thruster.min_burn_m_s:g}) must not be above "
            f"thruster.max_burn_m_s ({scenario.thruster.max_burn_m_s:g})"
        )
    for index, thruster in enumerate(vehicle_thrusters(scenario)):
        vehicle = scenario.vehicles[index]
        least_m_s, most_m_s = thruster.min_burn_m_s, thruster.max_burn_m_s
        if least_m_s > most_m_s:
            raise InputError(
                f"{key_of(scenario, index, 'thruster', 'min_burn_m_s')} ({least_m_s:g}) must not "
                f"be above {key_of(scenario, index, 'thruster', 'max_burn_m_s')} ({most_m_s:g})"
            )
        if thruster.thrust_n and vehicle.mass_kg is None:
            raise InputError(
                f"{key_of(scenario, index, 'thruster', 'thrust_n')}: a thrust needs a mass; give "
                f"vehicles.{index}.mass_kg, such as 25. Each vehicle needs its own, and `vehicles` "
                "replaces all of a base's"
            )
        nodes = [burn.node for burn in vehicle.burns]
        for burn in vehicle.burns:
            where, size_m_s = f"vehicles.{index}.burns", math.hypot(*burn.dv_m_s)
            if nodes.count(burn.node) > 1:
                raise InputError(f"{where}: node {burn.node} has more than one burn")
            if size_m_s and not least_m_s <= size_m_s <= most_m_s:
                raise InputError(
                    f"{where}: the burn at node {burn.node} is {size_m_s:g} m/s; the thruster "
                    f"makes {least_m_s:g} to {most_m_s:g} m/s, or none"
                )


def _check_gravity(scenario: Scenario) -> None:
    truth = scenario.truth
    if truth.lunar_degree > BUILT_IN_DEGREE and truth.gravity_file is None:
        raise InputError(
            f"truth.lunar_degree: must be at most {BUILT_IN_DEGREE} unless truth.gravity_file "
            f"names a coefficient file, got {truth.lunar_degree}"
        )


def check_faults(scenario: Scenario, known_cycles: int | None) -> None:
    """A fault that could never happen would pass for one that was survived.

    The cycles of phases are not known until they are laid out on the orbit.
    """
    faults, cycles = scenario.faults, known_cycles or math.inf
    for key, indices, count in (
        ("restarts", faults.restarts, cycles),
        ("outages", faults.outages, cycles),
        ("burns.cycle", [burn.cycle for burn in faults.burns], cycles),
        ("burns.vehicle", [burn.vehicle for burn in faults.burns], len(scenario.vehicles)),
        ("slips.cycle", [slip.cycle for slip in faults.slips], cycles),
        ("failures.cycle", [one.cycle for one in faults.failures], cycles),
        ("failures.vehicle", [one.vehicle for one in faults.failures], len(scenario.vehicles)),
    ):
        if indices and max(indices) >= count:
            raise InputError(f"faults.{key}: must be 0 to {count - 1}, got {max(indices)}")
    slipped = [slip.cycle for slip in faults.slips]
    if repeated := [cycle for cycle in slipped if slipped.count(cycle) > 1]:
        raise InputError(f"faults.slips: cycle {repeated[0]} is listed twice; give it one delay")
    for failure in faults.failures:
        is_in_order = failure.cycle < (failure.recovery_cycle or 0) < cycles
        if known_cycles and failure.recovery_cycle and not is_in_order:
            raise InputError(
                f"faults.failures.recovery_cycle: must be after its cycle ({failure.cycle}) and at "
                f"most the last ({cycles - 1}), or left out; got {failure.recovery_cycle}"
            )
        if failed_vehicles(scenario, failure.cycle).count(failure.vehicle) > 1:
            raise InputError(
                f"faults.failures: vehicle {failure.vehicle} has failed already in cycle "
                f"{failure.cycle}; the earlier failure needs a recovery_cycle of at most that"
            )
    if faults.lost + faults.repeated + faults.late + faults.corrupted > 1:
        raise InputError("faults.lost, repeated, late and corrupted must add up to at most 1")


def _check_navigation(scenario: Scenario) -> None:
    navigation, count = scenario.navigation, len(scenario.vehicles)
    if navigation.model != "tracking":
        if navigation.crosslink:
            raise InputError('navigation.crosslink: it needs navigation.model = "tracking"')
        return
    if scenario.guidance.filter:
        raise InputError(
            'guidance.filter cannot be used with navigation.model = "tracking": those estimates '
            "come from a filter already, so their errors are not independent from node to node, "
            "and to blend them again would understate the errors and the budget"
        )
    if navigation.tracked and max(navigation.tracked) >= count:
        raise InputError(
            f"navigation.tracked: must be 0 to {count - 1}, got {max(navigation.tracked)}"
        )
    if navigation.passes_per_week * navigation.pass_hours > 168:
        raise InputError(
            f"navigation.pass_hours: {navigation.passes_per_week} passes a week can last at most "
            f"{168 / navigation.passes_per_week:g} hours each, got {navigation.pass_hours:g}"
        )
    for index, errors in enumerate(vehicle_errors(scenario)):
        for name in ("navigation_position_3sigma_km", "navigation_velocity_3sigma_cm_s"):
            if not getattr(errors, name):
                raise InputError(
                    f"{key_of(scenario, index, 'errors', name)}: must be above 0 with tracking, as "
                    "the filter starts from it and its covariance must be positive definite"
                )


def _check_shared_terminal_ball(scenario: Scenario) -> None:
    """Vehicles that share a terminal ball must fit in it."""
    guidance, (radius_km, _) = scenario.guidance, plain_ball(scenario)
    sharing = {index for index, vehicle in enumerate(scenario.vehicles) if vehicle.baseline is None}
    separations_km = [
        bounds.min_range_km + tightening_km(bounds.min_range_buffer_km, guidance.kappa, 1.0)
        for vehicles, bounds, _ in pair_limits(scenario)
        if guidance.reference == "baseline" and sharing.issuperset(vehicles)
    ]
    if not separations_km:
        return
    for count, apart_km in ((len(sharing), min(separations_km)), (2, max(separations_km))):
        if _WIDEST_SPACING[count] * radius_km < apart_km:
            raise InputError(
                f"{count} vehicles {apart_km:.1f} km apart cannot fit one terminal ball of "
                f"{radius_km:g} km; raise guidance.terminal_position_km above "
                f'{apart_km / _WIDEST_SPACING[count]:.1f}, or set guidance.reference = "designed"'
            )


def _check_rendezvous(scenario: Scenario) -> None:
    rendezvous = scenario.rendezvous
    assert rendezvous is not None
    count = len(scenario.vehicles)
    if rendezvous.chaser == rendezvous.target or max(rendezvous.chaser, rendezvous.target) >= count:
        raise InputError(
            f"rendezvous.chaser and rendezvous.target must be two of the {count} vehicles, "
            f"counted from 0; got {rendezvous.chaser} and {rendezvous.target}"
        )
    if scenario.vehicles[rendezvous.chaser].leads:
        raise InputError(f"vehicles.{rendezvous.chaser}.leads: a chaser cannot plan alone")
    if rendezvous.arrival_node > cycle_count(scenario):
        raise InputError(
            f"rendezvous.arrival_node ({rendezvous.arrival_node}) must be at most "
            f"{cycle_count(scenario)}, the last node of {scenario.revolutions} revolutions"
        )
    hold_km = math.hypot(*rendezvous.hold_point_km)
    both = {rendezvous.chaser, rendezvous.target}
    bounds = next(pair.bounds for pair in pair_limits(scenario) if set(pair.vehicles) == both)
    if not bounds.min_range_km < hold_km < bounds.max_range_km:
        raise InputError(
            f"rendezvous.hold_point_km is {hold_km:g} km from the target; it must lie outside the "
            f"keep-out sphere and within the maximum range: {bounds.min_range_km:g} to "
            f"{bounds.max_range_km:g} km"
        )
