"""The paper's four figures, from our runs."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ground_sim.report import drawing
from ground_sim.report.plots import COLOURS
from ground_sim.scenario.derived import tightening_km
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.guidance import Guidance, nodes_in
from ground_sim.scenario.model import Scenario
from interfaces.schema import Array

_TITLES = {
    "none": "(a) no path constraints",
    "nodes": "(b) at the nodes",
    "continuous": "(c) continuous",
}


class Case(NamedTuple):
    """The campaign of one form of the path constraint."""

    revolutions: Array  # [cycle, point]
    ranges_km: Array  # [sample, cycle, point]
    burns_cm_s: Array  # [sample, cycle]
    offsets_km: Array  # [point, vehicle, 3], of the first sample
    converged_share: float


def paper_figures(scenario: Scenario, cases: dict[str, Case]) -> dict[str, tuple[str, Figure]]:
    """Return each figure with its heading, by file name."""
    return {
        "tightened_bounds": ("Tightened bounds by κ", _bounds(scenario.guidance)),
        "range_histories": ("Range histories", _ranges(scenario.guidance, cases)),
        "burn_sizes": ("Burn sizes", _burns(cases)),
        "relative_trajectories": (
            "One sample about the baseline, in the Earth-Moon rotating frame",
            _motion(vehicle_names(scenario), cases),
        ),
    }


def _bounds(guidance: Guidance) -> Figure:
    figure, (low, high) = drawing.panels(1, 2)
    share = np.linspace(0, 1, 600) ** 2
    revolutions = share * (guidance.horizon_nodes - 1) / nodes_in(dict(guidance))
    for power, colour in zip(range(3, 8), COLOURS, strict=False):
        near_km = tightening_km(guidance.min_range_buffer_km, 10.0**power, share)
        far_km = tightening_km(guidance.max_range_buffer_km, 10.0**power, share)
        low.plot(revolutions, guidance.min_range_km + near_km, color=colour, label=f"κ = 1e{power}")
        high.plot(revolutions, guidance.max_range_km - far_km, color=colour)
    for axes, name in ((low, "minimum"), (high, "maximum")):
        axes.set(xlabel="revolutions into the horizon", ylabel=f"tightened {name} range, km")
    drawing.legend(low, columns=3)
    return figure


def _ranges(guidance: Guidance, cases: dict[str, Case]) -> Figure:
    figure, column = drawing.panels(3, 1, height=8, sharex=True, sharey=True)
    for axes, (form, case) in zip(column, cases.items(), strict=True):
        histories = case.ranges_km.reshape(len(case.ranges_km), -1).T
        axes.plot(case.revolutions.ravel(), histories, color=COLOURS[0], alpha=0.15, lw=0.6)
        axes.plot(case.revolutions[:, 0], case.ranges_km[:, :, 0].T, "k.", markersize=3, alpha=0.3)
        drawing.range_bounds(axes, (guidance.min_range_km, guidance.max_range_km))
        axes.set_title(f"{_TITLES[form]}; dots are nodes", loc="left")
    return figure


def _burns(cases: dict[str, Case]) -> Figure:
    figure, row = drawing.panels(1, 3, sharey=True)
    for axes, (form, case) in zip(row, cases.items(), strict=True):
        drawing.burn_spread(axes, np.percentile(case.burns_cm_s, [5, 25, 50, 75, 95], axis=0))
        axes.set_title(_TITLES[form], loc="left")
        axes.label_outer()
    row[0].set_ylim(
        0, 1.05 * max(np.percentile(one.burns_cm_s, 95, axis=0).max() for one in cases.values())
    )
    row[0].legend(frameon=False)
    return figure


def _motion(names: list[str], cases: dict[str, Case]) -> Figure:
    figure, grid = drawing.panels(3, 3, height=9)
    for row, (form, case) in zip(grid, cases.items(), strict=True):
        drawing.relative_motion(row, case.offsets_km, names)
        row[1].set_title(_TITLES[form])
    drawing.legend(grid[0, 0], columns=2)
    return figure
