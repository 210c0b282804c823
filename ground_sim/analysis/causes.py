"""What linear covariance adds to a verdict: each bound's margin, and likely causes of a failure."""

from typing import Any, NamedTuple

from ground_sim.analysis.closed_loop import Dispersions
from ground_sim.analysis.feasibility import feasibility_findings
from ground_sim.analysis.margins import bound_margins
from ground_sim.analysis.schedules import ErrorAmplification, schedule_fault
from ground_sim.mission.mission import Mission


class LinearAnalysis(NamedTuple):
    """It is of a mission without phases, in which one revolution stands for the others."""

    mission: Mission
    dispersions: Dispersions
    amplification: ErrorAmplification

    @classmethod
    def of(cls, mission: Mission) -> "LinearAnalysis":
        dispersions = Dispersions.of(mission)
        return cls(mission, dispersions, ErrorAmplification.of(mission, dispersions))

    def margin_rows(self) -> list[dict[str, Any]]:
        return [one._asdict() for one in bound_margins(self.mission, self.dispersions)]

    def causes(self) -> list[str]:
        causes = [finding.reason for finding in feasibility_findings(*self)]
        return list(dict.fromkeys(filter(None, [*causes, schedule_fault(self.amplification)])))
