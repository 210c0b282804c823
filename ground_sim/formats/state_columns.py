"""Which columns of a table hold the state, and what their names say of its frame and units."""

import re
from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats.conventions import AXES, Conventions, length_km, speed_km_s
from ground_sim.world.constants import EARTH_ID, MOON_ID
from ground_sim.world.spice import ECLIPJ2000, J2000
from interfaces.schema import Array

OWN_NAMES = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_PLAIN_NAMES = ("x", "y", "z", "vx", "vy", "vz")
_CENTRES = {**dict.fromkeys(("moon", "luna", "lunar"), MOON_ID), "earth": EARTH_ID, "sun": 10}
_AXES = {name.lower(): frame for name, frame in AXES.items()} | {"mj2000": J2000, "j2k": J2000}
_SYSTEM_WORD = re.compile("|".join(sorted([*_CENTRES, *_AXES], key=len, reverse=True)))
_FILLER = re.compile(r"cent(?:e?red|ric|er|re)|inertial|frame|cs|[\s_,-]")
_WORDS = {
    "--centre": {
        MOON_ID: "centred on the Moon",
        EARTH_ID: "centred on the Earth",
        10: "centred on the Sun",
    },
    "--axes": {J2000: "in J2000 equatorial axes", ECLIPJ2000: "in J2000 ecliptic axes"},
}
_GMAT_BUILT_IN = ("EarthMJ2000Eq", "EarthMJ2000Ec", "EarthICRF")
_GMAT = re.compile(r"(\w+)\.(?:(\w+)\.)?(V?[XYZ])", re.IGNORECASE)
_PLAIN = re.compile(
    r"(?:(?P<before>r|p|pos|position|v|vel|velocity)[ _.]?)?(?P<axis>[xyz])"
    r"(?:[ _]?(?P<after>dot|pos|position|vel|velocity))?"
    r"(?:[ _]+(?P<suffix>[^(\[]*?))??\s*(?:[(\[](?P<bracket>.*)[)\]])?"
)


class Column(NamedTuple):
    component: int  # 0 to 5
    unit: str = ""
    system: str = ""  # the words for its centre and axes
    spacecraft: str = ""  # in a GMAT report


class StateColumns(NamedTuple):
    indices: list[int]  # of the six components
    to_km: Array  # [6]: the factors that give km and km/s
    centre: int
    frame: int
    assumed: dict[str, str]  # what was taken, by the flag that says otherwise


def state_column(name: str) -> Column | None:
    """Tell what a name such as vx_km_s, X_DOT, "x (m)" or Sat.EarthICRF.VX holds, if a state."""
    if match := _PLAIN.fullmatch(name.lower()):
        is_velocity = any((match[part] or " ")[0] in "vd" for part in ("before", "after"))
        component = "xyz".index(match["axis"]) + 3 * is_velocity
        words = f"{match['suffix'] or ''} {match['bracket'] or ''}"
        unit = _SYSTEM_WORD.sub(" ", words).strip(" _,")
        if match["suffix"] and unit and _factor(component, unit) is None:
            return None  # such as x_sigma_km
        return Column(component, unit, " ".join(_SYSTEM_WORD.findall(words)))
    if match := _GMAT.fullmatch(name):
        return Column(_PLAIN_NAMES.index(match[3].lower()), "km", match[2] or "", match[1])
    return None


def find_state_columns(names: list[str], units: list[str], given: Conventions) -> StateColumns:
    """`units` are the cells of a row of units under the header, or else empty."""
    columns = {index: column for index, name in enumerate(names) if (column := state_column(name))}
    own = {index: columns[index] for index in columns if names[index].lower() in OWN_NAMES}
    is_own = len({one.component for one in own.values()}) == len(OWN_NAMES)
    columns = own if is_own else _of_one_system(columns)
    for component in range(6):
        if (count := [one.component for one in columns.values()].count(component)) != 1:
            wanted = OWN_NAMES if own else _PLAIN_NAMES
            raise InputError(
                f"a table needs a time, and each of the columns {', '.join(wanted)} once; "
                f"{wanted[component]} is there {count} times"
            )
    indices = sorted(columns, key=lambda index: columns[index].component)
    first = columns[indices[0]]
    stated = [columns[index].unit or units[index] for index in indices]
    if first.spacecraft:
        stated[3:] = ["km/s"] * 3
    to_km, assumed = _factors([names[index] for index in indices], stated, given)
    centre, frame, guessed = _system(first, given)
    return StateColumns(indices, to_km, centre, frame, guessed | assumed)


def _of_one_system(columns: dict[int, Column]) -> dict[int, Column]:
    """Of a state that is given in several coordinate systems, take the best named whole one."""
    if len(spacecraft := sorted({one.spacecraft for one in columns.values()})) > 1:
        raise InputError(f"it has the states of {' and '.join(spacecraft[:2])}; give one a file")
    by_system: dict[str, dict[int, Column]] = {}
    for index, column in columns.items():
        by_system.setdefault(column.system, {})[index] = column
    best = max(
        by_system,
        key=lambda name: (len(by_system[name]) == 6, 2 - _named_in(name).count(None)),
        default="",
    )
    return by_system.get(best, {})


def _factor(component: int, unit: str) -> float | None:
    return length_km(unit) if component < 3 else speed_km_s(unit)


def _factors(
    names: list[str], units: list[str], given: Conventions
) -> tuple[Array, dict[str, str]]:
    factors, assumed = np.empty(6), {}
    length = next(filter(None, (unit.strip(" ()[]") for unit in units[:3])), "km")
    for component, (name, unit) in enumerate(zip(names, units, strict=True)):
        flagged = given.units[component // 3] if given.units else None
        if not (unit := unit.strip(" ()[]")) and flagged is None:
            unit, assumed = (
                length + "/s" * (component > 2),
                {"--units": f"in {length} and {length}/s"},
            )
        factor = _factor(component, unit) if unit else flagged
        if factor is None:
            example = "km/s or m/s" if component > 2 else "km or m"
            raise InputError(f"column {name}: expected a unit such as {example}, got {unit[:20]!r}")
        if flagged not in (None, factor):
            raise InputError(f"column {name} is in {unit}, which --units contradicts")
        factors[component] = factor
    return factors, assumed


def _named_in(system: str) -> tuple[int | None, int | None]:
    """Return the centre and the frame that a name says. One with any other word says neither."""
    words = _SYSTEM_WORD.findall(system.lower())
    centres = {_CENTRES[word] for word in words if word in _CENTRES}
    frames = {_AXES[word] for word in words if word in _AXES}
    if _FILLER.sub("", _SYSTEM_WORD.sub("", system.lower())) or len(centres) > 1 or len(frames) > 1:
        return None, None
    return next(iter(centres), None), next(iter(frames), None)


def _system(column: Column, given: Conventions) -> tuple[int, int, dict[str, str]]:
    """In GMAT a name is its user's choice, so what it seems to say is an assumption too."""
    system = column.system or (_GMAT_BUILT_IN[0] if column.spacecraft else "")
    centre, frame = _named_in(system)
    is_guess = bool(column.spacecraft) and column.system not in _GMAT_BUILT_IN
    assumed, unknown, taken = {}, [], []
    for flag, flagged, named, usual in (
        ("--centre", given.centre, centre, MOON_ID),
        ("--axes", given.frame, frame, J2000),
    ):
        if not is_guess and None not in (flagged, named) and flagged != named:
            raise InputError(f"its columns say {system}, which {flag} contradicts")
        taken.append(next(one for one in (flagged, named, usual) if one is not None))
        if flagged is None and named is None and column.spacecraft:
            unknown.append(flag)
        if flagged is None and (named is None or is_guess):
            assumed[flag] = _WORDS[flag][taken[-1]]
    if unknown:
        example = " ".join(f"{flag} {'J2000' if flag == '--axes' else 'MOON'}" for flag in unknown)
        raise InputError(
            f"the name {system} does not say its {' or '.join(flag[2:] for flag in unknown)}; if "
            f"its axes are inertial, give flags such as {example}"
        )
    return taken[0], taken[1], assumed
