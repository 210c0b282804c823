"""The report of one run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ground_sim.judging import orbit
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.report import marks, plots
from ground_sim.report.bounded_panels import Panel, panels
from ground_sim.report.navigation_figures import navigation_figures
from ground_sim.report.page import Part, Table, page
from ground_sim.report.space_figures import space_figures
from ground_sim.results import traces
from ground_sim.results.cost_lines import budget_table, year_remark
from ground_sim.results.headlines import run_headlines
from ground_sim.scenario.fleet import vehicle_names
from interfaces.schema import Array

_SMALLEST_DEFECT = 1e-9


def run_page(
    mission: Mission, cycles: list[Cycle], summary: dict[str, Any], notes: list[str]
) -> bytes:
    scenario, names = mission.scenario, vehicle_names(mission.scenario)
    node_days, events = (
        traces.days(mission, mission.node_et_s[: len(cycles) + 1]),
        marks.marks(mission, cycles),
    )

    def in_time(drawn: list[plots.Trace], label: str, *, log: bool = False) -> plots.Plot:
        return plots.in_time(drawn, events, node_days[-1], label, log=log)

    def by_vehicle(values: Array) -> list[plots.Trace]:
        at, look = node_days[: len(values)], {"mode": "lines+markers", "marker": {"size": 5}}
        shown = {"hovertemplate": "cycle %{pointNumber}, day %{x:.2f}: %{y:.4~r}"}
        return [
            plots.line(name, at, own, colour, **look, **shown)
            for name, own, colour in zip(names, values.T, plots.COLOURS, strict=False)
        ]

    parts: dict[str, Part] = {
        panel.heading: in_time(
            drawn + plots.bounds(panel.bounds, node_days[-1]), panel.label, log=panel.log
        )
        for panel, drawn in _bounded(mission, cycles)
    }
    burns_cm_s = 100 * np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    parts["Burns"] = in_time(by_vehicle(burns_cm_s), "executed ΔV, cm/s")
    parts["Distance from the baseline"] = in_time(
        by_vehicle(orbit.strays_km(mission, cycles)), "at the nodes, km"
    )
    if not (summary["error"] or summary["orbit_lost"] or summary["orbit_strayed"]):
        parts["Budget"] = Table(
            budget_table(scenario, summary), f"A year is {year_remark(scenario)}."
        )
    parts |= space_figures(mission, cycles) | navigation_figures(mission, cycles, in_time)
    if not summary["controller"]:
        iterations = [one.command.iterations if one.command else np.nan for one in cycles]
        drawn = [plots.dots("iterations", node_days[:-1], iterations, plots.COLOURS[0])]
        parts["Solver iterations"] = in_time(drawn, "in each cycle")
        parts["Solver convergence"] = _convergence(cycles)
    if rows := _events(mission, cycles):
        parts["Faults and fallbacks"] = Table(
            [["cycle", "what happened", "flight's own words"], *rows]
        )
    return page(f"Run of {scenario.name}", run_headlines(scenario, summary), notes, parts)


def _bounded(mission: Mission, cycles: list[Cycle]) -> Iterator[tuple[Panel, list[plots.Trace]]]:
    days, every = (
        traces.days(mission, traces.grid_et_s(mission, len(cycles))),
        panels(mission.scenario),
    )
    curves = {"range": traces.ranges_km, "sun": traces.sun_angles}
    values = {
        kind: curves[kind](mission, cycles) for kind in curves.keys() & {one.kind for one in every}
    }
    drifts_km, count = traces.drift_ranges_km(cycles), sum(len(one.pairs) for one in every)
    for panel in every:
        drawn = []
        for index, (place, name) in enumerate(panel.pairs.items()):
            colour = plots.COLOURS[index % len(plots.COLOURS)]
            if panel.kind == "drift":
                drawn.append(plots.dots(name, days[:, 0], drifts_km[:, place], colour))
            else:
                curve = plots.thinned(days, values[panel.kind][..., place], count)
                drawn.append(plots.line(name, *curve, colour, showlegend=len(panel.pairs) <= 6))
        yield panel, drawn


def _convergence(cycles: list[Cycle]) -> plots.Plot:
    """One line for all cycles, broken between them."""
    each = [cycle.command.defects for cycle in cycles if cycle.command]
    defects = np.concatenate([[], *(np.append(one, np.nan) for one in each)])[: plots.MOST_POINTS]
    counts = np.concatenate([[], *(np.arange(1, len(one) + 2) for one in each)])[
        : plots.MOST_POINTS
    ]
    line = plots.line(
        "each cycle", counts, np.maximum(defects, _SMALLEST_DEFECT), plots.COLOURS[0], opacity=0.6
    )
    figure = plots.plot([line], "iteration", "largest defect, km or cm/s", log=True)
    figure.layout["yaxis"]["exponentformat"] = "e"
    return figure


def _events(mission: Mission, cycles: list[Cycle]) -> list[list[str]]:
    rows = [(cycle, what, "") for cycle, what in marks.faults(mission.scenario)]
    for cycle, what in marks.fallbacks(cycles):
        command = cycles[cycle].command
        assert command is not None
        rows.append((cycle, what, f"{command.status}, flew {command.rung}: {command.detail}"))
    return [[str(cycle), *words] for cycle, *words in sorted(rows) if cycle < len(cycles)]
