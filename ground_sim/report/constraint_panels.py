"""The panels in which both reports draw the constraints: one for each group of like records."""

from typing import NamedTuple

from ground_sim.constraints.groups import groups
from ground_sim.constraints.kind import Kind
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.scenario.fleet import subject_name


class Panel(NamedTuple):
    kind: Kind
    heading: str
    bounds: list[float]  # to draw
    names: dict[int, str]  # of each record's vehicles, by its index

    def plot(self, curves: list[plots.Trace], marks: list[plots.Trace], days: float) -> plots.Plot:
        label = f"true {self.kind.quantity}, {self.kind.symbol.strip()}"
        traces = curves + plots.bounds(self.bounds, days)
        return plots.in_time(traces, marks, days, label, log=self.kind.log_scale)


def panels(mission: Mission) -> list[Panel]:
    records, result = mission.constraints, []
    for kind, limits, members in groups(records):
        bounds = [bound.value for _, bound in records[members[0]].bounds()]
        drawn = [value for value in bounds if value > 0 or not kind.log_scale]
        names = {
            index: subject_name(mission.scenario, records[index].vehicles) for index in members
        }
        result.append(Panel(kind, kind.heading(limits), drawn, names))
    return result
