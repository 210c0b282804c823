"""The report of one run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ground_sim.loop.closed_loop import Cycle
from ground_sim.loop.mission import Mission
from ground_sim.report import drawing
from ground_sim.report.navigation_figures import navigation_figures
from ground_sim.report.page import page
from ground_sim.results import traces
from ground_sim.results.headlines import run_headlines
from ground_sim.scenario.fleet import pair_limits, pair_name, pairs_by_bounds, vehicle_names
from interfaces.messages import Status

_SMALLEST_DEFECT = 1e-9


def run_page(
    mission: Mission, cycles: list[Cycle], summary: dict[str, Any], notes: list[str]
) -> bytes:
    scenario, names = mission.scenario, vehicle_names(mission.scenario)
    figures = {"Range against its bounds": _ranges(mission, cycles)} if names[1:] else {}
    figures |= {
        "Burns": _burns(cycles, names),
        "Motion about the baseline, in the Earth-Moon rotating frame": _motion(
            mission, cycles, names
        ),
        **navigation_figures(mission, cycles),
    }
    if not summary["controller"]:
        figures["Solver convergence"] = _convergence(cycles, scenario.solver.tolerance)
    return page(f"Run of {scenario.name}", run_headlines(scenario, summary), notes, figures)


def _ranges(mission: Mission, cycles: list[Cycle]) -> Figure:
    scenario, revolutions = mission.scenario, traces.revolutions_axis(mission).ravel()
    ranges_km = traces.ranges_km(mission, cycles).reshape(len(revolutions), -1)
    pairs, groups = pair_limits(scenario), pairs_by_bounds(scenario)
    figure, column = drawing.range_panels(len(groups))
    for axes, (bounds_km, places) in zip(column, groups.items(), strict=True):
        for index, place in enumerate(places):
            colour, label = drawing.COLOURS[0], None if index else f"each of {len(places)} pairs"
            if len(places) <= 3:
                colour, label = (
                    drawing.COLOURS[index],
                    f" {pair_name(scenario, pairs[place].vehicles)}",
                )
            axes.plot(revolutions, ranges_km[:, place], color=colour, lw=1, label=label)
        drawing.range_bounds(axes, bounds_km)
        drawing.legend(axes)
    return figure


def _burns(cycles: list[Cycle], names: list[str]) -> Figure:
    figure, axes = drawing.panels(height=2.8)
    burns_cm_s = 100 * np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    width = 0.8 / len(names)
    for vehicle, name in enumerate(names):
        places = np.arange(len(cycles)) + width * (vehicle + 0.5) - 0.4
        axes.bar(
            places, burns_cm_s[:, vehicle], width, color=drawing.COLOURS[vehicle], label=f" {name}"
        )
    drawing.keep_bars_visible(axes)
    drawing.by_cycle(axes, "executed ΔV, cm/s")
    drawing.legend(axes)
    return figure


def _motion(mission: Mission, cycles: list[Cycle], names: list[str]) -> Figure:
    figure, row = drawing.panels(1, 3)
    drawing.relative_motion(row, traces.rotating_offsets_km(mission, cycles), names)
    drawing.legend(row[0], columns=2)
    return figure


def _convergence(cycles: list[Cycle], tolerance: float) -> Figure:
    figure, (left, right) = drawing.panels(1, 2, height=3.0)
    commands = {index: cycle.command for index, cycle in enumerate(cycles) if cycle.command}
    colours = [
        drawing.COLOURS[0] if command.status is Status.CONVERGED else drawing.ALARM
        for command in commands.values()
    ]
    for command, colour in zip(commands.values(), colours, strict=True):
        defects = np.maximum(command.defects, _SMALLEST_DEFECT)
        left.plot(1 + np.arange(len(defects)), defects, ".-", color=colour, alpha=0.5, linewidth=1)
    left.axhline(tolerance, color="black", linestyle=":", label="tolerance")
    drawing.by_revolution(left, "largest defect, km or cm/s")
    left.set(xlabel="iteration", yscale="log")
    drawing.legend(left)
    right.bar(list(commands), [command.iterations for command in commands.values()], color=colours)
    drawing.keep_bars_visible(right)
    drawing.by_cycle(right, "iterations (red: not converged)")
    return figure
