"""The panels in which both reports draw what is bounded: one for each set of like pairs."""

from typing import NamedTuple

from ground_sim.scenario import fleet
from ground_sim.scenario.derived import drift_safe_s
from ground_sim.scenario.model import Scenario


class Panel(NamedTuple):
    kind: str  # "range", "drift" or "sun"
    group: int  # among those of its kind
    heading: str
    label: str
    bounds: list[float]
    pairs: dict[int, str]  # names by place

    @property
    def log(self) -> bool:
        return self.kind != "sun"


def panels(scenario: Scenario) -> list[Panel]:
    found, ranges, suns = [], fleet.pair_limits(scenario), fleet.sun_limits(scenario)
    for group, ((least, most), places) in enumerate(fleet.pairs_by_bounds(scenario).items()):
        names = {place: fleet.pair_name(scenario, ranges[place].vehicles) for place in places}
        heading, drawn = f"Range against {least:g} to {most:g} km", [least] * (least > 0)
        found.append(Panel("range", group, heading, "true range, km", [*drawn, most], names))
        if drift_safe_s(scenario):
            heading = f"Closest drift after a burn missed at each node ({least:g} to {most:g} km)"
            found.append(Panel("drift", group, heading, "true drift range, km", drawn, names))
    for group, ((least, most), places) in enumerate(fleet.pairs_by_sun_bounds(scenario).items()):
        names = {place: fleet.pair_name(scenario, suns[place].vehicles) for place in places}
        heading = f"Sun angle against {least:g}° to {most:g}°"
        drawn = [one for one in (least, most) if 0 < one < 180]
        found.append(Panel("sun", group, heading, "true Sun angle, °", drawn, names))
    return found
