"""Phases, faults and fallbacks, as vertical lines where they happen."""

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.judging.warnings import fallbacks
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.results.traces import days
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.model import Scenario

Events = list[tuple[int, str]]  # a cycle, and what happened in it
_MOST_LINES = 60  # more would hide the curves, and get their markers alone


def scripted_faults(scenario: Scenario) -> Events:
    names, scripted = vehicle_names(scenario), scenario.faults
    events = [(cycle, "no navigation estimate") for cycle in scripted.outages]
    events += [(cycle, "flight restarted") for cycle in scripted.restarts]
    for burn in scripted.burns:
        events.append((burn.cycle, f"{names[burn.vehicle]} made {burn.share:.0%} of its burn"))
    events += [(slip.cycle, f"the node slipped {slip.hours:g} hours") for slip in scripted.slips]
    for failure in scripted.failures:
        events.append((failure.cycle, f"{names[failure.vehicle]} failed"))
        if failure.recovery_cycle is not None:
            events.append((failure.recovery_cycle, f"{names[failure.vehicle]} was declared well"))
    return events


def marks(mission: Mission, cycles: list[Cycle]) -> list[plots.Trace]:
    phases = [(phase.first, phase.name) for phase in mission.phases if mission.scenario.phases]
    return [
        *_vertical_lines("phase", mission, phases, "#999", 1.0),
        *_vertical_lines("scripted fault", mission, scripted_faults(mission.scenario), "#222", 1.0),
        *_vertical_lines(
            "fallback", mission, list(fallbacks(mission, cycles).items()), "#8e44ad", 0.95
        ),
    ]


def _vertical_lines(
    name: str, mission: Mission, events: Events, colour: str, top: float
) -> list[plots.Trace]:
    if not events:
        return []
    at = days(mission, mission.node_et_s[[cycle for cycle, _ in events]])
    labels = [plots.text(f"cycle {cycle}: {what}") for cycle, what in events]
    shared = {"yaxis": "y2", "legendgroup": name}
    heads = plots.dots(
        name, at, np.full(len(at), top), colour, 9, text=labels, hoverinfo="text", **shared
    )
    heads["marker"]["symbol"] = "triangle-down"
    look = {"showlegend": False, "hoverinfo": "skip", "opacity": 0.4, **shared}
    lines = plots.line(name, at.repeat(3), np.tile([0, top, np.nan], len(at)), colour, **look)
    return [heads, lines] if len(events) <= _MOST_LINES else [heads]
