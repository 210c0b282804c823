"""The tables that flight is sent, and when."""

from typing import Any

import numpy as np

from ground_sim.baseline.transitions import Traits
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.scenario.derived import (
    feedback_gain,
    margin_sigmas,
    nodes_per_revolution,
    nominal_srp_km_s2,
    unmodelled_km_s2,
)
from ground_sim.scenario.fleet import common_limits, pair_limits, vehicle_errors, vehicle_thrusters
from ground_sim.scenario.model import Errors, Scenario, Thruster
from ground_sim.world import constants, ephemeris
from interfaces import codec, limits, tables
from interfaces.features import Feature, without
from interfaces.messages import LoadTable
from interfaces.schema import Array

CYCLES_PER_WINDOW = 16
ARRIVAL_AIM = 0.1  # of the tolerance; the rest is left to the errors of the last leg


def upload_schedule(
    mission: Mission, lacking: frozenset[Feature] = frozenset()
) -> dict[int, list[LoadTable]]:
    """The tables to load before each cycle that needs any, for an app that lacks some features."""
    scenario, ahead = mission.scenario, mission.scenario.guidance.horizon_nodes - 1
    covered_s = (limits.MAX_EPHEMERIS_SPANS - 2) * ephemeris.SPAN_S
    window = min(CYCLES_PER_WINDOW, int(covered_s / np.diff(mission.node_et_s).max()) - ahead)
    schedule: dict[int, list[tables.Table]] = {}
    for first in range(0, mission.cycles, window):
        count = min(window, mission.cycles - first) + ahead
        schedule[first] = [
            ephemeris_table(mission, first, count),
            baseline_table(mission, first, count),
            *filter(None, [gravity_table(mission, first, count)]),
        ]
    schedule[0].insert(0, without(parameter_table(scenario, mission.traits), lacking))
    return {cycle: list(map(codec.pack_table, due)) for cycle, due in schedule.items()}


def parameter_table(scenario: Scenario, traits: Traits) -> tables.ParameterTable:
    guidance, solver, srp_km_s2 = scenario.guidance, scenario.solver, nominal_srp_km_s2(scenario)

    def equipment(errors: Errors, thruster: Thruster, srp: float) -> dict[str, Any]:
        sigmas = Sigmas.of([errors])
        return {
            "burn_relative_sigma": sigmas.burn_relative.item(),
            "burn_absolute_sigma_m_s": sigmas.burn_absolute_m_s.item(),
            "burn_pointing_sigma_rad": sigmas.burn_pointing_rad.item(),
            "unmodelled_km_s2": unmodelled_km_s2(scenario, errors, srp, traits.period_s),
            **thruster.model_dump(),
        }

    common = equipment(scenario.errors, scenario.thruster, srp_km_s2.max())
    each = map(equipment, vehicle_errors(scenario), vehicle_thrusters(scenario), srp_km_s2)
    # Only a vehicle with tables of its own differs, so other scenarios need nothing more of an app.
    own = [
        {name: value for name, value in values.items() if value != common[name]}
        if vehicle.errors or vehicle.thruster
        else {}
        for vehicle, values in zip(scenario.vehicles, each, strict=True)
    ]
    leading = len(own) > 1 and any(vehicle.leads for vehicle in scenario.vehicles)
    return tables.ParameterTable(
        vehicles=tuple(
            tables.Vehicle(srp_km_s2=srp, leads=vehicle.leads, **values)
            for vehicle, srp, values in zip(scenario.vehicles, srp_km_s2, own, strict=True)
        ),
        pairs=tuple(
            tables.PairBounds(first=first, second=second, **bounds._asdict())
            for (first, second), bounds, _ in pair_limits(scenario)
            if bounds != common_limits(scenario).bounds
        ),
        **common,
        nodes_per_revolution=nodes_per_revolution(scenario),
        damp_leaders=guidance.damp_leaders and leading,
        gm_moon_km3_s2=constants.GM_MOON_KM3_S2,
        gm_earth_km3_s2=constants.GM_EARTH_KM3_S2,
        gm_sun_km3_s2=constants.GM_SUN_KM3_S2,
        horizon_nodes=guidance.horizon_nodes,
        terminal_position_km=guidance.terminal_position_km,
        terminal_velocity_m_s=guidance.terminal_velocity_m_s,
        path_constraints=tables.PathConstraints(guidance.path_constraints),
        continuous_form=tables.ContinuousForm(guidance.continuous_form),
        min_range_km=guidance.min_range_km,
        max_range_km=guidance.max_range_km,
        min_range_buffer_km=guidance.min_range_buffer_km,
        max_range_buffer_km=guidance.max_range_buffer_km,
        kappa=guidance.kappa,
        violation_km2_rev=guidance.violation_km2_rev,
        margin_sigmas=margin_sigmas(scenario),
        margin_growth=guidance.margin_growth,
        scp_iterations=solver.scp_iterations,
        clarabel_iterations=solver.clarabel_iterations,
        initial_weight=solver.initial_weight,
        trust_radius=solver.trust_radius,
        tolerance=solver.tolerance,
        solver=tables.SolverName(solver.name),
        osqp_iterations=solver.osqp_iterations,
        feedback_gain=feedback_gain(scenario, traits.growth),
        jump_km=guidance.jump_km,
        jump_m_s=guidance.jump_m_s,
    )


def ephemeris_table(mission: Mission, first: int, count: int) -> tables.EphemerisTable:
    start_et_s, series = _sky(mission, first, count)
    return tables.EphemerisTable(
        start_et_s=start_et_s,
        span_s=ephemeris.SPAN_S,
        earth_km=series[:, ephemeris.EARTH : ephemeris.EARTH + 3],
        sun_km=series[:, ephemeris.SUN : ephemeris.SUN + 3],
    )


def gravity_table(mission: Mission, first: int, count: int) -> tables.GravityTable | None:
    gravity = mission.onboard.gravity
    if gravity.degree == 0:
        return None
    start_et_s, series = _sky(mission, first, count)
    return tables.GravityTable(
        radius_km=gravity.radius_km,
        coefficients=gravity.coefficients,
        start_et_s=start_et_s,
        span_s=ephemeris.SPAN_S,
        orientation=series[:, ephemeris.ORIENTATION :],
    )


def _sky(mission: Mission, first: int, count: int) -> tuple[float, Array]:
    window = mission.truth.ephemeris.window(*mission.node_et_s[[first, first + count - 1]])
    return window.start_et_s, window.series.transpose(0, 2, 1)


def baseline_table(mission: Mission, first: int, count: int) -> tables.BaselineTable:
    nodes, scenario = slice(first, first + count), mission.scenario
    meeting, arrival = scenario.rendezvous, None
    if meeting is not None and first <= meeting.arrival_node < first + count:
        arrival = tables.Arrival(
            chaser=meeting.chaser,
            target=meeting.target,
            node=meeting.arrival_node - first,
            hold_point_km=mission.hold_point_km(),
            radius_km=max(ARRIVAL_AIM * meeting.tolerance_km, 1e-3),
            speed_m_s=meeting.arrival_speed_m_s,
        )
    return tables.BaselineTable(
        node_et_s=mission.node_et_s[nodes],
        grid_s=mission.grid_s[first : first + count - 1],
        reference_states=mission.reference_states[:, nodes],
        reference_burns_m_s=mission.reference_burns_m_s[:, nodes],
        fixed_burns=tuple(
            tables.FixedBurn(vehicle=index, node=burn.node - first, burn_m_s=np.array(burn.dv_m_s))
            for index, vehicle in enumerate(scenario.vehicles)
            for burn in vehicle.burns
            if first <= burn.node < first + count
        ),
        arrival=arrival,
    )
