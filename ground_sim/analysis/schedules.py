"""How a burn schedule amplifies a mission's errors, and which schedule would do better."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.errors import InputError, RunError
from ground_sim.mission.mission import Mission, lay_out
from ground_sim.mission.own_baselines import SHARP_PERILUNE, vehicles_at_perilune
from ground_sim.scenario.derived import growth_per_leg, schedule_text
from ground_sim.scenario.fleet import pair_limits
from ground_sim.scenario.guidance import Guidance
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.risk import margin_sigmas, with_same_margins

# Each was found by flying schedules on either side of it.
_FAST_GROWTH = 8.0  # in a leg
_MAX_NODE_ERROR = 0.006  # 1σ at a node, over its distance from the Moon; beyond it solves diverge
_EASY_MARGIN_FRACTION = 0.2
_TIGHT_MARGIN_FRACTION = 0.35  # no design was found beyond about 0.45
_POOR_PLACEMENT = 1.5  # times the error of burns about apolune

_APOLUNE_ANOMALIES_DEG = (180.0, [160.0, 200.0], [150.0, 180.0, 210.0])
_EVEN_NODE_COUNTS = (1, 2, 3, 4, 5, 7, 9)
_TRIAL_REVOLUTIONS = 4


class ErrorAmplification(NamedTuple):
    """How much the errors grow between the burns of a schedule."""

    scenario: Scenario
    growth: float  # of the unstable mode, in a leg
    dispersion_km: float  # the greatest 1σ of a vehicle from its plan
    node_error: float  # the greatest 1σ at a node, over the node's distance from the Moon
    margin_fraction: float  # the greatest margin that a pair may need, over its greatest range

    @classmethod
    def of(cls, mission: Mission, dispersions: Dispersions) -> "ErrorAmplification":
        scenario = mission.scenario
        positions_km2 = dispersions.positions_km2
        ends_km = np.linalg.norm(mission.centre_km[: positions_km2.shape[1], -1], axis=1)
        margin_fraction = [
            max_sigma_km(dispersions.independent_km2[list(vehicles)].sum(axis=0))
            / bounds.max_range_km
            for vehicles, bounds, _ in pair_limits(scenario)
            if scenario.guidance.path_constraints != "none"
        ]
        return cls(
            scenario,
            growth_per_leg(scenario, mission.orbit_properties.growth),
            max_sigma_km(positions_km2),
            max_sigma_km(positions_km2[:, :, -1] / ends_km[:, None, None] ** 2),
            margin_sigmas(scenario) * max(margin_fraction, default=0.0),
        )

    @property
    def is_easy(self) -> bool:
        return (
            self.growth <= _FAST_GROWTH
            and self.nonlinearity <= 1
            and self.margin_fraction <= _EASY_MARGIN_FRACTION
        )

    @property
    def is_tight(self) -> bool:
        return self.margin_fraction > _TIGHT_MARGIN_FRACTION

    @property
    def nonlinearity(self) -> float:
        """The error at the nodes, scaled so that up to 1 is easy to solve."""
        return 4 * self.node_error / _MAX_NODE_ERROR

    @property
    def is_nonlinear(self) -> bool:
        return self.node_error > _MAX_NODE_ERROR

    @property
    def is_infeasible(self) -> bool:
        return self.is_nonlinear or self.margin_fraction > 1.0


def schedule_fault(amplification: ErrorAmplification) -> str | None:
    """Return why the schedule makes the mission hard to fly, with advice; None if it does not."""
    if amplification.is_easy:
        return None
    scenario, dispersion = amplification.scenario, _distance_text(amplification.dispersion_km)
    if amplification.growth > _FAST_GROWTH:
        return (
            f"{schedule_text(scenario)} is too sparse for this orbit's instability: an error grows "
            f"{amplification.growth:,.0f} times between burns, to {dispersion} (1σ). "
            f"{schedule_advice(scenario)}"
        )
    about_apolune = next(_alternatives(scenario), None)
    if (
        about_apolune is None
        or schedule_text(about_apolune.scenario) == schedule_text(scenario)
        or amplification.dispersion_km <= _POOR_PLACEMENT * about_apolune.dispersion_km
    ):
        return None
    return (
        f"{schedule_text(scenario)} is a poor place to burn: from there the errors grow to "
        f"{dispersion} (1σ) before the next burn, against "
        f"{_distance_text(about_apolune.dispersion_km)} from apolune. {schedule_advice(scenario)}"
    )


def error_growth_text(amplification: ErrorAmplification) -> str:
    """Return a sentence to append to a refusal, on how large the errors are for the bounds."""
    if not amplification.margin_fraction:
        return ""
    dispersion = _distance_text(amplification.dispersion_km)
    grown = f". Each vehicle's errors grow to {dispersion} (1σ) between burns"
    if amplification.margin_fraction <= _EASY_MARGIN_FRACTION:
        sigmas = margin_sigmas(amplification.scenario)
        return f"{grown}, and a margin is up to {sigmas:.1f} times that"
    return (
        f"{grown}, so a margin may take {amplification.margin_fraction:.0%} of the greatest range. "
        f"{schedule_advice(amplification.scenario)}"
    )


def schedule_advice(scenario: Scenario) -> str:
    """Return a sentence that names a better schedule."""
    if (best := easiest_schedule(scenario)) is None:
        return "Set guidance.nodes_per_revolution instead"
    if best.is_easy:
        return f"Set {schedule_text(best.scenario)}"
    return (
        f"It may take smaller errors or wider bounds; with {schedule_text(best.scenario)} they "
        f"grow to {_distance_text(best.dispersion_km)}"
    )


def easiest_schedule(scenario: Scenario) -> ErrorAmplification | None:
    """Return the first standard schedule that is easy, or else the one with the least errors."""
    tried = []
    for amplification in _alternatives(scenario):
        if amplification.is_easy:
            return amplification
        tried.append(amplification)
    return min(tried, key=lambda amplification: amplification.dispersion_km, default=None)


def _alternatives(scenario: Scenario) -> Iterator[ErrorAmplification]:
    """Analyse each standard schedule that the orbit allows, from the fewest burns up."""
    schedules: list[dict[str, Any]] = [
        *({"maneuver_anomaly_deg": anomalies} for anomalies in _APOLUNE_ANOMALIES_DEG),
        *({"nodes_per_revolution": nodes} for nodes in _EVEN_NODE_COUNTS),
    ]
    schedule_keys = {"maneuver_anomaly_deg", "nodes_per_revolution", "horizon_nodes"}
    other_keys = scenario.guidance.model_dump(exclude=schedule_keys)
    revolutions = min(scenario.revolutions, _TRIAL_REVOLUTIONS)
    for schedule in schedules:
        changes: dict[str, object] = {
            "guidance": Guidance.model_validate(other_keys | schedule),
            "revolutions": revolutions,
        }
        with suppress(InputError, RunError):
            mission = lay_out(with_same_margins(scenario, changes))
            distances_km = np.linalg.norm(mission.centre_km, axis=2)
            off_perilune = distances_km[:, 0].min() > SHARP_PERILUNE * distances_km.max()
            if off_perilune and not vehicles_at_perilune(mission.scenario):
                yield ErrorAmplification.of(mission, Dispersions.of(mission))


def _distance_text(km: float) -> str:
    if km > 1e4:
        return "over 10,000 km"
    return f"{km:.1f} km" if km < 10 else f"{km:,.0f} km"
