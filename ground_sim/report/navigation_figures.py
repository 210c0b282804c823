"""A run's navigation errors against their 3σ, and its tracking residuals."""

import numpy as np
from matplotlib.figure import Figure

from ground_sim.loop.closed_loop import Cycle
from ground_sim.loop.estimates import Errors
from ground_sim.loop.mission import Mission
from ground_sim.report import drawing
from ground_sim.scenario.fleet import pair_name, vehicle_names
from ground_sim.world.constants import DAY_S
from interfaces.schema import Array

_KINDS = ("range", "range rate", "bearing")
_MOST_POINTS = 20000


def navigation_figures(mission: Mission, cycles: list[Cycle]) -> dict[str, Figure]:
    scenario, errors, figures = mission.scenario, Errors.of(cycles), {}
    if errors.cycles and (scenario.guidance.filter or mission.network):
        figures["Navigation errors against their 3σ, in J2000"] = _errors(mission, errors)
    residuals = np.concatenate(
        [np.empty((0, 4)), *(one.fix.residuals for one in cycles if one.fix)]
    )
    if residuals.size:
        figures["Tracking residuals, before each update"] = _residuals(mission, residuals)
    return figures


def _errors(mission: Mission, errors: Errors) -> Figure:
    """Each vehicle, and the first pair."""
    names = vehicle_names(mission.scenario)
    names += [pair_name(mission.scenario, (0, 1))] if names[1:] else []
    figure, grid = drawing.panels(len(names), 2, height=0.8 + 1.9 * len(names), sharex=True)
    for index, row in enumerate(np.reshape(grid, (-1, 2))):
        for axes, first, unit, scale in zip(row, (0, 3), ("m", "mm/s"), (1e3, 1e6), strict=True):
            for axis, colour in enumerate(drawing.COLOURS[:3]):
                bounds = 3 * scale * errors.sigmas[:, index, first + axis]
                axes.plot(errors.cycles, np.transpose([bounds, -bounds]), color=colour, lw=0.8)
                own = scale * errors.errors[:, index, first + axis]
                axes.plot(errors.cycles, own, ".", color=colour, label="xyz"[axis])
            usual = np.median(scale * errors.sigmas[:, index, first : first + 3]) or 1.0
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(usual)))
            drawing.plain_numbers(axes)
            drawing.by_cycle(axes, unit)
            axes.set_xlabel("cycle" * (index == len(names) - 1))
        row[0].set_title(names[index], loc="left", parse_math=False)
    drawing.legend(np.ravel(grid)[1])
    return figure


def _residuals(mission: Mission, residuals: Array) -> Figure:
    sources = np.unique(residuals[:, 2])
    figure, column = drawing.panels(len(sources), height=0.8 + 1.9 * len(sources), sharex=True)
    for axes, source in zip(np.ravel(column), sources, strict=True):
        for kind, name in enumerate(_KINDS):
            own = residuals[(residuals[:, 1] == kind) & (residuals[:, 2] == source)]
            own = own[
                (np.arange(len(own)) % (1 + len(own) // _MOST_POINTS) == 0) | (abs(own[:, 3]) > 4)
            ]
            if own.size:
                days = (own[:, 0] - mission.node_et_s[0]) / DAY_S
                label = f"{'crosslink' if source else 'site'} {name}"
                axes.plot(days, own[:, 3], ".", ms=2, color=drawing.COLOURS[kind], label=label)
        for bound in (-3, 3):
            axes.axhline(bound, color=drawing.ALARM, linestyle="--", lw=1)
        axes.set(xlabel="days from the first node", ylabel="residual over σ")
        axes.label_outer()
        drawing.legend(axes)
    return figure
