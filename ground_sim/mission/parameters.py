"""Flight's parameter table, from a scenario's keys and a mission's tuning."""

import math
from typing import Any

from ground_sim.mission.mission import Mission
from ground_sim.scenario import derived
from ground_sim.scenario.constraints import table_fields
from ground_sim.scenario.fleet import vehicle_errors, vehicle_thrusters
from ground_sim.scenario.model import Errors, Thruster
from ground_sim.scenario.risk import margin_sigmas
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world import constants
from interfaces import parameters as table
from interfaces.features import Feature

_RECOVERY_REVOLUTIONS = 0.25  # as flight takes it where the legs repeat


def parameter_table(mission: Mission) -> table.ParameterTable:
    scenario, tuning = mission.scenario, mission.tuning
    guidance, solver = scenario.guidance, scenario.solver
    srp_km_s2 = derived.nominal_srp_km_s2(scenario).max()
    common = _equipment(mission, scenario.errors, scenario.thruster, srp_km_s2)
    position_km, velocity_m_s = tuning.relative_ball or derived.plain_ball(scenario)
    noise = dict(zip(("position_km", "velocity_m_s"), derived.filter_noise(scenario), strict=True))
    short_legs = Feature.SHORT_LEGS not in tuning.lacking and not scenario.phases
    recovery_s = round(_RECOVERY_REVOLUTIONS * mission.orbit_properties.period_s)
    has_solver_choice = Feature.SOLVER_CHOICE not in tuning.lacking
    return table.ParameterTable(
        vehicles=tuple(_vehicle(mission, index, common) for index in range(len(scenario.vehicles))),
        **table_fields(scenario, mission.constraints),
        **common,
        nodes_per_revolution=derived.nodes_per_revolution(scenario) if short_legs else 1,
        damp_leaders=derived.wants_damped_leaders(scenario)
        and Feature.DAMPED_LEADERS not in tuning.lacking,
        filter=table.FilterNoise(**noise) if guidance.filter else None,
        fallback_burn_m_s=guidance.fallback_burn_m_s,
        gm_moon_km3_s2=constants.GM_MOON_KM3_S2,
        gm_earth_km3_s2=constants.GM_EARTH_KM3_S2,
        gm_sun_km3_s2=constants.GM_SUN_KM3_S2,
        horizon_nodes=guidance.horizon_nodes,
        terminal_position_km=position_km,
        terminal_velocity_m_s=velocity_m_s,
        path_constraints=table.PathEnforcement(guidance.path_constraints),
        continuous_form=table.ContinuousForm(guidance.continuous_form),
        kappa=guidance.kappa,
        violation_km2_rev=guidance.violation_km2_rev,
        margin_sigmas=margin_sigmas(scenario),
        margin_growth=guidance.margin_growth,
        scp_iterations=solver.scp_iterations,
        clarabel_iterations=solver.clarabel_iterations,
        initial_weight=solver.initial_weight,
        trust_radius=solver.trust_radius,
        tolerance=derived.solver_tolerance(scenario),
        work_budget_ops=solver.work_budget_ops,
        integration_tolerance_km=solver.integration_tolerance_km,
        solver=table.SolverName.OSQP if solver.name == "osqp" else table.SolverName.CLARABEL,
        cone_solver=derived.unusual_cone_solver(scenario) if has_solver_choice else None,
        shortcuts=solver.shortcuts and Feature.SHORTCUTS not in tuning.lacking,
        osqp_iterations=solver.osqp_iterations,
        feedback_gain=derived.feedback_gain(scenario, mission.orbit_properties.growth),
        jump_km=guidance.jump_km,
        jump_m_s=guidance.jump_m_s,
        plans_least_burn=plans_least_burn(mission),
        longest_burn_s=_finite(mission.timing.longest_burn_s),
        recovery_s=float(recovery_s) if scenario.phases else None,
        reports_upsets=bool(scenario.phases),
        pointing_tail=derived.has_pointing_tail(scenario),
    )


def has_kicks(mission: Mission) -> bool:
    return derived.wants_kicks(mission.scenario) and Feature.KICKS not in mission.tuning.lacking


def plans_least_burn(mission: Mission) -> bool:
    is_offered = Feature.LEAST_BURN not in mission.tuning.lacking
    return is_offered and derived.wants_least_burn(mission.scenario)


def _finite(value: float) -> float | None:
    return float(value) if value < math.inf else None


def _vehicle(mission: Mission, index: int, common: dict[str, Any]) -> table.Vehicle:
    scenario, tuning = mission.scenario, mission.tuning
    vehicle, errors = scenario.vehicles[index], vehicle_errors(scenario)[index]
    srp_km_s2, overrides = derived.nominal_srp_km_s2(scenario)[index], {}
    # Only a vehicle with tables of its own differs, so other scenarios need nothing more of an app.
    if derived.has_own_equipment(vehicle):
        values = _equipment(mission, errors, vehicle_thrusters(scenario)[index], srp_km_s2)
        overrides = {name: value for name, value in values.items() if value != common[name]}
    return table.Vehicle(
        srp_km_s2=srp_km_s2,
        leads=vehicle.leads,
        kick_sigma_m_s=Sigmas.of([errors]).dump_m_s.item() if has_kicks(mission) else 0.0,
        correction_m_s=0.0 if tuning.corrections_m_s is None else tuning.corrections_m_s[index],
        later_sigmas=None if tuning.later_sigmas is None else tuning.later_sigmas[index],
        acceleration_m_s2=_finite(derived.accelerations_m_s2(scenario)[index]),
        **overrides,
    )


def _equipment(
    mission: Mission, errors: Errors, thruster: Thruster, srp_km_s2: float
) -> dict[str, Any]:
    """Return the fields that the table has for all vehicles, and that each may override."""
    scenario, sigmas = mission.scenario, Sigmas.of([errors])
    steady_dumps = 0 if has_kicks(mission) else derived.dumps_per_revolution(scenario)
    return {
        "burn_relative_sigma": sigmas.burn_relative.item(),
        "burn_absolute_sigma_m_s": sigmas.burn_absolute_m_s.item(),
        "burn_pointing_sigma_rad": sigmas.burn_pointing_rad.item(),
        "unmodelled_km_s2": derived.unmodelled_km_s2(
            scenario, errors, srp_km_s2, mission.orbit_properties.period_s, steady_dumps
        ),
        **thruster.model_dump(exclude={"thrust_n"}),
    }
