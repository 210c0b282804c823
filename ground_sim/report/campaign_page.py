"""The report of a campaign."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ground_sim.loop.mission import Mission
from ground_sim.report import drawing
from ground_sim.report.page import page
from ground_sim.results.headlines import campaign_headlines
from ground_sim.results.traces import revolutions_axis
from ground_sim.scenario.fleet import pair_limits, pair_name, pairs_by_bounds
from ground_sim.studies.campaign.statistics import Statistics


def campaign_page(
    mission: Mission, statistics: Statistics, summary: dict[str, Any], notes: list[str]
) -> bytes:
    scenario, figures = mission.scenario, {}
    if statistics.costs_m_s:
        if len(scenario.vehicles) > 1:
            figures["Range envelope"] = _envelope(mission, statistics)
        figures["Burns in each cycle"] = _burns(statistics)
        figures["Cost"] = _costs(statistics)
    if summary["solves"] and not summary["controller"]:
        figures["Solver"] = _solver(statistics)
    facts = campaign_headlines(scenario, summary)
    return page(f"Campaign of {scenario.name}", facts, notes, figures)


def _envelope(mission: Mission, statistics: Statistics) -> Figure:
    scenario, revolutions = mission.scenario, revolutions_axis(mission).ravel()
    pairs, groups = pair_limits(scenario), pairs_by_bounds(scenario)
    figure, column = drawing.range_panels(len(groups))
    for axes, (bounds_km, places), envelope_km in zip(
        column, groups.items(), statistics.envelopes.range_km, strict=True
    ):
        who = "all pairs" if len(groups) == 1 else f"{len(places)} pairs"
        if len(groups) > 1 and len(places) <= 2:
            who = " and ".join(pair_name(scenario, pairs[place].vehicles) for place in places)
        label = f" {who}, {len(statistics.costs_m_s):,} samples"
        axes.fill_between(
            revolutions,
            *envelope_km.reshape(2, -1),
            color=drawing.COLOURS[0],
            alpha=0.5,
            label=label,
        )
        drawing.range_bounds(axes, bounds_km)
        drawing.legend(axes)
    return figure


def _burns(statistics: Statistics) -> Figure:
    figure, axes = drawing.panels(height=3.0)
    drawing.burn_spread(axes, statistics.burn_percentiles_cm_s())
    drawing.legend(axes)
    return figure


def _costs(statistics: Statistics) -> Figure:
    figure, axes = drawing.panels(height=2.8)
    shares = np.linspace(0, 100, 501)
    axes.plot(100 * np.percentile(statistics.costs_m_s, shares), shares, color=drawing.COLOURS[0])
    axes.set(xlabel="total ΔV of all vehicles, cm/s", ylabel="percentile of samples")
    return figure


def _solver(statistics: Statistics) -> Figure:
    figure, (left, right) = drawing.panels(1, 2, height=2.8)
    left.bar(*zip(*statistics.iterations.items(), strict=True), color=drawing.COLOURS[0])
    drawing.by_revolution(left, "solves")
    left.set(xlabel="iterations", yscale="log")
    shares = np.linspace(0, 100, 501)
    right.plot(statistics.solve_ms.percentiles(shares)[:, 0], shares, color=drawing.COLOURS[0])
    right.set(xlabel="solve time, ms", ylabel="percentile of solves", xlim=(0, None))
    return figure
