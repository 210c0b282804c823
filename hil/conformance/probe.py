"""The suite's client: a small mission, and the means to send valid or faulty requests."""

import secrets
import time
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from ground_sim.mission.mission import Mission, lay_out
from ground_sim.mission.parameters import parameter_table
from ground_sim.mission.uploads import baseline_table, ephemeris_table
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.loader import load_scenario
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world.arc import Arc
from interfaces import codec
from interfaces.features import Feature
from interfaces.link import Channel
from interfaces.messages import (
    Ack,
    Command,
    Estimate,
    GetHousekeeping,
    Housekeeping,
    Refusal,
    RefusalCode,
    RefusedError,
    Reply,
    Request,
    Reset,
)
from interfaces.schema import Array
from interfaces.tables import Table

CYCLES = 4
Expected = TypeVar("Expected")


class UnmetError(Exception):
    """The app did not do what a requirement asks."""


class NoReplyError(UnmetError):
    """The app did not answer at all."""


class NotOfferedError(Exception):
    """The requirement is for a feature that the app does not offer."""


def require(condition: object, failure: str) -> None:
    if not condition:
        raise UnmetError(failure)


@cache
def _mission() -> Mission:
    """Its lead makes its ephemeris start early enough for an early estimate."""
    return lay_out(load_scenario("paper", {"revolutions": CYCLES, "guidance.lead_hours": 48}))


class Probe:
    def __init__(self, channel: Channel, timeout_s: float) -> None:
        self._channel, self._timeout_s = channel, timeout_s
        self.address = codec.Address(1 + secrets.randbits(48), 0)
        self.mission = _mission()
        all_nodes = (self.mission, 0, len(self.mission.node_et_s))
        self.parameters = parameter_table(self.mission)
        self.ephemeris, self.baseline = ephemeris_table(*all_nodes), baseline_table(*all_nodes)
        self.tables: tuple[Table, ...] = (self.parameters, self.ephemeris, self.baseline)

    def frame(self, request: Request, **changes: Any) -> bytes:
        """Return the next request's frame, with any of its envelope's entries replaced."""
        self.address = self.address._replace(seq=self.address.seq + 1)
        envelope = codec.unseal(codec.encode(self.address, request))
        del envelope["crc32"]
        return codec.seal(envelope | changes)

    def exchange(self, frame: bytes, address: codec.Address | None = None) -> tuple[Reply, bytes]:
        """Return the reply and its frame. It must be to `address`, or to the latest request."""
        expected, misaddressed = address or self.address, []
        self._channel.send(frame)
        deadline = time.monotonic() + self._timeout_s
        while (reply_frame := self._channel.receive(deadline - time.monotonic())) is not None:
            try:
                reply_address, envelope = codec.open_frame(reply_frame)
                if reply_address == expected:
                    return codec.read_reply(envelope), reply_frame
            except RefusedError as error:
                raise UnmetError(f"the reply breaks the interface: {error}") from None
            if reply_address.session in (self.address.session, 0) or time.monotonic() > deadline:
                misaddressed.append(reply_address)
                break  # any other is late for an earlier check
        require(not misaddressed, f"expected a reply to {expected}, got one to {misaddressed}")
        raise NoReplyError(f"no reply in {self._timeout_s:g} s")

    def expect(self, request: Request, kind: type[Expected]) -> Expected:
        reply, _ = self.exchange(self.frame(request))
        if not isinstance(reply, kind):
            raise UnmetError(
                f"expected {kind.__name__} for {type(request).__name__}, got {_describe(reply)}"
            )
        return reply

    def refuses(
        self, request: Request | bytes, code: RefusalCode, address: codec.Address | None = None
    ) -> None:
        reply, _ = self.exchange(
            request if isinstance(request, bytes) else self.frame(request), address
        )
        require(
            isinstance(reply, Refusal) and reply.code is code,
            f"expected {code}, got {_describe(reply)}",
        )

    def start(self, *replacements: Table) -> None:
        """Reset the app and load the mission's tables, with any of them replaced."""
        self.expect(Reset(), Ack)
        for table in {type(table): table for table in (*self.tables, *replacements)}.values():
            self.expect(codec.pack_table(table), Ack)

    def housekeeping(self) -> Housekeeping:
        return self.expect(GetHousekeeping(), Housekeeping)

    def needs(self, feature: Feature) -> None:
        """Skip the check unless the app offers the feature."""
        if feature not in self.housekeeping().features:
            raise NotOfferedError

    def first_estimate(self) -> Estimate:
        states = self.mission.start_states
        covariances = Sigmas.of(vehicle_errors(self.mission.scenario)).navigation_covariances()
        return Estimate(
            et_s=self.mission.node_et_s[0], states=states.copy(), covariances=covariances
        )

    def follow(self, estimate: Estimate, command: Command | None) -> tuple[Estimate, Arc]:
        """Apply the burns and coast a leg without errors. Return the next estimate and the arc."""
        nodes, states = self.mission.node_et_s, estimate.states.copy()
        if command is not None:
            require(command.burns_m_s.shape == (len(states), 3), "expected a burn for each vehicle")
            states[:, 3:] += command.burns_m_s / 1e3
        et_s = nodes[nodes > estimate.et_s][0]
        arc = self._coast(estimate.et_s, states, et_s - estimate.et_s)
        return replace(estimate, et_s=et_s, states=arc.end_states), arc

    def earlier(self, at_node: Estimate, lead_s: float) -> Estimate:
        """Return the estimate, `lead_s` before its node, of the same true coast."""
        states = self._coast(at_node.et_s, at_node.states, -lead_s).end_states
        return replace(at_node, et_s=at_node.et_s - lead_s, states=states, node_et_s=at_node.et_s)

    def _coast(self, et_s: float, states: Array, duration_s: float) -> Arc:
        srp_km_s2 = nominal_srp_km_s2(self.mission.scenario)[: len(states)]
        return self.mission.truth.propagate(et_s, states, duration_s, srp_km_s2)

    def require_range(self, min_km: float, max_km: float) -> None:
        """Fly the mission without errors, and hold the true range to those bounds."""
        estimate = self.first_estimate()
        for cycle in range(CYCLES):
            estimate, arc = self.follow(estimate, self.expect(estimate, Command))
            least_km, greatest_km = arc.range_extremes_km()[0]
            require(
                min_km <= least_km and greatest_km <= max_km,
                f"in cycle {cycle} the range is {least_km:.1f} to {greatest_km:.1f} km",
            )

    def second_estimate(self) -> Estimate:
        """Start, fly the first cycle, and return the estimate at the second node."""
        self.start()
        first = self.first_estimate()
        return self.follow(first, self.expect(first, Command))[0]


def _describe(reply: Reply) -> str:
    return f"{reply.code} ({reply.detail})" if isinstance(reply, Refusal) else type(reply).__name__
