"""Each vehicle's true trajectory as OEM and SPK, and its executed burns as OPM."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ground_sim.formats.oem_export import format_oem
from ground_sim.formats.opm import Maneuver, Spacecraft, format_opm
from ground_sim.formats.segment import Segment
from ground_sim.formats.spk import format_spk
from ground_sim.judging.budget import propellant_kg
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors, vehicle_names
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_ID
from ground_sim.world.truth import has_landed
from interfaces.schema import Array

FORMATS = ("oem", "spk", "opm")
FIRST_NAIF_ID = -60001  # beside the Gateway's -60000
_DEGREE = 7
_POINTS_PER_STEP = 2
_SLIVER_S = 0.02  # too short for points that are whole milliseconds apart
_EVEN_STEP_RAD = 0.15  # about the Moon, where it turns fastest


def exported(
    mission: Mission, cycles: list[Cycle], srp_factors: Array, formats: Sequence[str]
) -> dict[str, Iterable[bytes]]:
    """Return the contents of each file, by its name."""
    files: dict[str, Iterable[bytes]] = {}
    coasts = [coast for cycle in cycles for coast in _coasts(cycle.arc)] if formats else []
    for index, name in enumerate(vehicle_names(mission.scenario)):
        naif_id = FIRST_NAIF_ID - index
        if "oem" in formats:
            segments = _segments(coasts, index, partial(_even_epochs, _even_step_s(coasts)))
            files[f"vehicle_{index}.oem"] = format_oem(name, naif_id, segments, _DEGREE)
        if "spk" in formats:
            files[f"vehicle_{index}.bsp"] = [
                format_spk(naif_id, _segments(coasts, index, _stepped_epochs), _DEGREE)
            ]
        if "opm" in formats:
            files[f"vehicle_{index}.opm"] = [_opm(mission, cycles, index, srp_factors[index])]
    return files


def _opm(mission: Mission, cycles: list[Cycle], index: int, srp_factor: float) -> bytes:
    scenario, vehicle = mission.scenario, mission.scenario.vehicles[index]
    comments = ["The coefficient has this run's SRP error. The truth keeps area over mass constant"]
    if vehicle.mass_kg is None:
        comments.append("The scenario gives no mass, so the masses and the area are for 1 kg")
    if vehicle_errors(scenario)[index].dump_3sigma_mm_s:
        comments.append("Momentum dumps are not among the maneuvers")
    vehicle = vehicle.model_copy(update={"mass_kg": (mass_kg := vehicle.mass_kg or 1.0)})
    maneuvers, spent_m_s = [], 0.0
    for cycle in cycles:
        if dv_m_s := math.hypot(*cycle.executed_m_s[index]):
            used_kg = propellant_kg(vehicle, dv_m_s, spent_m_s) or 0.0
            maneuver = Maneuver(cycle.et_s, cycle.executed_m_s[index] / 1e3, used_kg)
            if burn := cycle.burns.get(index):
                maneuver = maneuver._replace(et_s=burn.ignition_et_s, duration_s=burn.duration_s)
            maneuvers.append(maneuver)
            spent_m_s += dv_m_s
    area_m2 = mass_kg * vehicle.area_to_mass_m2_kg
    cr = vehicle.cr * srp_factor if scenario.truth.srp else 0.0
    name = vehicle_names(scenario)[index]
    craft = Spacecraft(name, FIRST_NAIF_ID - index, mass_kg, area_m2, float(cr), comments)
    et_s, states = cycles[0].et_s, cycles[0].states
    if cycles[0].arc.start_et_s < et_s:  # the first burn starts before its node
        et_s, states = cycles[0].arc.start_et_s, cycles[0].arc.start_states
    return format_opm(craft, et_s, states[index], maneuvers).encode()


def _coasts(arc: Arc) -> list[Arc]:
    """Split an arc at its dumps and impulses, and where a finite burn starts or ends."""
    kicks = np.flatnonzero(np.diff(arc.times_s) < 1e-6) + 1
    pieces = zip(np.split(arc.times_s, kicks), np.split(arc.points, kicks), strict=True)
    return [Arc(arc.start_et_s, times_s, points) for times_s, points in pieces]


def _segments(coasts: list[Arc], vehicle: int, epochs: Callable[[Arc], Array]) -> Iterator[Segment]:
    """Yield a segment for each coast, up to any impact. A sliver goes to the segment after it."""
    sliver_et_s = None
    for coast in coasts:
        if has_landed(coast.start_states[vehicle]):
            return
        if np.ptp(coast.times_s) < _SLIVER_S:
            sliver_et_s = sliver_et_s or coast.et_s[0]
            continue
        et_s = epochs(coast)
        et_s[0], sliver_et_s = sliver_et_s or et_s[0], None
        et_s = np.round(et_s, 3)
        yield Segment(et_s, coast.states(et_s)[:, vehicle].copy(), MOON_ID)


def _stepped_epochs(coast: Arc) -> Array:
    """Return epochs that follow the integrator's steps."""
    # The last step may be a sliver, and points that close would spoil an interpolation.
    et_s = np.delete(coast.et_s, -2) if len(coast.et_s) > 2 else coast.et_s
    places = np.linspace(0, len(et_s) - 1, max(_POINTS_PER_STEP * len(et_s), _DEGREE + 1))
    return np.interp(places, np.arange(len(et_s)), et_s)


def _even_step_s(coasts: list[Arc]) -> float:
    """Return one step for all, short enough for perilune: ANISE errs where the spacing jumps."""
    lengths = np.concatenate(
        [np.linalg.norm(coast.points.reshape(-1, 3, 3), axis=2) for coast in coasts]
    )
    lengths = lengths[lengths[:, 1] > 0]  # a vehicle that has hit the Moon is still
    return float(np.clip(_EVEN_STEP_RAD * (lengths[:, 0] / lengths[:, 1]).min(), 60.0, 3600.0))


def _even_epochs(step_s: float, coast: Arc) -> Array:
    first_et_s, last_et_s = coast.et_s[[0, -1]]
    steps = max(math.ceil((last_et_s - first_et_s) / step_s), _DEGREE)
    return np.linspace(first_et_s, last_et_s, steps + 1)
