"""The panels in which both reports draw the constraints: one for each group of like records."""

from typing import NamedTuple

import numpy as np

from ground_sim.constraints.groups import groups
from ground_sim.constraints.kind import Kind
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.results import traces
from ground_sim.scenario.fleet import subject_name
from interfaces.constraints import Constraint


class Panel(NamedTuple):
    kind: Kind
    heading: str
    bounds: list[tuple[float, float, float]]  # to draw: a value, and its first and last day
    subjects: dict[str, list[int]]  # the indices of each one's records, by its name

    def plot(self, curves: list[plots.Trace], marks: list[plots.Trace], days: float) -> plots.Plot:
        label = f"true {self.kind.quantity}, {self.kind.symbol.strip()}"
        drawn = curves + plots.bounds(self.bounds, days)
        return plots.in_time(drawn, marks, days, label, log=self.kind.log_scale)


def panels(mission: Mission) -> list[Panel]:
    records, result = mission.constraints, []
    for kind, limits, members in groups(records):
        by_vehicles: dict[tuple[int, ...], list[int]] = {}
        for index in members:
            by_vehicles.setdefault(records[index].vehicles, []).append(index)
        subjects = {}
        for vehicles, indices in by_vehicles.items():
            name = subject_name(mission.scenario, vehicles)
            subjects[f"{name} {vehicles}" if name in subjects else name] = indices
        drawn = [
            (bound.value, *_days(mission, records[index]))
            for index in next(iter(subjects.values()))
            for _, bound in records[index].bounds()
            if bound.value > 0 or not kind.log_scale
        ]
        bounds = kind.span(limits[0])
        if len(set(limits)) > 1:
            bounds = f"each phase's bounds, for {' and '.join(subjects)}"
        result.append(Panel(kind, kind.heading(bounds), drawn, subjects))
    return result


def _days(mission: Mission, record: Constraint) -> tuple[float, float]:
    """Return the days from which and until which a record holds."""
    start_et_s = record.start_et_s or mission.node_et_s[0]
    end_et_s = record.end_et_s or np.inf
    return tuple(traces.days(mission, np.array([start_et_s, end_et_s])).tolist())
