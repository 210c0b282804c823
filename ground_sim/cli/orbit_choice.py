"""The flags of `baseline build` that choose a three-body orbit."""

import argparse
import re

from ground_sim.baseline.families import Family, FamilyBranch, Orbit
from ground_sim.errors import InputError
from ground_sim.world.constants import DAY_S, NRHO_PERIOD_S, SYNODIC_MONTH_S


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--family", type=str.lower, choices=("halo", "dro"), default="halo", help="(default: halo)"
    )
    parser.add_argument("--point", type=str.upper, choices=("L1", "L2"), help="(default: L2)")
    parser.add_argument(
        "--branch",
        type=str.lower,
        choices=("south", "north"),
        help="the side of a halo's apolune (default: south)",
    )
    period = parser.add_mutually_exclusive_group()
    period.add_argument(
        "--period-days",
        type=float,
        metavar="P",
        help=", ".join(
            "{}: {:g} to {:g}".format(family.title, *family.periods_days) for family in Family
        ),
    )
    period.add_argument(
        "--resonance", metavar="N:M", help="N revolutions in M synodic months (default: 9:2)"
    )


def orbit_from(arguments: argparse.Namespace) -> Orbit:
    """Return the three-body orbit that the flags choose."""
    family = Family.L1_HALO if arguments.point == "L1" else Family.L2_HALO
    if arguments.family == "dro":
        if arguments.point or arguments.branch:
            raise InputError("--point and --branch are for a halo; a retrograde orbit has neither")
        family = Family.DRO
    flag, period_s = "--period-days", NRHO_PERIOD_S
    if arguments.period_days is not None:
        period_s = arguments.period_days * DAY_S
    elif arguments.resonance is not None:
        flag = f"--resonance {arguments.resonance}"
        period_s = _resonant_period_s(arguments.resonance)
    elif family is not Family.L2_HALO:
        raise InputError(
            "give --period-days or --resonance: the family runs from {:g} to {:g} days".format(
                *family.periods_days
            )
        )
    try:
        return Orbit.of_period(FamilyBranch(family, arguments.branch == "north"), period_s)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _resonant_period_s(text: str) -> float:
    """Return the period of a synodic resonance written as N:M."""
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,3})\s*:\s*([1-9]\d{0,3})\s*", text)):
        raise InputError(
            f"--resonance {text}: expected revolutions:synodic months, such as 4:1 or 9:2"
        )
    return int(match[2]) / int(match[1]) * SYNODIC_MONTH_S
