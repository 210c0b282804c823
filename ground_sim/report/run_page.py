"""The report of one run, or of trajectories that were flown elsewhere."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ground_sim.judging import orbit
from ground_sim.judging.arrivals import upsets
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.summary import kept_orbit
from ground_sim.judging.warnings import fallbacks
from ground_sim.mission.mission import Mission
from ground_sim.report import marks, plots
from ground_sim.report.approach_figures import approach_figures
from ground_sim.report.constraint_panels import panels
from ground_sim.report.navigation_figures import navigation_figures
from ground_sim.report.page import Part, Table, page
from ground_sim.report.space_figures import space_figures
from ground_sim.results import traces
from ground_sim.results.cost_lines import budget_remark, budget_table
from ground_sim.results.headlines import judgement_headlines, run_headlines
from ground_sim.results.phase_lines import phase_table
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

_SMALLEST_DEFECT = 1e-9


def run_page(
    mission: Mission, cycles: list[Cycle], summary: dict[str, Any], notes: list[str]
) -> bytes:
    scenario, in_time = mission.scenario, _time_plotter(mission, cycles)
    node_days = traces.days(mission, mission.node_et_s[: len(cycles) + 1])
    burns_cm_s = 100 * np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    parts = _truth_parts(mission, cycles, summary, _by_vehicle(mission, burns_cm_s))
    parts |= navigation_figures(mission, cycles, in_time)
    if not summary["controller"]:
        iterations = [one.command.iterations if one.command else np.nan for one in cycles]
        drawn = [plots.dots("iterations", node_days[:-1], iterations, plots.COLOURS[0])]
        parts["Solver iterations"] = plots.with_whole_ticks(
            in_time(drawn, "in each cycle"), "y", iterations
        )
        parts["Solver convergence"] = _convergence(cycles)
    if rows := _events(mission, cycles):
        parts["Faults and fallbacks"] = Table(
            [["cycle", "what happened", "flight's own words"], *rows],
            "Flight speaks of its plan at that node. The outcome is judged on the truth.",
        )
    return page(f"Run of {scenario.name}", run_headlines(scenario, summary), notes, parts)


def judgement_page(
    mission: Mission,
    cycles: list[Cycle],
    summary: dict[str, Any],
    notes: list[str],
    found: list[dict[str, Any]],
) -> bytes:
    """`found` are the rows of found_burns.csv."""
    scenario, names, drawn = mission.scenario, vehicle_names(mission.scenario), []
    for vehicle, (name, colour) in enumerate(zip(names, plots.COLOURS, strict=False)):
        own = [row for row in found if (row["vehicle"], row["kind"]) == (vehicle, "burn")]
        days = traces.days(mission, np.array([row["et_s"] for row in own]))
        drawn.append(plots.dots(name, days, [100 * row["dv_m_s"] for row in own], colour))
    rows = [
        [
            to_utc(row["et_s"]),
            names[row["vehicle"]],
            row["kind"],
            f"{100 * row['dv_m_s']:,.3f}",
            f"{row['burn_s']:,.1f}",
        ]
        for row in found
    ]
    parts = _truth_parts(mission, cycles, summary, drawn)
    parts["Burns that were found"] = Table(
        [["middle", "vehicle", "kind", "ΔV, cm/s", "length, s"], *rows],
        "A dump is as large as the scenario's, and when one is due. It is not counted in the ΔV.",
    )
    headlines = judgement_headlines(scenario, summary)
    return page(f"Trajectories judged by {scenario.name}", headlines, notes, parts)


def _truth_parts(
    mission: Mission, cycles: list[Cycle], summary: dict[str, Any], burns: list[plots.Trace]
) -> dict[str, Part]:
    scenario, in_time = mission.scenario, _time_plotter(mission, cycles)
    parts = _constraint_plots(mission, cycles, marks.marks(mission, cycles), _days(mission, cycles))
    if scenario.phases:
        parts = {"Phases": Table(phase_table(scenario, summary)), **parts}
    parts["Burns"] = in_time(burns, "executed ΔV, cm/s")
    parts["Distance from the baseline"] = in_time(
        _by_vehicle(mission, orbit.baseline_distances_km(mission, cycles)), "at the nodes, km"
    )
    if kept_orbit(summary):
        parts["Budget"] = Table(budget_table(scenario, summary), budget_remark(scenario))
    return parts | approach_figures(mission, cycles) | space_figures(mission, cycles)


def _days(mission: Mission, cycles: list[Cycle]) -> float:
    return float(traces.days(mission, mission.node_et_s[len(cycles)]))


def _time_plotter(mission: Mission, cycles: list[Cycle]) -> Callable[..., plots.Plot]:
    events, days = marks.marks(mission, cycles), _days(mission, cycles)

    def in_time(drawn: list[plots.Trace], label: str, *, log: bool = False) -> plots.Plot:
        return plots.in_time(drawn, events, days, label, log=log)

    return in_time


def _by_vehicle(mission: Mission, values: Array) -> list[plots.Trace]:
    """Return a line for each vehicle, of its values [node, vehicle]."""
    days, names = (
        traces.days(mission, mission.node_et_s[: len(values)]),
        vehicle_names(mission.scenario),
    )
    look = {"mode": "lines+markers", "marker": {"size": 5}}
    hover = {"hovertemplate": "cycle %{pointNumber}, day %{x:.2f}: %{y:.4~r}"}
    return [
        plots.line(name, days, curve, colour, **look, **hover)
        for name, curve, colour in zip(names, values.T, plots.COLOURS, strict=False)
    ]


def _constraint_plots(
    mission: Mission, cycles: list[Cycle], events: list[plots.Trace], span_days: float
) -> dict[str, Part]:
    days = traces.days(mission, traces.grid_et_s(mission, len(cycles)))
    curves, parts = traces.constraint_curves(mission, cycles), dict[str, Part]()
    for panel in panels(mission):
        drawn = []
        for (name, indices), colour in zip(panel.subjects.items(), itertools.cycle(plots.COLOURS)):
            values = np.fmin.reduce([curves[index] for index in indices])  # one holds at a time
            if panel.kind.at_nodes:
                drawn.append(plots.dots(name, days[:, 0], values[:, 0], colour))
            else:
                curve = plots.thinned(days, values, len(curves))
                drawn.append(plots.line(name, *curve, colour, showlegend=len(panel.subjects) <= 6))
        parts[panel.heading] = panel.plot(drawn, events, span_days)
    return parts


def _convergence(cycles: list[Cycle]) -> plots.Plot:
    """Plot the defects of all cycles as one line, broken between them."""
    histories = [np.append(cycle.command.defects, np.nan) for cycle in cycles if cycle.command]
    iterations = [np.arange(1, len(history) + 1) for history in histories]
    defects = np.concatenate([[], *histories])[: plots.MOST_POINTS]
    counts = np.concatenate([[], *iterations])[: plots.MOST_POINTS]
    line = plots.line(
        "each cycle", counts, np.maximum(defects, _SMALLEST_DEFECT), plots.COLOURS[0], opacity=0.6
    )
    figure = plots.plot([line], "iteration", "largest defect, km or cm/s", log=True)
    figure.layout["yaxis"]["exponentformat"] = "e"
    return plots.with_whole_ticks(figure, "x", counts)


def _events(mission: Mission, cycles: list[Cycle]) -> list[list[str]]:
    rows = [(cycle, what, "") for cycle, what in marks.scripted_faults(mission.scenario)]
    for cycle, what in (*upsets(mission, cycles).items(), *fallbacks(mission, cycles).items()):
        command = cycles[cycle].command
        assert command is not None
        rows.append((cycle, what, f"{command.status}, flew {command.rung}: {command.detail}"))
    return [[str(cycle), *words] for cycle, *words in sorted(rows) if cycle < len(cycles)]
