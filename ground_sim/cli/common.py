"""What every command shares: the scenario arguments, and how a command ends."""

import argparse
import io
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ground_sim.errors import InputError, RunError
from ground_sim.results.headlines import as_text
from ground_sim.scenario.loader import DEFAULT, built_in_names, load_scenario, parse_setting
from ground_sim.scenario.model import Scenario

EPOCH_HELP = (
    "a calendar time or MJD (UTC unless it says TDB, TT, TAI or GPS), or TDB seconds past J2000"
)
_MAX_WARNINGS = 5

Handler = Callable[[argparse.Namespace], int | None]
Commands = Any  # argparse keeps the type private


def make_parser(program: str, description: str) -> tuple[argparse.ArgumentParser, Commands]:
    parser = argparse.ArgumentParser(prog=program, description=description)
    parser.add_argument("--version", action="version", version=version("nrho-guidance"))
    return parser, parser.add_subparsers(required=True, metavar="COMMAND")


def add_command(commands: Commands, name: str, handler: Handler) -> argparse.ArgumentParser:
    """Add a subcommand, whose help is the handler's docstring."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=handler.__doc__, description=handler.__doc__, allow_abbrev=False
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so -1e5 and -1,2 are values
    parser.set_defaults(handler=handler)
    return parser


def add_scenario(
    parser: argparse.ArgumentParser, *, seeded: bool = True, required: bool = False
) -> None:
    names = ", ".join(built_in_names())
    parser.add_argument(
        "scenario",
        nargs=None if required else "?",
        default=DEFAULT,
        metavar="SCENARIO",
        help=f"a TOML file, or one of {names}" + ("" if required else " (default: %(default)s)"),
    )
    add_settings(parser)
    if seeded:
        add_seed(parser)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of all errors (default: 0)"
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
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


def scenario_from(
    arguments: argparse.Namespace, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load the scenario with its --set keys, and then those `overrides` that are not None."""
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    settings = dict(map(parse_setting, arguments.set)) | given
    return load_scenario(getattr(arguments, "scenario", DEFAULT), settings)


def print_result(lines: dict[str, str], warnings: list[str], out: Path) -> None:
    print(as_text(lines | {"report": str(out / "report.html")}), flush=True)
    warn(warnings)


def warn(warnings: list[str]) -> None:
    for warning in warnings[:_MAX_WARNINGS]:
        print(f"warning: {warning}", file=sys.stderr)
    if warnings[_MAX_WARNINGS:]:
        print("warning: and more; see the report", file=sys.stderr)


class _WarningHandler(logging.Handler):
    """A log handler that prints each warning once, clear of any progress bar."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            tqdm.write(f"warning: {message}", sys.stderr)


def run_command(parser: argparse.ArgumentParser, argv: list[str] | None) -> int:
    """Run the chosen command, and return the exit status: 0 it ran, 1 it failed, 2 bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(argv)
    logging.getLogger().addHandler(handler := _WarningHandler())
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = arguments.handler(arguments) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, RunError, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
        logging.getLogger().removeHandler(handler)
