"""Each vehicle's true trajectory as OEM and SPK, and its executed burns as OPM."""

import math
from collections.abc import Iterable, Sequence

from ground_sim.formats import first_impulse
from ground_sim.formats.oem_export import format_oem
from ground_sim.formats.opm import Maneuver, Spacecraft, format_opm
from ground_sim.formats.spk import format_spk
from ground_sim.judging.budget import propellant_kg
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.results import segments
from ground_sim.results.segments import DEGREE, naif_id
from ground_sim.scenario.fleet import vehicle_errors, vehicle_names
from interfaces.schema import Array


def exported(
    mission: Mission, cycles: list[Cycle], srp_factors: Array, formats: Sequence[str]
) -> dict[str, Iterable[bytes]]:
    """Return the contents of each file of the truth, by its name."""
    files: dict[str, Iterable[bytes]] = {}
    coasts = [coast for cycle in cycles for coast in segments.coasts(cycle.arc)] if formats else []
    for index, name in enumerate(vehicle_names(mission.scenario)):
        body, comments = naif_id(index), _first_impulse_comments(cycles[0], index)
        if "oem" in formats or "oem2" in formats:
            rows, version = (
                segments.evenly_spaced(coasts, index),
                "1.0" if "oem" in formats else "2.0",
            )
            files[f"vehicle_{index}.oem"] = format_oem(
                name, body, rows, DEGREE, comments, version=version
            )
        if "spk" in formats:
            rows = segments.by_steps(coasts, index)
            files[f"vehicle_{index}.bsp"] = [format_spk(body, rows, DEGREE, comments)]
        if "opm" in formats:
            files[f"vehicle_{index}.opm"] = [_opm(mission, cycles, index, srp_factors[index])]
    return files


def _first_impulse_comments(first: Cycle, vehicle: int) -> list[str]:
    if first.arc.start_et_s < first.et_s:  # its states start before that burn
        return []
    return [first_impulse.comment(first.et_s, first.executed_m_s[vehicle] / 1e3)]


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
    craft = Spacecraft(name, naif_id(index), mass_kg, area_m2, float(cr), comments)
    et_s, states = cycles[0].et_s, cycles[0].states
    if cycles[0].arc.start_et_s < et_s:  # the first burn starts before its node
        et_s, states = cycles[0].arc.start_et_s, cycles[0].arc.start_states
    return format_opm(craft, et_s, states[index], maneuvers).encode()
