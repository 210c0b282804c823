"""The entry point and the commands of `nrho-hil`."""

import argparse
import math
from contextlib import ExitStack, closing
from pathlib import Path

from ground_sim.cli import common
from ground_sim.errors import InputError
from ground_sim.link.connection import connected, open_channel
from ground_sim.results.folder import require_file_target, require_writable, write_files
from ground_sim.results.headlines import as_text
from ground_sim.scenario.loader import load_scenario
from hil import pil
from hil.bundle import PYTHON_VERSIONS, build_bundle
from hil.conformance.suite import conform, junit_xml
from hil.emulator import emulated_flight
from hil.replay import first_difference, read_log
from interfaces.keys import make_keys


def main(argv: list[str] | None = None) -> int:
    program, commands = common.make_parser(
        "nrho-hil", "Test a flight app, on the desk or on a board."
    )

    parser = common.add_command(commands, "conform", _conform)
    parser.add_argument("endpoint", metavar="ENDPOINT", help="such as tcp://127.0.0.1:5555")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write the verdicts here")
    _add_link_options(parser)

    parser = common.add_command(commands, "replay", _replay)
    parser.add_argument("log", type=Path, metavar="LOG", help="a run's link.log, or its folder")
    parser.add_argument("--connect", metavar="ENDPOINT", help="use this flight app, and start none")
    _add_tolerance(parser)
    _add_link_options(parser)

    parser = common.add_command(commands, "bundle", _bundle)
    parser.add_argument(
        "--python",
        choices=PYTHON_VERSIONS,
        default="3.11",
        help="on the board (default: %(default)s)",
    )
    common.add_out(parser, "out/nrho-flight-aarch64.tar.gz", "FILE")

    parser = common.add_command(commands, "pil", _pil)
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

    common.add_out(common.add_command(commands, "keys", _keys), "keys")
    return common.run_command(program, argv)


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


def _conform(arguments: argparse.Namespace) -> int:
    """test any flight app against each requirement of the interface; it is reset"""
    if arguments.junit:
        require_file_target(arguments.junit)
    verdicts = []
    with closing(open_channel(arguments.endpoint, arguments.keys)) as channel:
        for verdict in conform(channel, min(arguments.timeout, 1e5)):
            verdicts.append(verdict)
            requirement, failure, _, skipped = verdict
            label = "FAIL" if failure else "skip" if skipped else "pass"
            print(label, requirement.number, requirement.text, flush=True)
            if failure:
                print(f"     {failure}")
    if arguments.junit:
        write_files(arguments.junit.parent, {arguments.junit.name: junit_xml(verdicts)})
    verdicts = [verdict for verdict in verdicts if not verdict.skipped]
    met = sum(verdict.failure is None for verdict in verdicts)
    print(f"{met} of {len(verdicts)} requirements met")
    return int(met < len(verdicts))


def _replay(arguments: argparse.Namespace) -> int:
    """send a link log's requests to a flight app, and show the first reply that differs"""
    log = read_log(arguments.log)
    scenario = load_scenario(overrides={"link.timeout_s": arguments.timeout})
    with connected(scenario, arguments.connect, arguments.keys) as connection:
        difference = first_difference(log, connection.link(scenario, 0, 0), arguments.tolerance)
    print(f"first difference: {difference}" if difference else f"all {len(log)} replies agree")
    return int(difference is not None)


def _bundle(arguments: argparse.Namespace) -> None:
    """make an offline install of flight for 64-bit ARM Linux; this fetches wheels with pip"""
    require_file_target(arguments.out)
    build_bundle(arguments.out, arguments.python)
    print(f"{arguments.out}: unpack it on the board, and run its install.sh")


def _pil(arguments: argparse.Namespace) -> int:
    """fly a scenario on a board or an emulated ARM, and compare it with the desk"""
    scenario, emulated = common.scenario_from(arguments), arguments.emulate is not None
    require_writable(arguments.out)
    emulation_s = 10 * arguments.deadline_ms / 1e3 if emulated else 0.0
    timeout_s = min(scenario.link.timeout_s + emulation_s, 1e5)
    with ExitStack() as stack:
        if emulated:
            arguments.connect = stack.enter_context(emulated_flight(arguments.emulate)).endpoint
        report = pil.compare(
            load_scenario(scenario, {"link.timeout_s": timeout_s}),
            arguments.connect,
            keys=arguments.keys,
            seed=arguments.seed,
            deadline_ms=arguments.deadline_ms,
            tolerance_m_s=arguments.tolerance or 0.0,
            emulated=emulated,
            out=arguments.out,
        )
    print(as_text(pil.headlines(report) | {"report": str(arguments.out / "report.html")}))
    return int(not report["passed"])


def _keys(arguments: argparse.Namespace) -> None:
    """make CURVE keys for a board and for the ground"""
    require_writable(arguments.out)
    try:
        make_keys(arguments.out)
    except ValueError as error:
        raise InputError(str(error)) from None
    print(f"{arguments.out / 'board'} is for nrho-flight --keys, on the board")
    print(f"{arguments.out / 'ground'} is for --keys beside --connect, on this machine")
