"""The command `scenario`."""

import argparse

from ground_sim.errors import InputError
from ground_sim.results.folder import require_writable, write_files
from ground_sim.scenario.template import commented_scenario
from interfaces.support.files import path_exists


def scenario_command(arguments: argparse.Namespace) -> None:
    text = commented_scenario(arguments.base)
    if arguments.out is None:
        print(text, end="")
    elif path_exists(arguments.out):
        raise InputError(f"--out {arguments.out} exists; name a new file")
    else:
        require_writable(arguments.out.parent)
        write_files(arguments.out.parent, {arguments.out.name: text.encode()})
