"""Whether a mission's burn schedule suits its orbit and its errors, and which one would."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, widest_km
from ground_sim.errors import InputError, RunError
from ground_sim.mission.mission import Mission, lay_out
from ground_sim.scenario.derived import growth_per_leg, margin_sigmas, schedule_text
from ground_sim.scenario.fleet import pair_limits
from ground_sim.scenario.guidance import Guidance
from ground_sim.scenario.model import Scenario

# Each was found by flying schedules on either side of it.
_FAST_GROWTH = 8.0  # in a leg
_MOST_MISS = 0.006  # 1σ at a node, over its distance from the Moon; beyond it solves diverge
_EASY_CROWDING = 0.2
_TIGHT_CROWDING = 0.35  # no design was found beyond about 0.45
_WORSE = 1.5  # times the error of burns about apolune

_ABOUT_APOLUNE = (180.0, [160.0, 200.0], [150.0, 180.0, 210.0])
_EVENLY = (1, 2, 3, 4, 5, 7, 9)
_SHARP_PERILUNE = 0.2  # of the greatest distance; a node there is ill placed, whatever its errors
_TRIAL_REVOLUTIONS = 4


class Strain(NamedTuple):
    """What a schedule makes of the errors."""

    scenario: Scenario
    growth: float  # of the unstable mode, in a leg
    stray_km: float  # the greatest 1σ of a vehicle from its plan
    miss: float  # the same at the nodes, over their distance from the Moon
    crowding: float  # the greatest margin that a pair may need, over its greatest range

    @classmethod
    def of(cls, mission: Mission, dispersions: Dispersions) -> "Strain":
        scenario = mission.scenario
        strays_km2 = dispersions.strays_km2
        ends_km = np.linalg.norm(mission.centre_km[: strays_km2.shape[1], -1], axis=1)
        crowding = [
            widest_km(dispersions.apart_km2[list(vehicles)].sum(axis=0)) / bounds.max_range_km
            for vehicles, bounds, _ in pair_limits(scenario)
            if scenario.guidance.path_constraints != "none"
        ]
        return cls(
            scenario,
            growth_per_leg(scenario, mission.traits.growth),
            widest_km(strays_km2),
            widest_km(strays_km2[:, :, -1] / ends_km[:, None, None] ** 2),
            margin_sigmas(scenario) * max(crowding, default=0.0),
        )

    @property
    def is_easy(self) -> bool:
        return (
            self.growth <= _FAST_GROWTH
            and self.nonlinearity <= 1
            and self.crowding <= _EASY_CROWDING
        )

    @property
    def is_crowded(self) -> bool:
        return self.crowding > _TIGHT_CROWDING

    @property
    def nonlinearity(self) -> float:
        """Up to 1 is easy."""
        return 4 * self.miss / _MOST_MISS

    @property
    def is_nonlinear(self) -> bool:
        return self.miss > _MOST_MISS

    @property
    def is_hopeless(self) -> bool:
        return self.is_nonlinear or self.crowding > 1.0


def fault_of(strain: Strain) -> str | None:
    """Why the schedule is to blame if the mission is hard to fly, and one that is not."""
    if strain.is_easy:
        return None
    scenario, stray = strain.scenario, _distance_text(strain.stray_km)
    if strain.growth > _FAST_GROWTH:
        return (
            f"{schedule_text(scenario)} is too sparse for this orbit's instability: an error grows "
            f"{strain.growth:,.0f} times between burns, to {stray} (1σ). {advice(scenario)}"
        )
    about_apolune = next(_alternatives(scenario), None)
    if about_apolune is None or strain.stray_km <= _WORSE * about_apolune.stray_km:
        return None
    return (
        f"{schedule_text(scenario)} is a poor place to burn: from there the errors grow to "
        f"{stray} (1σ) before the next burn, against {_distance_text(about_apolune.stray_km)} "
        f"from apolune. {advice(scenario)}"
    )


def crowding_text(strain: Strain) -> str:
    """A sentence more for a refusal, on how large the errors are for the bounds."""
    if not strain.crowding:
        return ""
    grown = f". Each vehicle's errors grow to {_distance_text(strain.stray_km)} (1σ) between burns"
    if strain.crowding <= _EASY_CROWDING:
        told = f"{grown}, and a margin is up to {margin_sigmas(strain.scenario):.1f} times that"
        return f"{told}; `nrho-sim check` gives keys that can be flown"
    return (
        f"{grown}, so a margin may take {strain.crowding:.0%} of the greatest range; "
        "`nrho-sim check` gives a corridor that can be flown. "
        f"{advice(strain.scenario)}"
    )


def advice(scenario: Scenario) -> str:
    if (best := easiest_schedule(scenario)) is None:
        return "Set guidance.nodes_per_revolution instead"
    if best.is_easy:
        return f"Set {schedule_text(best.scenario)}"
    return (
        f"It may take smaller errors or wider bounds; with {schedule_text(best.scenario)} they "
        f"grow to {_distance_text(best.stray_km)}"
    )


def easiest_schedule(scenario: Scenario) -> Strain | None:
    """The first that is easy, or else the least strained."""
    tried = []
    for strain in _alternatives(scenario):
        if strain.is_easy:
            return strain
        tried.append(strain)
    return min(tried, key=lambda strain: strain.stray_km, default=None)


def _alternatives(scenario: Scenario) -> Iterator[Strain]:
    """The usual schedules that the orbit has, from the fewest burns."""
    schedules: list[dict[str, Any]] = [
        *({"maneuver_anomaly_deg": anomalies} for anomalies in _ABOUT_APOLUNE),
        *({"nodes_per_revolution": nodes} for nodes in _EVENLY),
    ]
    placing = {"maneuver_anomaly_deg", "nodes_per_revolution", "horizon_nodes"}
    kept = scenario.guidance.model_dump(exclude=placing)
    revolutions = min(scenario.revolutions, _TRIAL_REVOLUTIONS)
    for schedule in schedules:
        changes = {"guidance": Guidance.model_validate(kept | schedule), "revolutions": revolutions}
        with suppress(InputError, RunError):
            mission = lay_out(scenario.model_copy(update=changes))
            distances_km = np.linalg.norm(mission.centre_km, axis=2)
            if distances_km[:, 0].min() > _SHARP_PERILUNE * distances_km.max():
                yield Strain.of(mission, Dispersions.of(mission))


def _distance_text(km: float) -> str:
    return "over 10,000 km" if km > 1e4 else f"{km:,.{int(km < 10)}f} km"
