"""A table's centre, axes, units and time scale: as a user gives them, and as they are written."""

import re
from typing import NamedTuple

from ground_sim.choices import TIME_SCALES
from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.world.constants import DAY_S
from ground_sim.world.epochs import Epoch, to_et
from ground_sim.world.spice import ECLIPJ2000, J2000

AXES = {
    **dict.fromkeys(("J2000", "EME2000", "ICRF", "GCRF", "MJ2000Eq"), J2000),
    **dict.fromkeys(("ECLIPJ2000", "MJ2000Ec"), ECLIPJ2000),
}
ASTRONOMICAL_UNIT_KM = 149597870.7
_LENGTHS_KM = {"km": 1.0, "m": 1e-3, "cm": 1e-5, "ft": 3.048e-4, "au": ASTRONOMICAL_UNIT_KM}
_TIMES_S = {"s": 1.0, "sec": 1.0, "d": DAY_S, "day": DAY_S}
_LENGTH = f"({'|'.join(_LENGTHS_KM)})"
_SPEED = re.compile(rf"{_LENGTH}[ _/*]*(?:per|p)?[ _]*({'|'.join(_TIMES_S)})(?:\^?-1)?")


class Conventions(NamedTuple):
    """What a user says of a plain table or a GMAT report. None is what was left unsaid."""

    centre: int | None = None  # NAIF ID
    frame: int | None = None
    units: tuple[float, float] | None = None  # of a position in km, and of a velocity in km/s
    time_scale: str | None = None
    origin_et_s: float | None = None  # of elapsed times

    @classmethod
    def of(
        cls,
        centre: str | None = None,
        axes: str | None = None,
        units: str | None = None,
        time_scale: str | None = None,
        time_origin: Epoch | None = None,
    ) -> "Conventions":
        """Parse the flags' values. Raises `InputError`."""
        return cls(
            None if centre is None else fields.parse_body_id("--centre", str(centre)),
            None if axes is None else fields.parse_choice("--axes", str(axes), AXES),
            None if units is None else _parse_units(str(units)),
            None
            if time_scale is None
            else fields.parse_choice("--time-scale", str(time_scale), TIME_SCALES),
            None if time_origin is None else to_et(time_origin, "--time-origin"),
        )


UNSAID = Conventions()


def length_km(unit: str) -> float | None:
    return _LENGTHS_KM.get(unit.strip().lower())


def speed_km_s(unit: str) -> float | None:
    """Return the size of a unit such as km/s, m_s, kmps or au/day, if it is one."""
    match = _SPEED.fullmatch(unit.strip().lower())
    return _LENGTHS_KM[match[1]] / _TIMES_S[match[2]] if match else None


def _parse_units(text: str) -> tuple[float, float]:
    length, _, speed = text.partition(",")
    position, velocity = length_km(length), speed_km_s(speed or f"{length.strip()}/s")
    if position is None or velocity is None:
        raise InputError(
            f"--units: expected one of {', '.join(_LENGTHS_KM)}, or that and a speed, such as "
            f"km,m/s; got {text[:60]!r}"
        )
    return position, velocity
