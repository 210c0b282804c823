"""The flags that commands share."""

import argparse
import re
from pathlib import Path
from typing import Any

from ground_sim.choices import DEFAULT_SCENARIO, built_in_names

EPOCH_HELP = (
    "a calendar time or MJD (UTC unless it says TDB, TT, TAI or GPS), or TDB seconds past J2000"
)

Commands = Any  # argparse keeps the type private


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # it takes as long as all the rest of `--help`

        print(version("nrho-guidance"))
        parser.exit()


def make_parser(program: str, description: str) -> tuple[argparse.ArgumentParser, Commands]:
    parser = argparse.ArgumentParser(prog=program, description=description)
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show program's version number and exit",
    )
    parser.set_defaults(scenario_reader=None, starts_flight=False)
    return parser, parser.add_subparsers(required=True, metavar="COMMAND")


def add_command(
    commands: Commands, name: str, handler: str, summary: str
) -> argparse.ArgumentParser:
    """Add a subcommand. `handler` is MODULE:FUNCTION, which is imported only if it is chosen.

    It takes the arguments, and the scenario too if the command has `--set`.
    """
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so -1e5 and -1,2 are values
    parser.set_defaults(handler=handler)
    return parser


def add_scenario(
    parser: argparse.ArgumentParser,
    *,
    seeded: bool = True,
    required: bool = False,
    reader: str = "as_given",
) -> None:
    names = ", ".join(built_in_names())
    parser.add_argument(
        "scenario",
        nargs=None if required else "?",
        default=DEFAULT_SCENARIO,
        metavar="SCENARIO",
        help=f"a TOML file, or one of {names}" + ("" if required else " (default: %(default)s)"),
    )
    add_settings(parser, reader)
    if seeded:
        add_seed(parser)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of all errors (default: 0)"
    )


def add_settings(parser: argparse.ArgumentParser, reader: str = "as_given") -> None:
    """`reader` names the function in `cli/scenarios.py` that makes the command's scenario."""
    parser.set_defaults(scenario_reader=reader)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a scenario key, such as revolutions=20; `nrho-sim scenario` lists them",
    )


def add_out(parser: argparse.ArgumentParser, default: str, metavar: str = "DIR") -> None:
    parser.add_argument(
        "--out", type=Path, default=Path(default), metavar=metavar, help="(default: %(default)s)"
    )


def add_keys(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keys", type=Path, metavar="DIR", help="the ground folder from `nrho-hil keys`"
    )


def add_skip_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--skip-check",
        action="store_true",
        help="try it even if linear covariance finds it hopeless",
    )
