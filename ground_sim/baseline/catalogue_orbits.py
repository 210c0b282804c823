"""A three-body orbit to build on, from a row of JPL's catalogue."""

import numpy as np

from ground_sim.baseline import three_body
from ground_sim.baseline.families import FamilyBranch, Orbit
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.three_body import DISTANCE_KM, MU, TIME_S
from ground_sim.baseline.validation import MAX_RADIUS_KM
from ground_sim.errors import InputError, RunError
from ground_sim.formats.catalogue import Catalogue
from ground_sim.world.constants import DAY_S, MOON_RADIUS_KM
from interfaces.schema import Array

_FAMILIES = {("halo", "1"): Family.L1_HALO, ("halo", "2"): Family.L2_HALO, ("dro", ""): Family.DRO}
_SAME_PERIOD = 0.01  # a row this near to a period is continued to it
_MOST_TRIED = 50
_MOST_CORRECTED = 2e-3  # of the Earth-Moon distance


def orbit_of_row(catalogue: Catalogue, row: int) -> Orbit:
    """Return the periodic orbit through that row's state. Raises `InputError` if it is unfit."""
    family, period = _family(catalogue), float(catalogue.periods[row])
    shortest, longest = family.periods_days
    if not shortest <= (days := period * TIME_S / DAY_S) <= longest:
        raise InputError(
            f"row {row} has a period of {days:.4g} days, and a baseline's {family.title} has "
            f"{shortest:g} to {longest:g}"
        )
    if not MOON_RADIUS_KM < _distances_km(catalogue.states[row]) < MAX_RADIUS_KM:
        raise _out_of_range(row)
    try:
        start, parameters = _corrected(catalogue.states[row], period, family)
    except (RunError, np.linalg.LinAlgError):
        raise InputError(f"row {row} is not on a periodic orbit of that period") from None
    orbit = Orbit(FamilyBranch(family, family is not Family.DRO and bool(start[2] > 0)), parameters)
    if orbit.perilune_km <= MOON_RADIUS_KM or _distances_km(start) > MAX_RADIUS_KM:
        raise _out_of_range(row)
    return orbit


def orbit_of_period(catalogue: Catalogue, period_s: float) -> tuple[Orbit, int]:
    """Return the orbit of that period, and the nearest fit row, from which it is continued."""
    _family(catalogue)
    period, refusal = period_s / TIME_S, None
    mismatches = np.abs(catalogue.periods / period - 1)
    by_period = np.lexsort((mismatches, _distances_km(catalogue.states) > MAX_RADIUS_KM))
    for row in by_period[mismatches[by_period] < _SAME_PERIOD][:_MOST_TRIED].tolist():
        try:
            kind, parameters = orbit_of_row(catalogue, row)
            return Orbit(kind, three_body.with_period(parameters, period)), row
        except InputError as error:
            refusal = refusal or error
        except RunError:  # the period turns about there, and never reaches it
            continue
    nearest = int(mismatches.argmin())
    raise refusal or InputError(
        f"no row leads to a period of {period_s / DAY_S:.4g} days; the nearest is --row {nearest}, "
        f"of {catalogue.periods[nearest] * TIME_S / DAY_S:.4g} days"
    )


def _corrected(state: Array, period: float, family: Family) -> tuple[Array, Array]:
    """Return where a revolution starts, and the parameters of its southern mirror image.

    That is at apolune, or for a retrograde orbit behind the Moon. A row may be anywhere on it.
    """
    crossings = three_body.plane_crossings(state, period)
    if len(crossings):
        reaches = crossings[:, 0] if family is Family.DRO else _distances_km(crossings)
        start = crossings[reaches.argmax()]
        guess = np.array([start[0], -abs(start[2]), start[4], period])
        parameters = three_body.differential_correction(guess)
        if np.abs(parameters - guess)[:2].max() < _MOST_CORRECTED:
            return start, parameters
    raise RunError("it is not periodic")


def _family(catalogue: Catalogue) -> Family:
    point = "" if catalogue.family == "dro" else catalogue.point
    if (catalogue.family, point) not in _FAMILIES:
        raise InputError(
            f"family: expected a halo about L1 or L2, or dro; got {catalogue.family[:30]!r}"
            + (f" about L{point[:5]}" if point.isdecimal() else "")
        )
    return _FAMILIES[catalogue.family, point]


def _distances_km(states: Array) -> Array:
    return DISTANCE_KM * np.linalg.norm(states[..., :3] - [1 - MU, 0, 0], axis=-1)


def _out_of_range(row: int) -> InputError:
    return InputError(
        f"row {row} does not stay between the Moon's surface and {MAX_RADIUS_KM:,.0f} km from its "
        "centre, as a baseline must"
    )
