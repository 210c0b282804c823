"""The flight app that a run talks to: one that it starts, or one that is already there."""

import pickle
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ground_sim.controllers.briefing import Briefing
from ground_sim.controllers.loading import require_name
from ground_sim.errors import InputError, RunError
from ground_sim.link.faults import FaultyChannel
from ground_sim.link.flight_process import FlightProcess, start, without_options
from ground_sim.scenario.model import Scenario
from ground_sim.streams import Source, stream
from interfaces.features import Option
from interfaces.link import Channel, Link, ZmqChannel


class Connection:
    def __init__(self, app: FlightProcess | Channel, briefing_path: Path | None = None) -> None:
        self._briefing_path = briefing_path
        self.process = app if isinstance(app, FlightProcess) else None
        self._channel = None if isinstance(app, FlightProcess) else app

    @property
    def has_controller(self) -> bool:
        """Whether another controller flies in flight's place."""
        return self._briefing_path is not None

    def link(self, scenario: Scenario, seed: int, sample: int) -> Link:
        """Return the link for one sample, with the scenario's link faults."""
        if self._channel is None:
            assert self.process is not None
            self._channel = ZmqChannel(self.process.endpoint)
        channel = self._channel
        faults = scenario.faults
        if faults.lost or faults.repeated or faults.late or faults.corrupted:
            channel = FaultyChannel(channel, faults, stream(seed, sample, 0, Source.LINK))
        return self.link_over(channel, scenario)

    def link_over(self, channel: Channel, scenario: Scenario) -> Link:
        watch = self.process.require_alive if self.process else lambda: None
        timing = scenario.link
        return Link(channel, timeout_s=timing.timeout_s, retry_s=timing.retry_s, watch=watch)

    def brief(self, briefing: Briefing | None) -> None:
        """Store a briefing, which another controller reads at its next reset."""
        if self._briefing_path is not None:
            self._briefing_path.write_bytes(pickle.dumps(briefing))

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()


@contextmanager
def connected(
    scenario: Scenario,
    endpoint: str | None = None,
    key_folder: Path | None = None,
    controller: str | None = None,
    without: Iterable[Option] = (),
) -> Iterator[Connection]:
    """Connect to `endpoint`, or start a controller, or our own app `without` some features."""
    options = without_options(without)
    with ExitStack() as stack:
        app: FlightProcess | ZmqChannel
        briefing_path = None
        if controller is not None:
            if endpoint or key_folder:
                raise InputError(
                    "--controller flies in place of the app that --connect names; give one"
                )
            if scenario.faults.restarts:
                raise InputError(
                    "faults.restarts: a --controller has no checkpoint to restart from"
                )
            if scenario.faults.slips or scenario.faults.failures:
                raise InputError(
                    "faults.slips and faults.failures: a --controller takes no notice from an "
                    "operator; leave them out, or let flight fly"
                )
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nrho-controller-"))
            briefing_path = Path(folder, "briefing")
            app = _controller_process(stack, controller, briefing_path)
        elif endpoint is not None:
            if scenario.faults.restarts:
                raise InputError("faults.restarts: an app behind --connect cannot be restarted")
            app = open_channel(endpoint, key_folder)
        elif key_folder is not None:
            raise InputError("--keys is for an app that --connect names")
        elif scenario.faults.restarts:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="nrho-state-"))
            app = start(stack, "--state-dir", folder, *options)
        else:
            app = start(stack, *options)
        yield stack.enter_context(closing(Connection(app, briefing_path)))


def _controller_process(stack: ExitStack, controller: str, briefing_path: Path) -> FlightProcess:
    require_name(controller)
    server = (
        sys.executable,
        "-P",
        "-m",
        "ground_sim.controllers.server",
        controller,
        str(briefing_path),
    )
    process = start(stack, app=server)
    try:
        process.wait_until_ready()
    except RunError as error:
        cause = str(error).partition("): ")[2] or str(error)
        raise InputError(f"--controller {controller} cannot be loaded: {cause}") from None
    return process


def open_channel(endpoint: str, key_folder: Path | None) -> ZmqChannel:
    try:
        return ZmqChannel(endpoint, key_folder)
    except ValueError as error:
        raise InputError(str(error)) from None
