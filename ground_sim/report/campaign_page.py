"""The report of a campaign."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.mission.mission import Mission
from ground_sim.report import marks, plots
from ground_sim.report.constraint_panels import panels
from ground_sim.report.page import Part, Table, page
from ground_sim.results import traces
from ground_sim.results.campaign.estimators import supports
from ground_sim.results.campaign.statistics import Statistics
from ground_sim.results.cost_lines import budget_remark, budget_table, counted
from ground_sim.results.headlines import campaign_headlines
from ground_sim.results.phase_lines import phase_table
from ground_sim.results.risk_lines import risk_table
from interfaces.schema import Array

_MOST_COSTS = 2000


def campaign_page(
    mission: Mission,
    statistics: Statistics,
    summary: dict[str, Any],
    notes: list[str],
    rerun: list[str],
) -> bytes:
    """Return the HTML. `rerun` is the scenario's file, then the flags that every sample needs."""
    scenario, samples, costed = mission.scenario, summary["samples"], summary["costed_samples"]
    days = traces.days(mission, traces.grid_et_s(mission, mission.cycles))
    faults = marks.marks(mission, [])
    parts: dict[str, Part] = {}
    if completed := samples - summary["failed_samples"]:
        parts |= _envelopes(
            mission, statistics, days, f"{completed:,} of {counted(samples, 'sample')}"
        )
    if scenario.phases:
        parts = {"Phases": Table(phase_table(scenario, summary)), **parts}
    parts["Mission risk"] = Table(
        risk_table(summary["mission_risk"]),
        "The chance that one mission breaks a bound, by the bound that it would break first.",
    )
    parts["Worst samples"] = _worst(statistics, rerun)
    if costed == samples:
        remark = f"From {counted(samples, 'sample')}. In brackets, the interval of 95% confidence."
        parts["Budget"] = Table(
            budget_table(scenario, summary), f"{remark} {budget_remark(scenario)}"
        )
    if costed:
        covered = f"{costed:,} of {counted(samples, 'sample')}"
        burns = _burns(statistics, days[:, 0], costed)
        label = "ΔV of all vehicles, cm/s"
        parts[f"Burns in {covered}"] = plots.in_time(burns, faults, days[-1, -1], label)
        parts[f"Cost of {covered}"] = _costs(statistics, samples)
    if summary["solves"] and not summary["controller"]:
        parts |= _solver(statistics)
    return page(f"Campaign of {scenario.name}", campaign_headlines(scenario, summary), notes, parts)


def _envelopes(
    mission: Mission, statistics: Statistics, days: Array, covered: str
) -> dict[str, Part]:
    faults, parts = marks.marks(mission, []), dict[str, Part]()
    envelopes = {kind: iter(groups) for kind, groups in statistics.envelopes.by_kind.items()}
    for panel in panels(mission):
        low, high = next(envelopes[panel.kind.name])
        who = " and ".join(panel.subjects)
        if len(panel.subjects) > 2:
            who = (
                f"{len(panel.subjects)} {'pairs' if panel.kind.vehicle_count == 2 else 'vehicles'}"
            )
        look = {"mode": "lines+markers"} if panel.kind.at_nodes else {}
        at = days[:, : low.shape[1]]
        band = plots.band(f"{who}, in {covered}", at, low, high, plots.COLOURS[0], **look)
        parts[panel.heading] = panel.plot(band, faults, days[-1, -1])
    return parts


def _worst(statistics: Statistics, rerun: list[str]) -> Table:
    rows = [["sample", "why", "to fly it again, with a report of its own"]]
    for sample, start_et_s, why in statistics.worst.samples():
        flags = [f"--sample={sample}", f"--set=start_epoch={start_et_s!r}"]
        out = f"--out={Path(rerun[0]).with_name(f'sample_{sample}')}"
        rows.append([str(sample), why, shlex.join(["nrho-sim", "run", *rerun, *flags, out])])
    return Table(rows)


def _burns(statistics: Statistics, days: Array, samples: int) -> list[plots.Trace]:
    drawn = []
    for share, colour in ((5, plots.COLOURS[4]), (25, plots.COLOURS[0])):
        if supports(share, samples):
            low, high = statistics.burns_cm_s.percentiles([share, 100 - share])
            drawn += plots.band(f"{share}% to {100 - share}%", days, low, high, colour)
    median = statistics.burns_cm_s.percentiles([50])[0]
    return [*drawn, plots.line("median" if samples > 1 else "the one sample", days, median, "#000")]


def _costs(statistics: Statistics, samples: int) -> plots.Plot:
    """Plot the costs' distribution. It stops short of 100% if some samples have no cost."""
    costs_cm_s = 100 * np.sort(statistics.costs["dv_total_m_s"])
    ranks = np.unique(np.linspace(0, len(costs_cm_s) - 1, _MOST_COSTS).round().astype(int))
    shares = 100 * (ranks + 1) / samples
    drawn = plots.dots("samples", costs_cm_s[ranks], shares, plots.COLOURS[0], 4)
    figure = plots.plot([drawn], "total ΔV of all vehicles, cm/s", "% of all samples within it")
    figure.layout["yaxis"]["range"] = [0, 103]
    return figure


def _solver(statistics: Statistics) -> dict[str, Part]:
    iterations, counts = np.array(sorted(statistics.iterations.items())).T
    shares = np.linspace(0, 100, 1 + min(statistics.iterations.total(), 500))[1:]
    times = plots.line(
        "solves", statistics.solve_ms.percentiles(shares)[:, 0], shares, plots.COLOURS[0]
    )
    dots = plots.dots("solves", iterations, counts, plots.COLOURS[0], 8, cliponaxis=False)
    by_count = plots.plot([dots], "iterations", "solves", log=True)
    by_count.layout["yaxis"]["range"] = [0, np.log10(2 * counts.max())]  # no tick under one solve
    return {
        "Solver iterations": plots.with_whole_ticks(by_count, "x", iterations),
        "Solve time": plots.plot([times], "ms", "% of solves within it"),
    }
