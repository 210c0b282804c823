"""The entry point of `nrho-sim`."""

from ground_sim.cli import flying, integration, orbits, sizing
from ground_sim.cli.common import make_parser, run_command
from interfaces.support.compiled import reduce_garbage_collection


def main(argv: list[str] | None = None) -> int:
    parser, commands = make_parser("nrho-sim", "Fly formation guidance against a truth simulation.")
    flying.add_commands(commands)
    sizing.add_commands(commands)
    integration.add_commands(commands)
    orbits.add_commands(commands)
    if argv is None:  # the process is ours
        reduce_garbage_collection()
    return run_command(parser, argv)
