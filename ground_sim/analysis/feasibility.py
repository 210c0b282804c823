"""Reasons why a mission may not fly, from linear covariance alone, before any design."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.analysis.least_burn import coarse_burns
from ground_sim.analysis.schedules import ErrorAmplification, schedule_fault
from ground_sim.judging.orbit import LOST_KM
from ground_sim.mission.mission import Mission
from ground_sim.mission.own_baselines import vehicles_at_perilune, with_nodes_off_perilune
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import schedule_text, tightening_km
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.risk import margin_sigmas, risk_text
from ground_sim.scenario.sigmas import Sigmas

# Each was found by flying missions on either side of it.
_MIN_THRUST, _FATAL_THRUST = 1.7, 0.8  # times the greatest RMS burn
_FATAL_MARGIN_FRACTION = 0.7
_LEAST_START_SIGMAS = 3.0
_LEAST_MARGIN_SIGMAS = 2.5
_RISKY_FRACTION = 0.01  # of the distance at which the orbit is lost


class Finding(NamedTuple):
    """One reason why a mission may not fly."""

    kind: str
    reason: str
    is_fatal: bool = False  # a run refuses the mission; otherwise it may still try


def feasibility_findings(
    mission: Mission, dispersions: Dispersions, amplification: ErrorAmplification
) -> list[Finding]:
    """Return the reasons why the mission may not fly, the fatal ones first."""
    findings = [
        *_schedule_findings(amplification),
        *_perilune_findings(mission.scenario),
        *_thruster_findings(mission, dispersions),
        *_least_burn_findings(mission, dispersions),
        *_fault_findings(mission.scenario),
        *_outage_findings(mission, dispersions, amplification),
    ]
    if len(mission.scenario.vehicles) > 1:
        findings += [
            *_margin_fraction_findings(amplification),
            *_enforcement_findings(mission, dispersions),
            *_start_findings(mission),
        ]
    return sorted(findings, key=lambda finding: not finding.is_fatal)


def start_sigmas(mission: Mission) -> list[tuple[float, float]]:
    """Return each pair's range at the start and its 1σ, in km."""
    insertion_km = Sigmas.of(fleet.vehicle_errors(mission.scenario)).insertion[:, 0]
    return [
        (
            float(np.linalg.norm(np.diff(mission.start_states[both, :3], axis=0))),
            float(np.hypot(*insertion_km[both])),
        )
        for both in (list(pair.vehicles) for pair in fleet.pair_limits(mission.scenario))
    ]


def _schedule_findings(amplification: ErrorAmplification) -> Iterator[Finding]:
    if amplification.is_infeasible and (fault := schedule_fault(amplification)):
        yield Finding("schedule", fault, is_fatal=True)
    elif amplification.is_nonlinear:
        yield Finding(
            "errors",
            f"the errors grow to {amplification.dispersion_km:,.0f} km (1σ) between burns, where "
            "solves diverge",
        )


def _perilune_findings(scenario: Scenario) -> Iterator[Finding]:
    for vehicle in vehicles_at_perilune(scenario)[:1]:
        moved = with_nodes_off_perilune(scenario)
        advice = f"Set {schedule_text(moved)}" if moved else "Add nodes"
        yield Finding(
            "schedule",
            f"with {schedule_text(scenario)}, the burns on vehicles.{vehicle}.baseline fall at its "
            f"perilunes, where solves diverge. {advice}",
            is_fatal=True,
        )


def _thruster_findings(mission: Mission, dispersions: Dispersions) -> Iterator[Finding]:
    scenario, needs_m_s = mission.scenario, dispersions.burns_cm_s.max(axis=1) / 100
    for vehicle, thruster in enumerate(fleet.vehicle_thrusters(scenario)):
        most_m_s = mission.timing.max_burns_m_s(scenario)[vehicle]
        limit = mission.timing.max_burn_text(scenario, vehicle)
        if most_m_s < thruster.min_burn_m_s:
            key = fleet.key_of(scenario, vehicle, "thruster", "min_burn_m_s")
            reason = f"{limit} is too little to make {key} ({thruster.min_burn_m_s:g})"
            yield Finding("thruster", reason, is_fatal=True)
        elif most_m_s < _MIN_THRUST * needs_m_s[vehicle]:
            # In a few revolutions no error grows enough to lose the orbit.
            grown_km = mission.orbit_properties.growth ** min(
                scenario.revolutions, 50
            ) * max_sigma_km(dispersions.positions_km2[vehicle, 0, -1])
            lost_km = LOST_KM
            if most_m_s < thruster.max_burn_m_s:  # a design would be slow to find that it fails
                lost_km = fleet.range_bounds_km(scenario)[:, 1].min(initial=LOST_KM)
            if grown_km > _RISKY_FRACTION * LOST_KM:
                yield Finding(
                    "thruster",
                    f"{limit} is too little to keep the orbit: the errors call for burns of "
                    f"{needs_m_s[vehicle]:.2g} m/s (RMS)",
                    most_m_s < _FATAL_THRUST * needs_m_s[vehicle] and grown_km > lost_km,
                )


def _least_burn_findings(mission: Mission, dispersions: Dispersions) -> Iterator[Finding]:
    for coarse in islice(coarse_burns(mission, dispersions), 1):
        yield Finding("least_burn", coarse.text, is_fatal=True)


def _fault_findings(scenario: Scenario) -> Iterator[Finding]:
    for name, what in (("burns", "a bad burn"), ("slips", "a slip"), ("failures", "a failure")):
        if getattr(scenario.faults, name) and len(scenario.vehicles) > 1:
            yield Finding("faults", f"faults.{name}: no margin on the ranges allows for {what}")


def _outage_findings(
    mission: Mission, dispersions: Dispersions, amplification: ErrorAmplification
) -> Iterator[Finding]:
    cycles = enumerate(sorted(set(mission.scenario.faults.outages)))
    longest = max(
        (len(list(run)) for _, run in groupby(cycles, lambda item: item[1] - item[0])), default=0
    )
    grown_km = max_sigma_km(dispersions.positions_km2[:, :, -1]) * amplification.growth ** min(
        longest, 50
    )
    if longest and len(mission.scenario.vehicles) > 1:
        yield Finding("outages", "faults.outages: no margin allows for a node without its burns")
    elif longest and grown_km > _RISKY_FRACTION * LOST_KM:
        yield Finding(
            "outages", f"faults.outages: {longest} nodes in a row without a burn may lose the orbit"
        )


def _margin_fraction_findings(amplification: ErrorAmplification) -> Iterator[Finding]:
    if amplification.margin_fraction > _FATAL_MARGIN_FRACTION:
        yield Finding(
            "narrow_bounds",
            "the corridor is too narrow for the errors: a margin takes "
            f"{amplification.margin_fraction:.0%} of the greatest range",
            is_fatal=True,
        )


def _enforcement_findings(mission: Mission, dispersions: Dispersions) -> Iterator[Finding]:
    scenario, guidance = mission.scenario, mission.scenario.guidance
    if guidance.path_constraints != "continuous":
        yield Finding(
            "form",
            f'with guidance.path_constraints = "{guidance.path_constraints}", nothing keeps the '
            "bounds between the nodes",
        )
        return
    for pair in (
        fleet.pair_limits(scenario) if margin_sigmas(scenario) < _LEAST_MARGIN_SIGMAS else []
    ):
        sigma_km = max_sigma_km(dispersions.independent_km2[list(pair.vehicles), :, -1].sum(axis=0))
        zeta_km = tightening_km(pair.bounds.min_range_buffer_km, guidance.kappa, 1.0)
        if zeta_km < _LEAST_MARGIN_SIGMAS * sigma_km:
            yield Finding(
                "margin",
                f"{risk_text(scenario)} and {pair.describe('min_range_buffer_km')} "
                f"leave too little margin for errors of {sigma_km:.2g} km (1σ)",
            )
            return


def _start_findings(mission: Mission) -> Iterator[Finding]:
    scenario = mission.scenario
    for pair, (range_km, sigma_km) in zip(
        fleet.pair_limits(scenario), start_sigmas(mission), strict=True
    ):
        for name, room_km in (
            ("min_range_km", range_km - pair.bounds[0]),
            ("max_range_km", pair.bounds[1] - range_km),
        ):
            if room_km < _LEAST_START_SIGMAS * sigma_km and getattr(pair.bounds, name):
                yield Finding(
                    "start",
                    f"{fleet.subject_name(scenario, pair.vehicles)} starts at {range_km:.3g} km, "
                    f"give or take {sigma_km:.2g} km (1σ) of insertion, and so may start past "
                    f"{pair.describe(name)}",
                )
                return
