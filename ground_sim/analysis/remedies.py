"""Overrides that may mend a mission, the likeliest first. None is known to until it has flown."""

from collections.abc import Iterator
from typing import Any

from ground_sim.analysis.causes import LinearAnalysis
from ground_sim.analysis.suggestions import (
    Overrides,
    denser_schedule,
    rounded,
    suggested_overrides,
)
from ground_sim.errors import InputError
from ground_sim.mission.mission import lay_out
from ground_sim.results.campaign.leg_risks import ARRIVAL
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import changes_burns, drift_safe_s
from ground_sim.scenario.guidance import INSTANT_RISK
from ground_sim.scenario.loader import with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.risk import instant_risk

_ROOM = 2.0  # times the worst that was flown, as a few samples do not show the worst of many
_WIDER_MARGINS = 0.01  # times the risk for an instant


def remedies(
    scenario: Scenario, linear: LinearAnalysis | None, summary: dict[str, Any]
) -> Iterator[Overrides]:
    """`summary` is that of the scenario's campaign, and empty if it was refused."""
    seen: list[Overrides] = [{}]
    for keys in _remedies(scenario, linear, summary):
        if keys not in seen:
            seen.append(keys)
            yield keys


def _remedies(
    scenario: Scenario, linear: LinearAnalysis | None, summary: dict[str, Any]
) -> Iterator[Overrides]:
    arrivals = wider_arrivals(scenario, summary) if summary else {}
    if summary:
        yield arrivals | _wider_margins(scenario, summary)
        yield _against_faults(scenario, linear, summary)
    if linear is not None:
        for keys in suggested_overrides(linear.mission, linear.dispersions):
            yield arrivals | keys
        for keys in denser_schedule(linear.mission, linear.amplification):
            yield arrivals | keys
    if summary:
        yield arrivals | _wider_ranges(scenario, summary)
    if linear is not None:
        yield from _without_optional_bounds(scenario)
    if scenario.faults.outages:
        yield {"faults.outages": []}


def _wider_margins(scenario: Scenario, summary: dict[str, Any]) -> Overrides:
    """Return a lower risk for an instant, if the mission's comes of margins that were kept."""
    risk = instant_risk(scenario)
    if risk > INSTANT_RISK:
        return {"guidance.risk": INSTANT_RISK}
    if summary["unsafe_samples"] or summary["infeasible_solves"] or changes_burns(scenario.faults):
        return {}
    return {"guidance.risk": rounded(_WIDER_MARGINS * risk, up=False)}


def _against_faults(
    scenario: Scenario, linear: LinearAnalysis | None, summary: dict[str, Any]
) -> Overrides:
    """Return drift safety for a leg, if it is the keep-out that missed burns put at risk."""
    risk, misses = summary["mission_risk"], changes_burns(scenario.faults)
    if linear is None or not misses or not risk["by_bound"].get("min_range", 0) > risk["mean"] / 2:
        return {}
    leg_s = rounded(float(linear.mission.grid_s[:, -1].max()), up=True)
    return {"guidance.drift_safe_s": leg_s} if leg_s > drift_safe_s(scenario) else {}


def wider_arrivals(scenario: Scenario, summary: dict[str, Any]) -> Overrides:
    """Return tolerances with room for the misses that were flown, where those are a risk."""
    risk, keys = summary["mission_risk"], Overrides()
    tables = {f"phases.{at}": (f"phase_{at}_", one) for at, one in enumerate(risk["by_phase"])}
    for table, (prefix, part) in (tables or {"rendezvous": ("", risk)}).items():
        is_risky = part["by_bound"].get(ARRIVAL, 0.0) > risk["mean"] / 10
        if is_risky and (miss_km := summary[f"{prefix}max_arrival_miss_km"]):
            keys[f"{table}.tolerance_km"] = rounded(_ROOM * miss_km, up=True)
    return keys


def _wider_ranges(scenario: Scenario, summary: dict[str, Any]) -> Overrides:
    """Return range bounds with room for the ranges that broke them."""
    keys = Overrides()
    for phase in fleet.phase_indices(scenario):
        prefix = f"phase_{phase}_" if scenario.phases else ""
        least_km, most_km = summary[f"{prefix}min_range_km"], summary[f"{prefix}max_range_km"]
        for pair in fleet.pair_limits(scenario, phase) if least_km and most_km else ():
            if least_km < pair.bounds.min_range_km:
                keys[pair.keys["min_range_km"]] = rounded(least_km / _ROOM, up=False)
            if most_km > pair.bounds.max_range_km:
                keys[pair.keys["max_range_km"]] = rounded(_ROOM * most_km, up=True)
    return keys


def _without_optional_bounds(scenario: Scenario) -> Iterator[Overrides]:
    """Yield the last resort: to drop drift safety and the Sun-angle bounds."""
    keys: Overrides = {"guidance.drift_safe_s": 0} if drift_safe_s(scenario) else {}
    for sun in fleet.sun_limits(scenario):
        if sun.is_bounded:
            keys |= {sun.keys["min_sun_angle_deg"]: 0, sun.keys["max_sun_angle_deg"]: 180}
    if keys:
        try:
            mission, dispersions, _ = LinearAnalysis.of(lay_out(with_keys(scenario, keys)))
        except InputError:
            return
        yield keys | next(iter(suggested_overrides(mission, dispersions)), {})
