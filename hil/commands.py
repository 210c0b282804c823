"""The commands of `nrho-hil`."""

import argparse
from contextlib import ExitStack, closing

from ground_sim.errors import InputError
from ground_sim.link.connection import connected, open_channel
from ground_sim.results.folder import require_file_target, require_writable, write_files
from ground_sim.results.headlines import as_text
from ground_sim.scenario.loader import load_scenario
from ground_sim.scenario.model import Scenario
from hil import pil
from hil.bundle import build_bundle
from hil.conformance.suite import conform, junit_xml
from hil.emulator import emulated_flight
from hil.replay import first_difference, read_log
from interfaces.keys import make_keys


def conform_command(arguments: argparse.Namespace) -> int:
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


def replay_command(arguments: argparse.Namespace) -> int:
    log = read_log(arguments.log)
    scenario = load_scenario(overrides={"link.timeout_s": arguments.timeout})
    with connected(scenario, arguments.connect, arguments.keys) as connection:
        difference = first_difference(log, connection.link(scenario, 0, 0), arguments.tolerance)
    print(f"first difference: {difference}" if difference else f"all {len(log)} replies agree")
    return int(difference is not None)


def bundle_command(arguments: argparse.Namespace) -> None:
    require_file_target(arguments.out)
    build_bundle(arguments.out, arguments.python)
    print(f"{arguments.out}: unpack it on the board, and run its install.sh")


def pil_command(arguments: argparse.Namespace, scenario: Scenario) -> int:
    emulated = arguments.emulate is not None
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


def keys_command(arguments: argparse.Namespace) -> None:
    require_writable(arguments.out)
    try:
        make_keys(arguments.out)
    except ValueError as error:
        raise InputError(str(error)) from None
    print(f"{arguments.out / 'board'} is for nrho-flight --keys, on the board")
    print(f"{arguments.out / 'ground'} is for --keys beside --connect, on this machine")
