"""`nrho-flight`: bind, compile, print `ready`, and answer requests until stopped."""

import argparse
import logging
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from flight.app.server import Server, is_local
from interfaces.features import OPTIONAL, options_named
from interfaces.support.files import is_writable
from interfaces.support.lifeline import exit_at_end_of_stdin


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # flight uses none, and each takes memory
    if os.environ.pop("NUMBA_DISABLE_JIT", "0") != "0":
        print(
            "nrho-flight: NUMBA_DISABLE_JIT is ignored: a solve would take minutes", file=sys.stderr
        )
    try:
        with ExitStack() as stack:
            return _run(arguments, stack)
    except ValueError as error:
        print(f"nrho-flight: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0


def _run(arguments: argparse.Namespace, stack: ExitStack) -> int:
    """Serve for ever, or return 1 if the checkpoint cannot be read."""
    if "://" not in arguments.bind:
        raise ValueError(f"--bind {arguments.bind}: an endpoint looks like tcp://127.0.0.1:5555")
    if not (is_local(arguments.bind) or arguments.keys or arguments.insecure):
        raise ValueError(
            f"--bind {arguments.bind} is not loopback, so it needs --keys DIR "
            "(`nrho-hil keys` makes them) or --insecure"
        )
    Server(arguments.bind, arguments.keys).close()  # fail before the slow part

    logging.basicConfig(format="nrho-flight: %(message)s")

    # Loading numba is slow, so it waits until the arguments are known to be good.
    from flight.app.checkpoint import Checkpoint, UnreadableError
    from flight.app.dispatch import App
    from flight.app.precompile import compile_in_children
    from flight.app.warm_up import warm_up

    without = options_named(arguments.without)
    watch_stdin = exit_at_end_of_stdin if arguments.exit_with_stdin else lambda: None
    try:
        if arguments.state_dir:
            Checkpoint(arguments.state_dir).close()  # fail before compiling
        compile_in_children(without, watch_stdin)
        checkpoint = None
        if arguments.state_dir:
            checkpoint = stack.enter_context(closing(Checkpoint(arguments.state_dir)))
        app = App(checkpoint, without)
    except UnreadableError as error:
        print(f"nrho-flight: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        raise ValueError(f"--state-dir {arguments.state_dir}: {error.strerror}") from None
    if arguments.state_dir and not is_writable(arguments.state_dir):
        logging.warning(
            "--state-dir %s cannot be written, so no checkpoint is kept", arguments.state_dir
        )
    warm_up(without)
    server = Server(arguments.bind, arguments.keys)
    print(f"ready {server.endpoint}", flush=True)
    return server.serve(app)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nrho-flight",
        description="Onboard formation guidance: navigation estimates in, maneuver commands out.",
    )
    parser.add_argument(
        "--bind",
        default="tcp://127.0.0.1:5555",
        metavar="ENDPOINT",
        help="ZeroMQ endpoint; port * takes a free one (default: %(default)s)",
    )
    parser.add_argument(
        "--state-dir", type=Path, metavar="DIR", help="keep a checkpoint here, and resume from it"
    )
    access = parser.add_mutually_exclusive_group()
    access.add_argument(
        "--keys", type=Path, metavar="DIR", help="the board folder from `nrho-hil keys`"
    )
    access.add_argument(
        "--insecure", action="store_true", help="let anyone who can reach the endpoint command it"
    )
    parser.add_argument(
        "--without",
        action="append",
        default=[],
        choices=[feature.value for feature in OPTIONAL],
        metavar="FEATURE",
        help="neither compile nor offer this one of %(choices)s; may be repeated",
    )
    parser.add_argument(
        "--exit-with-stdin",
        action="store_true",
        help="exit when standard input closes, so that a dead parent leaves no orphan",
    )
    return parser
