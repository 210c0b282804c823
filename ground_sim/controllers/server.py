"""A process that answers flight's protocol with another controller. The ground starts it."""

import argparse
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zmq

from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.controllers.briefing import Briefing, Situation
from ground_sim.controllers.loading import Controller, controller_factory
from ground_sim.covariance import transform
from ground_sim.errors import InputError
from ground_sim.world.units import in_unit
from interfaces import codec, messages
from interfaces.messages import Refusal, RefusalCode, RefusedError
from interfaces.schema import Array
from interfaces.support.lifeline import exit_at_end_of_stdin


class Server:
    def __init__(self, factory: Callable[[Briefing], Controller], briefing_path: Path) -> None:
        self._factory, self._briefing_path = factory, briefing_path
        self._last_address, self._reply_frame = codec.UNREADABLE, b""
        self._sessions: set[int] = set()

    def answer(self, frame: bytes) -> bytes:
        """Return the reply. A request is carried out once, however often or late it arrives."""
        try:
            address, envelope = codec.open_frame(frame)
        except RefusedError as error:
            return codec.encode(codec.UNREADABLE, error.refusal)
        is_next = (
            address.session == self._last_address.session and address.seq > self._last_address.seq
        )
        if is_next or address.session not in self._sessions:
            self._sessions.add(address.session)
            reply = self._reply(codec.read_request(envelope))
            self._last_address, self._reply_frame = address, codec.encode(address, reply)
        return self._reply_frame

    def _reply(self, request: messages.Request) -> messages.Reply:
        try:
            if isinstance(request, messages.Estimate):
                return self._command(request)
            self._briefing: Briefing = pickle.loads(self._briefing_path.read_bytes())
            self._controller = self._factory(self._briefing)
            return messages.Ack(mode=messages.Mode.READY)
        except RefusedError as error:
            return error.refusal
        except (Exception, SystemExit) as error:
            return Refusal(code=RefusalCode.INTERNAL, detail=f"raised {_describe_error(error)}")

    def _command(self, estimate: messages.Estimate) -> messages.Command:
        nodes_et_s, started = self._briefing.node_et_s, time.perf_counter()
        estimate = self._at_node(estimate)
        cycle = int(np.searchsorted(nodes_et_s, estimate.et_s))
        situation = Situation(
            cycle, nodes_et_s[cycle:].copy(), estimate.states, estimate.covariances, self._briefing
        )
        burns_m_s = _validate_burns(self._controller(situation), len(estimate.covariances))
        for vehicle, given_m_s in self._briefing.fixed_burns_m_s.get(cycle, {}).items():
            burns_m_s[vehicle] = given_m_s
        return messages.Command(
            et_s=estimate.et_s,
            burns_m_s=burns_m_s,
            status=messages.Status.CONVERGED,
            rung=messages.Rung.CONTROLLER,
            cause=messages.Cause.NONE,
            detail="",
            iterations=0,
            defects=np.empty(0),
            forecasts=(),
            solve_ms=1e3 * (time.perf_counter() - started),
        )

    def _at_node(self, estimate: messages.Estimate) -> messages.Estimate:
        """Carry an early estimate to its node, so that a controller need not know of the lead."""
        if estimate.node_et_s is None:
            return estimate
        model, et_s, lead_s = (
            self._briefing.model,
            estimate.et_s,
            estimate.node_et_s - estimate.et_s,
        )
        count = len(estimate.states)
        stms = transitions(
            model, np.full(count, et_s), estimate.states, np.full((count, 1), lead_s)
        )
        return messages.Estimate(
            et_s=estimate.node_et_s,
            states=model.propagate(
                et_s, estimate.states, lead_s, self._briefing.srp_km_s2
            ).end_states,
            covariances=transform(stms[:, 0] / SCALE[:, None] * SCALE, estimate.covariances),
        )


def _validate_burns(returned: object, vehicles: int) -> Array:
    try:
        burns_m_s = np.atleast_2d(np.array(in_unit("burns", returned, "m/s"), float))
    except InputError as error:
        raise RefusedError(RefusalCode.INTERNAL, f"returned {error}") from None
    except (TypeError, ValueError):
        burns_m_s = np.empty(0)
    if burns_m_s.shape != (vehicles, 3):
        shown = " ".join(repr(returned).split())[:80]
        fault = f"returned {shown}; expected burns of shape [{vehicles}, 3]"
    elif not np.isfinite(burns_m_s).all():
        fault = f"returned a burn that is NaN or infinite: {burns_m_s.tolist()}"
    else:
        return burns_m_s
    raise RefusedError(RefusalCode.INTERNAL, fault)


def _describe_error(error: BaseException) -> str:
    """Return the error on one line, with its deepest location in the user's own code."""
    library_paths = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<")
    frames = traceback.extract_tb(error.__traceback__)
    locations = [
        f" at {Path(frame.filename).name}:{frame.lineno}"
        for frame in frames
        if not frame.filename.startswith(library_paths)
    ]
    return f"{type(error).__name__}{''.join(locations[-1:])}: {' '.join(str(error).split())[:300]}"


def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("controller", "briefing", "--bind"):
        parser.add_argument(name)
    parser.add_argument("--exit-with-stdin", action="store_true")
    arguments = parser.parse_args()
    exit_at_end_of_stdin()
    to_ground = os.dup(1)
    os.dup2(2, 1)  # a controller may print, and nobody empties that pipe
    try:
        server = Server(controller_factory(arguments.controller), Path(arguments.briefing))
    except (Exception, SystemExit) as error:
        sys.exit(_describe_error(error))
    socket = zmq.Context().socket(zmq.REP)
    socket.bind(arguments.bind)
    os.write(to_ground, b"ready " + socket.getsockopt_string(zmq.LAST_ENDPOINT).encode() + b"\n")
    while True:
        socket.send(server.answer(socket.recv()))


if __name__ == "__main__":
    main()
