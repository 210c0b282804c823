"""Each bound that a sample broke: for which pair, when, how far, and the likely cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ground_sim.loop.closed_loop import Cycle
from ground_sim.loop.mission import Mission
from ground_sim.scenario.derived import margin_sigmas, nodes_per_revolution
from ground_sim.scenario.fleet import pair_limits, pair_name, sun_limits, vehicle_names
from ground_sim.world.epochs import to_utc
from interfaces.messages import Aim, Status

_BLAMED_REVOLUTIONS = 3  # a fault may take this long to work itself out
_ODD_SIGMAS = 4.0


class Violation(NamedTuple):
    kind: str  # "range", "drift" or "sun"
    place: int  # of the pair
    side: int  # 0 for the least, 1 for the greatest
    cycle: int
    value: float  # in km or degrees
    bound: float

    @property
    def depth(self) -> float:
        return abs(self.value - self.bound)


def violations(mission: Mission, cycles: list[Cycle], first: int = 0) -> list[Violation]:
    """Every one, from the cycle `first`."""
    ranges, suns = pair_limits(mission.scenario), sun_limits(mission.scenario)
    found = []
    for index, cycle in enumerate(cycles, first):
        for place, (pair, sun) in enumerate(zip(ranges, suns, strict=True)):
            judged = [
                ("range", cycle.range_extremes_km[place].tolist(), pair.bounds[:2]),
                (
                    "drift",
                    [one.range_km for one in cycle.drifts[place : place + 1]],
                    pair.bounds[:1],
                ),
                ("sun", cycle.sun_extremes_deg[place].tolist(), sun[1:3]),
            ]
            found += [
                Violation(kind, place, side, index, value, bound)
                for kind, values, bounds in judged
                for side, (value, bound) in enumerate(zip(values, bounds, strict=False))
                if (value > bound if side else value < bound)
            ]
    return found


def told(mission: Mission, cycles: list[Cycle]) -> Iterator[str]:
    """The deepest of each bound, in words."""
    groups: dict[tuple[str, int, int], list[Violation]] = {}
    for one in violations(mission, cycles):
        groups.setdefault(one[:3], []).append(one)
    for each in groups.values():
        worst = max(each, key=lambda one: one.depth)
        more = f", and in {len(each) - 1} more cycle{'s' * (len(each) > 2)}" * (len(each) > 1)
        yield (
            f"{what_happened(mission, cycles[worst.cycle], worst)}{more}; likely cause: "
            f"{_likely_cause(mission, cycles, each[0])}"
        )


def what_happened(mission: Mission, cycle: Cycle, one: Violation) -> str:
    scenario, unit = mission.scenario, "°" if one.kind == "sun" else " km"
    pair, what = pair_limits(scenario)[one.place].vehicles, "the range"
    if one.kind == "range":
        et_s, given = cycle.arc.range_extremes(*pair)[1, one.side], ""
    elif one.kind == "sun":
        pair, what, given = sun_limits(scenario)[one.place].vehicles, "the Sun angle", ""
        sun_km = mission.truth.ephemeris.sun_km(cycle.arc.et_s)
        et_s = cycle.arc.sun_angle_extremes(*pair, sun_km)[1, one.side]
    else:
        drift, names = cycle.drifts[one.place], vehicle_names(scenario)
        who = " and ".join(names[vehicle] for vehicle in drift.missed) or "another vehicle"
        et_s, what, given = drift.et_s, "the drift range", f" had {who} missed the burn"
    return (
        f"{what} from {pair_name(scenario, pair)} was {one.depth:.3g}{unit} "
        f"{('under', 'over')[one.side]} its bound of {one.bound:g}{unit} at {to_utc(et_s)}{given} "
        f"(cycle {one.cycle})"
    )


def _likely_cause(mission: Mission, cycles: list[Cycle], first: Violation) -> str:
    scenario, names = mission.scenario, vehicle_names(mission.scenario)
    guidance, at = scenario.guidance, first.cycle
    if guidance.path_constraints != "continuous":
        return f'guidance.path_constraints = "{guidance.path_constraints}"'
    recent = range(at, max(at - _BLAMED_REVOLUTIONS * nodes_per_revolution(scenario), 0) - 1, -1)
    for index in recent:
        if index in scenario.faults.outages:
            return f"the scripted outage at cycle {index}"
        for fault in scenario.faults.burns:
            if fault.cycle == index and fault.share != 1:
                return f"the scripted fault in {names[fault.vehicle]}'s burn at cycle {index}"
    command = cycles[at].command
    if command is not None and not command.forecasts:
        return "the controller, which is not told to keep that bound"
    if at == 0 and command is not None and "past the bound already" in command.detail:
        return "it started past that bound"
    for index in recent[:2]:
        if (command := cycles[index].command) and command.status is not Status.CONVERGED:
            lost = ", ".join(map(Aim, command.given_up)).replace("_", " ")
            return f"flight's fallback at cycle {index}" + f", which gave up: {lost}" * bool(lost)
    for index in recent[:2]:
        if (fix := cycles[index].fix) is not None:
            sigmas = np.sqrt(fix.estimate.covariances.diagonal(axis1=1, axis2=2))
            errors = np.abs(fix.estimate.states - cycles[index].states)
            if (worst := (errors / np.where(sigmas > 0, sigmas, np.inf)).max()) > _ODD_SIGMAS:
                return f"a navigation error of {worst:.1f}σ at cycle {index}"
    return (
        f"errors beyond the margin, which is {margin_sigmas(scenario):.1f}σ at guidance.risk = "
        f"{guidance.risk:g}"
    )
