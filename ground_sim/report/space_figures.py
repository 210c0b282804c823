"""A run in three dimensions, in the Earth-Moon rotating frame."""

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.report import plots
from ground_sim.results import traces
from ground_sim.scenario.fleet import all_range_bounds_km, pair_limits, phase_indices, vehicle_names
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_RADIUS_KM
from interfaces.schema import Array

_POINTS_PER_STEP = 3


def space_figures(mission: Mission, cycles: list[Cycle]) -> dict[str, plots.Plot]:
    names = vehicle_names(mission.scenario)
    grid_et_s = traces.grid_et_s(mission, len(cycles)).ravel()
    count = min(_POINTS_PER_STEP * grid_et_s.size, plots.MOST_POINTS // len(names))
    et_s = np.interp(
        np.linspace(0, grid_et_s.size - 1, count), np.arange(grid_et_s.size), grid_et_s
    )
    states = Arc.joined([cycle.arc for cycle in cycles]).states(et_s)
    positions_km = mission.truth.ephemeris.to_rotating(et_s, states)[..., :3]
    _hide_departures(mission, cycles, et_s, positions_km)
    days, figures = traces.days(mission, et_s), {}
    if len(names) > 1:
        least_km = {
            pair.bounds.min_range_km
            for phase in phase_indices(mission.scenario)
            for pair in pair_limits(mission.scenario, phase)[: len(names) - 1]
        }
        spheres = [
            plots.sphere(f"keep-out, {km:g} km", km, plots.ALARM, 0.5) for km in sorted(least_km)
        ]
        paths = _paths(names, positions_km - positions_km[:, :1], days)[1:] + spheres
        figures[f"Motion about {names[0]}, in the Earth-Moon frame"] = plots.in_space(paths)
    paths = [*_paths(names, positions_km, days), plots.sphere("Moon", MOON_RADIUS_KM, "#999", 1.0)]
    return figures | {"The orbit about the Moon, in the Earth-Moon frame": plots.in_space(paths)}


def _hide_departures(
    mission: Mission, cycles: list[Cycle], et_s: Array, positions_km: Array
) -> None:
    """Leave out a failed vehicle where it is far from the live ones, as it would set the scale."""
    far_km = 2 * all_range_bounds_km(mission.scenario)[:, 1].max(initial=0.0)
    for cycle in cycles:
        live = [vehicle for vehicle in range(len(cycle.states)) if vehicle not in cycle.failed]
        during = (cycle.et_s <= et_s) & (et_s <= cycle.arc.et_s[-1] + 1.0)
        for vehicle in cycle.failed if live else ():
            ranges_km = np.linalg.norm(positions_km[:, vehicle] - positions_km[:, live[0]], axis=1)
            positions_km[during & (ranges_km > far_km), vehicle] = np.nan


def _paths(names: list[str], positions_km: Array, days: Array) -> list[plots.Trace]:
    return [
        plots.path(name, positions_km[:, vehicle], plots.COLOURS[vehicle], days)
        for vehicle, name in enumerate(names)
    ]
