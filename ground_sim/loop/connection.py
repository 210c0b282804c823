"""The flight app that a run talks to: one that it starts, or one that is already there."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ground_sim.errors import InputError
from ground_sim.loop.faults import FaultyChannel
from ground_sim.loop.flight_process import FlightProcess
from ground_sim.loop.noise import Source, stream
from ground_sim.scenario.model import Scenario
from interfaces.link import Channel, Link, ZmqChannel


class Connection:
    def __init__(self, app: FlightProcess | Channel) -> None:
        self.process = app if isinstance(app, FlightProcess) else None
        self._channel = None if isinstance(app, FlightProcess) else app

    def link(self, scenario: Scenario, seed: int, sample: int) -> Link:
        """For one sample, with the scenario's link faults."""
        if self._channel is None:
            assert self.process is not None
            self._channel = ZmqChannel(self.process.endpoint)
        channel = self._channel
        faults = scenario.faults
        if faults.lost or faults.repeated or faults.late or faults.corrupted:
            channel = FaultyChannel(channel, faults, stream(seed, sample, 0, Source.LINK))
        watch = self.process.require_alive if self.process else lambda: None
        timing = scenario.link
        return Link(channel, timeout_s=timing.timeout_s, retry_s=timing.retry_s, watch=watch)

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()


@contextmanager
def connected(
    scenario: Scenario, endpoint: str | None = None, key_folder: Path | None = None
) -> Iterator[Connection]:
    with ExitStack() as stack:
        app: FlightProcess | ZmqChannel
        if endpoint is not None:
            if scenario.faults.restarts:
                raise InputError("faults.restarts: an app behind --connect cannot be restarted")
            app = open_channel(endpoint, key_folder)
        elif key_folder is not None:
            raise InputError("--keys is for an app that --connect names")
        elif scenario.faults.restarts:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nrho-state-"))
            app = stack.enter_context(FlightProcess("--state-dir", folder))
        else:
            app = stack.enter_context(FlightProcess())
        yield stack.enter_context(closing(Connection(app)))


def open_channel(endpoint: str, key_folder: Path | None) -> ZmqChannel:
    try:
        return ZmqChannel(endpoint, key_folder)
    except ValueError as error:
        raise InputError(str(error)) from None
