"""What both `nrho-sim` and `nrho-hil` do with their words."""

import argparse
import io
import sys

from ground_sim._late_names import load
from interfaces.support.garbage import reduce_garbage_collection


def parse_and_run(parser: argparse.ArgumentParser, argv: list[str] | None) -> int:
    """Return the exit status. Nothing slow is loaded until the flags are known to be good."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(argv)
    if owns_process := argv is None:
        reduce_garbage_collection()
    run_command = load("ground_sim.cli.running", "run_command")
    return run_command(parser.prog, arguments, owns_process=owns_process)
