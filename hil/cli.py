"""The entry point and the flags of `nrho-hil`."""

import argparse
import math
from pathlib import Path

from ground_sim.cli.entry import parse_and_run
from ground_sim.cli.flags import common
from hil.choices import PYTHON_VERSIONS


def main(argv: list[str] | None = None) -> int:
    return parse_and_run(make_parser(), argv)


def make_parser() -> argparse.ArgumentParser:
    program, commands = common.make_parser(
        "nrho-hil", "Test a flight app, on the desk or on a board."
    )

    parser = common.add_command(
        commands,
        "conform",
        "hil.commands:conform_command",
        "test any flight app against each requirement of the interface; it is reset",
    )
    parser.add_argument("endpoint", metavar="ENDPOINT", help="such as tcp://127.0.0.1:5555")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write the verdicts here")
    _add_link_options(parser)

    parser = common.add_command(
        commands,
        "replay",
        "hil.commands:replay_command",
        "send a link log's requests to a flight app, and show the first reply that differs",
    )
    parser.add_argument("log", type=Path, metavar="LOG", help="a run's link.log, or its folder")
    parser.add_argument("--connect", metavar="ENDPOINT", help="use this flight app, and start none")
    _add_tolerance(parser)
    _add_link_options(parser)

    parser = common.add_command(
        commands,
        "bundle",
        "hil.commands:bundle_command",
        "make an offline install of flight for 64-bit ARM Linux; this fetches wheels with pip",
    )
    parser.add_argument(
        "--python",
        choices=PYTHON_VERSIONS,
        default="3.11",
        help="on the board (default: %(default)s)",
    )
    common.add_out(parser, "out/nrho-flight-aarch64.tar.gz", "FILE")

    parser = common.add_command(
        commands,
        "pil",
        "hil.commands:pil_command",
        "fly a scenario on a board or an emulated ARM, and compare it with the desk",
    )
    common.add_scenario(parser)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--connect", metavar="ENDPOINT", help="of the board's flight app")
    target.add_argument(
        "--emulate", type=Path, metavar="ROOT", help="an aarch64 root that has the bundle"
    )
    parser.add_argument(
        "--deadline-ms",
        type=_non_negative,
        default=10000.0,
        metavar="MS",
        help="for a solve (default: 10000)",
    )
    _add_tolerance(parser)
    common.add_keys(parser)
    common.add_out(parser, "out/pil")

    parser = common.add_command(
        commands,
        "keys",
        "hil.commands:keys_command",
        "make CURVE keys for a board and for the ground",
    )
    common.add_out(parser, "keys")
    return program


def _add_link_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout", type=_non_negative, default=15.0, metavar="S", help="for a reply (default: 15)"
    )
    common.add_keys(parser)


def _add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=_non_negative,
        metavar="M_S",
        help="on each axis of a burn (default: the same bits)",
    )


def _non_negative(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, 0 or more; got {text!r}")
