"""The three-body orbit that the flags of `baseline build` choose."""

import argparse
import math
import re

import numpy as np

from ground_sim.baseline.catalogue_orbits import orbit_of_period, orbit_of_row
from ground_sim.baseline.families import FamilyBranch, Orbit
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.three_body import TIME_S
from ground_sim.errors import InputError, whole_number
from ground_sim.formats.catalogue import read_catalogue
from ground_sim.world.constants import DAY_S, NRHO_PERIOD_S, SYNODIC_MONTH_S


def orbit_from(arguments: argparse.Namespace) -> Orbit:
    """Return the three-body orbit that the flags choose."""
    if arguments.catalogue is not None:
        return _from_catalogue(arguments)
    if arguments.row is not None:
        raise InputError("--row is for a FILE from JPL's three-body catalogue; give that too")
    family = Family.L1_HALO if arguments.point == "L1" else Family.L2_HALO
    if arguments.family == "dro":
        if arguments.point or arguments.branch:
            raise InputError("--point and --branch are for a halo; a retrograde orbit has neither")
        family = Family.DRO
    flag, period_s = _period_s(arguments)
    if period_s is None and family is not Family.L2_HALO:
        raise InputError(
            "give --period-days or --resonance: the family runs from {:g} to {:g} days".format(
                *family.periods_days
            )
        )
    try:
        return Orbit.of_period(
            FamilyBranch(family, arguments.branch == "north"),
            NRHO_PERIOD_S if period_s is None else period_s,
        )
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _from_catalogue(arguments: argparse.Namespace) -> Orbit:
    if arguments.family or arguments.point or arguments.branch:
        raise InputError("--family, --point and --branch: FILE says those; leave them out")
    catalogue, row = read_catalogue(arguments.catalogue), arguments.row
    count, period_s = len(catalogue.periods), _period_s(arguments)[1]
    try:
        if period_s is not None:
            if not 0 < period_s < math.inf:
                raise InputError(f"--period-days: must be over 0, got {arguments.period_days}")
            orbit, row = orbit_of_period(catalogue, period_s)
        elif row is None and count > 1:
            shortest, longest = np.quantile(catalogue.periods, [0, 1]) * TIME_S / DAY_S
            raise InputError(
                f"it holds {count:,} orbits, of {shortest:.4g} to {longest:.4g} days; choose one "
                "with --period-days, --resonance or --row"
            )
        else:
            orbit = orbit_of_row(catalogue, row := whole_number("--row", row or 0, 0, count - 1))
    except InputError as error:
        raise InputError(f"{arguments.catalogue}: {error}") from None
    print(f"{'started from':<16} row {row} of {arguments.catalogue}")
    return orbit


def _period_s(arguments: argparse.Namespace) -> tuple[str, float | None]:
    """Return the flag that sets the period, and the period if it is set."""
    if arguments.resonance is not None:
        return f"--resonance {arguments.resonance}", _resonant_period_s(arguments.resonance)
    days = arguments.period_days
    return "--period-days", None if days is None else days * DAY_S


def _resonant_period_s(text: str) -> float:
    """Return the period of a synodic resonance written as N:M."""
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,3})\s*:\s*([1-9]\d{0,3})\s*", text)):
        raise InputError(
            f"--resonance {text}: expected revolutions:synodic months, such as 4:1 or 9:2"
        )
    return int(match[2]) / int(match[1]) * SYNODIC_MONTH_S
