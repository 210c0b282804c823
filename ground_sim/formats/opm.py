"""Writing a CCSDS Orbit Parameter Message: one state, and the maneuvers after it."""

from typing import NamedTuple

from ground_sim.formats import ccsds
from ground_sim.world.time_scales import to_tdb
from interfaces.schema import Array

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


class Maneuver(NamedTuple):
    et_s: float  # of its ignition
    dv_km_s: Array
    propellant_kg: float
    duration_s: float = 0.0


class Spacecraft(NamedTuple):
    name: str
    naif_id: int
    mass_kg: float
    area_m2: float
    cr: float
    comments: list[str]


def format_opm(craft: Spacecraft, et_s: float, state: Array, maneuvers: list[Maneuver]) -> str:
    lines = [*ccsds.header("OPM", "2.0"), ""]
    lines += ccsds.key_lines(ccsds.metadata(craft.name, craft.naif_id, "TDB"))
    lines += ["", "COMMENT The true state, before any maneuver at this epoch"]
    lines += ccsds.key_lines(
        {"EPOCH": to_tdb(et_s), **dict(zip(_AXES, state.tolist(), strict=True))}
    )
    lines += ["", *(f"COMMENT {comment}" for comment in craft.comments)]
    lines += ccsds.key_lines(
        {"MASS": craft.mass_kg, "SOLAR_RAD_AREA": craft.area_m2, "SOLAR_RAD_COEFF": craft.cr}
    )
    for maneuver in maneuvers:
        values = {
            "MAN_EPOCH_IGNITION": to_tdb(maneuver.et_s),
            "MAN_DURATION": maneuver.duration_s,
            "MAN_DELTA_MASS": -maneuver.propellant_kg,
            "MAN_REF_FRAME": ccsds.FRAME,
            **{
                f"MAN_DV_{axis}": km_s
                for axis, km_s in enumerate(maneuver.dv_km_s.tolist(), start=1)
            },
        }
        lines += ["", *ccsds.key_lines(values)]
    return "\n".join(lines) + "\n"
