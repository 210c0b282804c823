"""The flags of `propagate` and `baseline`."""

import argparse
from pathlib import Path

from ground_sim.baseline.family_table import Family
from ground_sim.choices import BUILT_IN_BASELINES, DEFAULT_SPAN
from ground_sim.cli.flags import common, table

_HANDLERS = "ground_sim.cli.orbits"
_SOURCE_HELP = (
    "one of our files; an SPK, an OEM, an STK .e, a Horizons table, a GMAT report or a plain "
    f"table, or a zip or gzip of one; or one of {', '.join(BUILT_IN_BASELINES)}"
)


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(
        commands,
        "propagate",
        f"{_HANDLERS}:propagate_command",
        "carry a state through the truth model, and print where it ends",
    )
    parser.add_argument("--epoch", required=True, help=common.EPOCH_HELP)
    parser.add_argument(
        "--state",
        required=True,
        metavar="X,Y,Z,VX,VY,VZ",
        help="Moon-centred J2000, in km and km/s",
    )
    parser.add_argument("--seconds", type=float, required=True, metavar="S", help="may be negative")
    common.add_settings(parser)

    baseline = commands.add_parser("baseline", help="build, import or inspect the orbit to keep to")
    commands = baseline.add_subparsers(required=True, metavar="ACTION")

    parser = common.add_command(
        commands,
        "build",
        f"{_HANDLERS}:build_command",
        "compute a ballistic halo or retrograde orbit; by default the 9:2 southern NRHO",
    )
    _add_orbit_choice(parser)
    for flag, default in zip(("--start", "--end"), DEFAULT_SPAN, strict=True):
        parser.add_argument(flag, default=default, metavar="EPOCH", help="(default: %(default)s)")
    parser.add_argument(
        "--lag",
        type=float,
        default=0.0,
        metavar="S",
        help="seconds by which its perilunes follow the default baseline's, on average; negative "
        "leads. For an orbit other than the 9:2 southern NRHO, about this long behind that "
        "orbit's own --lag 0. At most a period (default: 0)",
    )
    common.add_settings(parser)
    common.add_out(parser, "out/baseline.npz", "FILE")

    parser = common.add_command(
        commands, "import", f"{_HANDLERS}:import_command", "turn a trajectory file into a baseline"
    )
    _add_source_arguments(parser, None)
    for flag, side in (("--start", "before"), ("--end", "after")):
        parser.add_argument(flag, metavar="EPOCH", help=f"leave out what the file holds {side} it")
    parser.add_argument(
        "--reconverge",
        action="store_true",
        help="make it ballistic in the truth model; it may be a three-body orbit",
    )
    parser.add_argument(
        "--extend",
        type=int,
        nargs="?",
        const=30,
        default=0,
        metavar="N",
        help="re-converge it with N more revolutions (30 if N is left out)",
    )
    common.add_out(parser, "out/baseline.npz", "FILE")

    parser = common.add_command(
        commands,
        "info",
        f"{_HANDLERS}:info_command",
        "show a baseline's span, apses and period, and how far from ballistic it is onboard",
    )
    _add_source_arguments(parser, "?")

    parser = common.add_command(
        commands,
        "state",
        f"{_HANDLERS}:state_command",
        "print a baseline's state: Moon-centred J2000, in km and km/s",
    )
    parser.add_argument("--epoch", required=True, help=common.EPOCH_HELP)
    _add_source_arguments(parser, "?")


def _add_orbit_choice(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "catalogue",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="JSON from JPL's Three-Body Periodic Orbits API, to start from in place of --family",
    )
    parser.add_argument("--family", type=str.lower, choices=("halo", "dro"), help="(default: halo)")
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
    period.add_argument("--row", type=int, metavar="N", help="the orbit in FILE, counted from 0")


def _add_source_arguments(parser: argparse.ArgumentParser, nargs: str | None) -> None:
    parser.add_argument("file", nargs=nargs, metavar="FILE", help=_SOURCE_HELP)
    parser.add_argument(
        "--body", type=int, metavar="ID", help="NAIF ID, in an SPK of several bodies"
    )
    table.add_flags(parser)
    common.add_settings(parser, "with_baseline")
