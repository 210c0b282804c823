"""Each bound that a sample broke: for which vehicles, when and how far."""

from typing import NamedTuple

from ground_sim.constraints.leg import Extremum, Failure
from ground_sim.constraints.registry import kind_named
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import subject_name, vehicle_names
from ground_sim.world.time_scales import to_utc
from interfaces.constraints import Constraint, Side


class Violation(NamedTuple):
    constraint: Constraint
    side: Side
    bound: float
    cycle: int
    extremum: Extremum
    failure: Failure | None = None  # if this is the violation, and not the extremum

    @property
    def depth(self) -> float:
        """How far past the bound it is, in the constraint's unit."""
        return abs(self.extremum.value - self.bound)


def is_past(value: float, side: Side, bound: float) -> bool:
    return value < bound if side is Side.LOWER else value > bound


def violations(mission: Mission, cycles: list[Cycle], first: int = 0) -> list[Violation]:
    """Return every violation in some cycles, which are numbered from `first`."""
    broken = []
    for index, cycle in enumerate(cycles, first):
        for constraint, extrema in zip(mission.constraints, cycle.extrema, strict=True):
            for side, bound in constraint.bounds():
                if side not in extrema:
                    continue
                violation = Violation(constraint, side, bound.value, index, extrema[side])
                broken += [violation._replace(failure=one) for one in extrema[side].failures]
                if is_past(extrema[side].value, side, bound.value):
                    broken.append(violation)
    return broken


def describe_violation(mission: Mission, violation: Violation) -> str:
    constraint, side, bound, cycle, extremum, failure = violation
    kind, scenario = kind_named(constraint.kind), mission.scenario
    names, when = vehicle_names(scenario), f"cycle {cycle}"
    if scenario.phases:
        when += f", in {mission.phases[mission.phase_index(cycle)].name}"
    if failure is not None:
        return f"{failure.text.format(*names, when=to_utc(failure.et_s))} ({when})"
    return (
        f"the {kind.quantity} {'of' if kind.vehicle_count == 1 else 'from'} "
        f"{subject_name(scenario, constraint.vehicles)} was {violation.depth:.3g}{kind.symbol} "
        f"{'under' if side is Side.LOWER else 'over'} its bound of {bound:g}{kind.symbol} at "
        f"{to_utc(extremum.et_s)}{extremum.condition.format(*names)} "
        f"({when})"
    )
