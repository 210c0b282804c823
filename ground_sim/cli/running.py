"""Carrying out a command whose flags are good, and how it ends."""

import argparse
import logging
import os
import signal
import sys
from contextlib import ExitStack

from tqdm import tqdm

from ground_sim._late_names import load
from ground_sim.errors import InputError, RunError
from interfaces.support.garbage import reduce_garbage_collection


class _WarningHandler(logging.Handler):
    """A log handler that prints each warning once, clear of any progress bar."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            tqdm.write(f"warning: {message}", sys.stderr)


def run_command(program: str, arguments: argparse.Namespace, *, owns_process: bool) -> int:
    """Run the chosen command, and return the exit status: 0 it ran, 1 it failed, 2 bad input."""
    logging.getLogger().addHandler(handler := _WarningHandler())
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = carry_out(arguments, owns_process=owns_process)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, RunError, OSError) as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
        logging.getLogger().removeHandler(handler)


def carry_out(arguments: argparse.Namespace, *, owns_process: bool = False) -> int:
    """Read the scenario and start flight, and only then load the command, which is slow."""
    scenarios = []
    if arguments.scenario_reader:
        scenarios.append(load("ground_sim.cli.scenarios", arguments.scenario_reader)(arguments))
    with ExitStack() as stack:
        if arguments.starts_flight:
            load("ground_sim.cli.early_flight", "start")(stack, arguments, *scenarios)
        handler = load(*arguments.handler.split(":"))
        if owns_process:
            reduce_garbage_collection()
        return handler(arguments, *scenarios) or 0
