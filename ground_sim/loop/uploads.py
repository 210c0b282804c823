"""The tables that flight is sent, and when."""

from statistics import NormalDist

import numpy as np

from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.scenario.derived import nominal_srp_km_s2, unmodelled_km_s2
from ground_sim.scenario.model import Scenario
from ground_sim.world import constants, ephemeris
from interfaces import codec, tables
from interfaces.messages import LoadTable
from interfaces.schema import Array

CYCLES_PER_WINDOW = 16
ARRIVAL_AIM = 0.1  # of the tolerance; the rest is left to the errors of the last leg


def upload_schedule(mission: Mission) -> dict[int, list[LoadTable]]:
    """The tables to load before each cycle that needs any."""
    scenario = mission.scenario
    schedule: dict[int, list[tables.Table]] = {}
    for first in range(0, scenario.revolutions, CYCLES_PER_WINDOW):
        cycles = min(CYCLES_PER_WINDOW, scenario.revolutions - first)
        count = cycles + scenario.guidance.horizon_nodes - 1
        schedule[first] = [
            ephemeris_table(mission, first, count),
            baseline_table(mission, first, count),
            *filter(None, [gravity_table(mission, first, count)]),
        ]
    schedule[0].insert(0, parameter_table(scenario))
    return {cycle: list(map(codec.pack_table, due)) for cycle, due in schedule.items()}


def parameter_table(scenario: Scenario) -> tables.ParameterTable:
    guidance, solver, sigmas = scenario.guidance, scenario.solver, Sigmas.of(scenario.errors)
    return tables.ParameterTable(
        vehicles=tuple(
            tables.Vehicle(srp_km_s2=srp, leads=vehicle.leads)
            for vehicle, srp in zip(scenario.vehicles, nominal_srp_km_s2(scenario), strict=True)
        ),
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
        margin_sigmas=round(abs(NormalDist().inv_cdf(guidance.risk)), 9),
        margin_growth=guidance.margin_growth,
        burn_relative_sigma=sigmas.burn_relative,
        burn_absolute_sigma_m_s=sigmas.burn_absolute_m_s,
        burn_pointing_sigma_rad=sigmas.burn_pointing_rad,
        min_burn_m_s=scenario.thruster.min_burn_m_s,
        max_burn_m_s=scenario.thruster.max_burn_m_s,
        scp_iterations=solver.scp_iterations,
        clarabel_iterations=solver.clarabel_iterations,
        initial_weight=solver.initial_weight,
        trust_radius=solver.trust_radius,
        tolerance=solver.tolerance,
        solver=tables.SolverName(solver.name),
        osqp_iterations=solver.osqp_iterations,
        feedback_gain=guidance.feedback_gain,
        unmodelled_km_s2=unmodelled_km_s2(scenario),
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
