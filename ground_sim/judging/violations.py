"""Each bound that a sample broke: for which pair, when and how far."""

from typing import NamedTuple

from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import pair_limits, pair_name, sun_limits, vehicle_names
from ground_sim.world.time_scales import to_utc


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
