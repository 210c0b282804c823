"""A chaser's path about its target, with its bounds, its hold point and its missed-burn drifts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.scenario.fleet import approach_pair, pair_limits, vehicle_names
from ground_sim.world.arc import Arc
from interfaces.schema import Array

_POINTS = 200  # on a leg or a drift
_CLOSE_UP = 3.0  # times the hold point's distance
_REACH = 1.2  # of a whole phase's figure, over the chaser's greatest range
_CHASER, _DRIFT, _OUTLINE, _HOLD = (plots.COLOURS[index] for index in (0, 5, 2, 1))


class _Scene(NamedTuple):
    """Positions are in km from the target, in the Earth-Moon rotating frame."""

    chaser: str
    legs_km: list[Array]  # [point, 3] each
    drifts_km: list[Array]
    outlines: dict[str, Array]  # by name: lines [line, point, 3] that reach 1 km
    keep_out_km: float
    hold_point_km: Array | None


def approach_figures(mission: Mission, cycles: list[Cycle]) -> dict[str, plots.Plot]:
    """Return a figure of each phase that has a cone or an arrival, and a close-up of the latter."""
    figures, names = {}, vehicle_names(mission.scenario)
    for index, phase in enumerate(mission.phases):
        if len(names) == 1 or phase.first >= len(cycles):
            continue
        scene = _scene(mission, cycles, index)
        if not scene.outlines and scene.hold_point_km is None:
            continue
        target = names[approach_pair(mission.scenario, index)[0]]
        about = (
            f"Phase {index}, {phase.name}: {scene.chaser} about {target}, in the Earth-Moon frame"
        )
        farthest_km = np.linalg.norm(np.vstack(scene.legs_km), axis=1).max()
        figures[about] = _figure(scene, _REACH * farthest_km)
        if scene.hold_point_km is not None:
            near_km = _CLOSE_UP * max(float(np.linalg.norm(scene.hold_point_km)), scene.keep_out_km)
            if 0 < near_km < farthest_km / 2:
                figures[f"{about}, within {near_km:.3g} km"] = _figure(scene, near_km)
    return figures


def _scene(mission: Mission, cycles: list[Cycle], index: int) -> _Scene:
    scenario, phase = mission.scenario, mission.phases[index]
    pair, outlines = approach_pair(scenario, index), {}
    for record in bounded(mission.constraints):
        kind = kind_named(record.kind)
        holds = record.vehicles == pair and record.holds_from(mission.node_et_s[phase.first])
        if holds and (outline := kind.outline(record)) is not None:
            outlines[f"{kind.quantity}, {kind.span(kind.limits(record))}"] = outline
    (bounds,) = (one.bounds for one in pair_limits(scenario, index) if {*one.vehicles} == {*pair})
    legs = [cycle.arc.of_vehicles(pair) for cycle in cycles[phase.first : phase.end]]
    drifts = _drifts(mission, cycles[phase.first : phase.end + 1], pair)
    return _Scene(
        vehicle_names(scenario)[pair[1]],
        [_offsets_km(mission, arc) for arc in legs],
        [_offsets_km(mission, arc) for arc in drifts],
        outlines,
        bounds.min_range_km,
        np.array(phase.arrival.hold_point_km) if phase.arrival else None,
    )


def _drifts(mission: Mission, cycles: list[Cycle], pair: tuple[int, int]) -> Iterator[Arc]:
    """Yield the arcs that the judge flew beside the legs, with the target first."""
    for cycle in cycles:
        for record, extrema in zip(mission.constraints, cycle.extrema, strict=True):
            for extremum in extrema.values() if {*record.vehicles} == {*pair} else ():
                if extremum.drifts is not None:
                    unburnt = extremum.drifts()[record.vehicles]
                    yield unburnt.of_vehicles([record.vehicles.index(one) for one in pair])


def _offsets_km(mission: Mission, arc: Arc) -> Array:
    steps = np.arange(len(arc.et_s))  # the integrator's, which are short at perilune
    et_s = np.interp(np.linspace(0, steps[-1], _POINTS), steps, arc.et_s)
    positions_km = mission.truth.ephemeris.to_rotating(et_s, arc.states(et_s))[..., :3]
    return positions_km[:, 1] - positions_km[:, 0]


def _figure(scene: _Scene, reach_km: float) -> plots.Plot:
    def near(lines_km: list[Array]) -> list[Array]:
        return [
            np.where(np.linalg.norm(line, axis=1, keepdims=True) <= reach_km, line, np.nan)
            for line in lines_km
        ]

    nodes_km = [line[:1] for line in scene.legs_km]
    drawn = [
        plots.lines(scene.chaser, near(scene.legs_km), _CHASER, 5),
        plots.lines("nodes", near(nodes_km), _CHASER, 1, **_markers(_CHASER, 3)),
        plots.sphere(f"keep-out, {scene.keep_out_km:g} km", scene.keep_out_km, plots.ALARM, 0.5),
    ]
    if scene.drifts_km:
        drawn.append(plots.lines("drifts after missed burns", near(scene.drifts_km), _DRIFT, 2))
    for name, outline in scene.outlines.items():
        drawn.append(plots.lines(name, list(reach_km * outline), _OUTLINE, 1.5))
    if scene.hold_point_km is not None:
        hold_km = [scene.hold_point_km[None]]
        drawn.append(plots.lines("hold point", hold_km, _HOLD, 1, **_markers(_HOLD, 5)))
    return plots.in_space(drawn)


def _markers(colour: str, size: int) -> dict[str, object]:
    return {"mode": "markers", "marker": {"color": colour, "size": size}}
