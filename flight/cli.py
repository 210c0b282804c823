"""`nrho-flight`: bind, compile, say so, and answer until stopped."""

import argparse
import os
import sys
import threading

import zmq

from flight.app.server import Server


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if arguments.exit_with_stdin:
        threading.Thread(target=_exit_at_end_of_stdin, daemon=True).start()
    try:
        server = Server(arguments.bind)
    except zmq.ZMQError as error:
        reason = zmq.strerror(error.errno or 0)
        print(
            f"nrho-flight: cannot bind {arguments.bind!r} ({reason}); "
            "give a free endpoint such as tcp://127.0.0.1:5555",
            file=sys.stderr,
        )
        return 2
    try:
        # Loading numba is slow, so it waits until the arguments are known to be good.
        from flight.app.dispatch import App
        from flight.app.warm_up import warm_up

        warm_up()
        print(f"ready {server.endpoint}", flush=True)
        server.serve(App().answer)
    except KeyboardInterrupt:
        pass
    return 0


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
        "--exit-with-stdin",
        action="store_true",
        help="exit when standard input closes, so that a dead parent leaves no orphan",
    )
    return parser


def _exit_at_end_of_stdin() -> None:
    while os.read(0, 4096):
        pass
    os._exit(0)
