"""A run's navigation errors against their 3σ, and its tracking residuals."""

from collections.abc import Callable

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import NavigationErrors
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.results.traces import days
from ground_sim.scenario.fleet import subject_name, vehicle_names
from interfaces.schema import Array

_MEASUREMENTS = ("range", "range rate", "bearing")
_MOST_RESIDUALS = 1500  # of a kind: each is drawn alone, and outliers are kept too


def navigation_figures(
    mission: Mission, cycles: list[Cycle], in_time: Callable[..., plots.Plot]
) -> dict[str, plots.Plot]:
    scenario, errors, figures = mission.scenario, NavigationErrors.of(cycles), {}
    if errors.cycles and (scenario.guidance.filter or mission.network):
        for part, first, unit, scale in (("position", 0, "m", 1e3), ("velocity", 3, "mm/s", 1e6)):
            traces = _errors(mission, errors, slice(first, first + 3), scale)
            heading = f"Navigation error in {part}, against three times its claimed RMS"
            figures[heading] = in_time(traces, unit, log=True)
    residuals = np.concatenate(
        [np.empty((0, 4)), *(cycle.fix.residuals for cycle in cycles if cycle.fix)]
    )
    if residuals.size:
        heading = "Tracking residuals before each update; those of the lead-in are left of day 0"
        figures[heading] = in_time(_residuals(mission, residuals), "residual over σ")
    return figures


def _errors(
    mission: Mission, errors: NavigationErrors, axes: slice, scale: float
) -> list[plots.Trace]:
    """Draw the error and its 3σ for each vehicle, and for the first pair."""
    names, traces = vehicle_names(mission.scenario), []
    if len(names) > 1:
        names.append(subject_name(mission.scenario, (0, 1)))
    at = days(mission, mission.node_et_s[errors.cycles])
    for index, name in enumerate(names):
        colour = (*plots.COLOURS, "#000")[index]
        true, claimed = (scale * np.linalg.norm(one[:, index, axes], axis=1) for one in errors[2:])
        traces.append(plots.dots(name, at, true, colour, legendgroup=str(index)))
        look = {"legendgroup": str(index), "showlegend": False}
        traces.append(plots.line(f"3σ of {name}", at, 3 * claimed, colour, **look))
    return traces


def _residuals(mission: Mission, residuals: Array) -> list[plots.Trace]:
    traces = []
    for source, kind in np.ndindex(2, len(_MEASUREMENTS)):
        rows = residuals[(residuals[:, 1] == kind) & (residuals[:, 2] == source)]
        sizes = np.abs(rows[:, 3])
        outliers = np.argsort(-sizes)[: min((sizes > 4).sum(), _MOST_RESIDUALS)]
        rows = rows[np.union1d(np.arange(0, len(rows), 1 + len(rows) // _MOST_RESIDUALS), outliers)]
        if rows.size:
            name = f"{('site', 'crosslink')[source]} {_MEASUREMENTS[kind]}"
            colour = 3 * source + kind
            traces.append(
                plots.dots(name, days(mission, rows[:, 0]), rows[:, 3], plots.COLOURS[colour], 3)
            )
    return traces
