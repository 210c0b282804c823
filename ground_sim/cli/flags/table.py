"""The flags that say what a plain table or a GMAT report leaves unsaid."""

import argparse
from typing import Any

from ground_sim.choices import TIME_SCALES

_NAMES = ("centre", "axes", "units", "time_scale", "time_origin")


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a table or a GMAT report whose header does not say")
    group.add_argument("--centre", "--center", metavar="BODY", help="such as MOON or EARTH")
    group.add_argument("--axes", metavar="NAME", help="J2000 (or ICRF, EME2000), or ECLIPJ2000")
    group.add_argument("--units", metavar="UNIT", help="km or m; or with the speed's, as in km,m/s")
    group.add_argument("--time-scale", metavar="NAME", help=", ".join(TIME_SCALES))
    group.add_argument("--time-origin", metavar="EPOCH", help="from which elapsed times count")


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags' values, by the names that `Conventions.of` and `judge` have for them."""
    return {name: getattr(arguments, name) for name in _NAMES}
