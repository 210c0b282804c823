"""Each vehicle's true trajectory as OEM and SPK, and its executed burns as OPM."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ground_sim.formats.oem import format_oem
from ground_sim.formats.opm import Maneuver, Spacecraft, format_opm
from ground_sim.formats.segment import Segment
from ground_sim.formats.spk import format_spk
from ground_sim.loop.budget import propellant_kg
from ground_sim.loop.closed_loop import Cycle
from ground_sim.loop.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors, vehicle_names
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_ID
from interfaces.schema import Array

FORMATS = ("oem", "spk", "opm")
FIRST_NAIF_ID = -60001  # beside the Gateway's -60000
_DEGREE = 7
_POINTS_PER_STEP = 2  # enough for a reader that uses Lagrange's method on positions alone


def exported(
    mission: Mission, cycles: list[Cycle], srp_factors: Array, formats: Sequence[str]
) -> dict[str, bytes]:
    files = {}
    coasts = [coast for cycle in cycles for coast in _coasts(cycle.arc)] if formats else []
    for index, name in enumerate(vehicle_names(mission.scenario)):
        segments = [Segment(et_s, states[:, index].copy(), MOON_ID) for et_s, states in coasts]
        naif_id = FIRST_NAIF_ID - index
        if "oem" in formats:
            files[f"vehicle_{index}.oem"] = format_oem(name, naif_id, segments, _DEGREE).encode()
        if "spk" in formats:
            files[f"vehicle_{index}.bsp"] = format_spk(naif_id, segments, _DEGREE)
        if "opm" in formats:
            files[f"vehicle_{index}.opm"] = _opm(mission, cycles, index, srp_factors[index])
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
            maneuvers.append(Maneuver(cycle.et_s, cycle.executed_m_s[index] / 1e3, used_kg))
            spent_m_s += dv_m_s
    area_m2, cr = mass_kg * vehicle.area_to_mass_m2_kg, vehicle.cr * srp_factor * scenario.truth.srp
    name = vehicle_names(scenario)[index]
    craft = Spacecraft(name, FIRST_NAIF_ID - index, mass_kg, area_m2, float(cr), comments)
    return format_opm(craft, cycles[0].et_s, cycles[0].states[index], maneuvers).encode()


def _coasts(arc: Arc) -> Iterator[tuple[Array, Array]]:
    """Between burns and dumps: epochs that follow the integrator's steps, and the states there."""
    kicks = np.flatnonzero(np.diff(arc.times_s) < 1e-6) + 1
    for times_s, points in zip(
        np.split(arc.times_s, kicks), np.split(arc.points, kicks), strict=True
    ):
        # The last step may be a sliver, and points that close would spoil an interpolation.
        steps_s = np.delete(times_s, -2) if len(times_s) > 2 else times_s
        places = np.linspace(0, len(steps_s) - 1, max(_POINTS_PER_STEP * len(steps_s), _DEGREE + 1))
        et_s = np.round(arc.start_et_s + np.interp(places, np.arange(len(steps_s)), steps_s), 3)
        yield et_s, Arc(arc.start_et_s, times_s, points).states(et_s)
