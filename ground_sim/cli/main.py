"""The entry point of `nrho-sim`."""

import argparse

from ground_sim.cli.entry import parse_and_run
from ground_sim.cli.flags import common, flying, integration, orbits, sizing


def main(argv: list[str] | None = None) -> int:
    return parse_and_run(make_parser(), argv)


def make_parser() -> argparse.ArgumentParser:
    parser, commands = common.make_parser(
        "nrho-sim", "Fly formation guidance against a truth simulation."
    )
    for group in (flying, sizing, integration, orbits):
        group.add_commands(commands)
    return parser
