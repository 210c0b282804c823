"""Flight in someone else's simulator: a link to it from Python, or its tables as files."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Self

from ground_sim.choices import DEFAULT_SCENARIO
from ground_sim.errors import InputError, RunError
from ground_sim.forecasting.ensemble import DAYS, MEMBERS, forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.client import Client, Expected, expect
from ground_sim.link.connection import Connection, connected, open_channel
from ground_sim.link.features import features_lacking
from ground_sim.mission.features import features_unused
from ground_sim.mission.prepared import Prepared
from ground_sim.results.folder import replace_results, require_results_folder
from ground_sim.results.forecast import Forecast
from ground_sim.results.upload_files import TABLE_FILES, upload_files
from ground_sim.scenario.loader import load_scenario
from ground_sim.scenario.model import Scenario
from ground_sim.studies.preparation import input_files, prepare
from interfaces.features import Feature
from interfaces.link import Channel
from interfaces.messages import GetHousekeeping, Housekeeping, Request

_SCRIPTED = ("burns", "outages", "restarts", "slips", "failures")


class FlightLink(Client):
    """What `connect` returns. Use it in a `with` block, or call `close`.

    After Ctrl-C in one of its calls, make the same call again: flight carries it out only once.

    Attributes:
        warnings: What to know of the mission before relying on it.
    """

    def __init__(
        self,
        prepared: Prepared,
        connection: Connection,
        open_another: Callable[[], Channel],
        resources: ExitStack,
    ) -> None:
        """Start a session. If that works, the link takes over the `resources`."""
        scenario = prepared.mission.scenario
        self._connection, self._open_another = connection, open_another
        self._session, self._is_closed = Session(prepared), False
        self._in_use = threading.RLock()  # if an interrupt leaves it held, its thread can go on
        super().__init__(prepared, connection.link(scenario, 0, 0))
        self.warnings = [*prepared.notes, *_unflown_fault_notes(scenario)]
        self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, and stop the flight app if `connect` started it."""
        self._is_closed = True
        self._resources.close()

    def forecast(self, days: float = DAYS, members: int = MEMBERS) -> Forecast:
        """Predict each vehicle's path from the last command, with covariance and planned burns.

        It flies `members` copies of the mission under the scenario's errors, and takes seconds.
        """
        return forecast(self._session.following(self._link.log), days, members)

    def housekeeping(self) -> Housekeeping:
        """Return the app's mode, counters and memory. Another thread may ask during a command."""
        self._require_open()
        with closing(self._open_another()) as channel:
            link = self._connection.link_over(channel, self._mission.scenario)
            return expect(link, GetHousekeeping(), Housekeeping)

    def _expect(self, request: Request, reply_type: type[Expected]) -> Expected:
        self._require_open()
        if not self._in_use.acquire(blocking=False):
            raise RunError("another thread is using the link; only housekeeping may be asked for")
        try:
            return super()._expect(request, reply_type)
        finally:
            self._in_use.release()

    def _require_open(self) -> None:
        if self._is_closed:
            raise RunError("the link is closed; use it inside its `with` block")


def connect(
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
    endpoint: str | None = None,
    keys: str | Path | None = None,
    *,
    progress: bool = False,
    skip_check: bool = False,
) -> FlightLink:
    """Design a scenario's mission, and return a link to a flight app that is ready to guide it.

    With no `endpoint`, it starts an app of its own. `keys` is the ground folder from
    `nrho-hil keys`. `skip_check` accepts even a scenario that linear covariance finds hopeless.
    """
    scenario = load_scenario(scenario)
    if not isinstance(endpoint, str | None):
        raise InputError(f"endpoint: expected text such as tcp://127.0.0.1:5555, got {endpoint!r}")
    if keys and endpoint is None:
        raise InputError(
            "keys: they are for an app at an endpoint; give that too, or leave them out"
        )
    key_folder = Path(keys) if keys else None
    # The caller's filter may correlate the vehicles, whatever the scenario's would.
    unused = [one for one in features_unused(scenario) if one is not Feature.JOINT_COVARIANCE]
    with ExitStack() as resources:
        app = connected(scenario, endpoint, key_folder, without=unused)
        connection = resources.enter_context(app)
        lacking = features_lacking(scenario, connection)
        prepared = prepare(scenario, lacking, progress=progress, skip_check=skip_check)
        address = connection.process.endpoint if connection.process else str(endpoint)
        open_another = partial(open_channel, address, key_folder)
        return FlightLink(prepared, connection, open_another, resources)


def write_tables(scenario: Scenario, out: Path, *, skip_check: bool = False) -> Prepared:
    """Write all that flight must be sent."""
    require_results_folder(out, "set of tables")
    prepared = prepare(scenario, progress=True, skip_check=skip_check)
    replace_results(out, upload_files(prepared), input_files(scenario), TABLE_FILES)
    return prepared._replace(notes=(*prepared.notes, *_unflown_fault_notes(scenario)))


def _unflown_fault_notes(scenario: Scenario) -> list[str]:
    keys = [f"faults.{name}" for name in _SCRIPTED if getattr(scenario.faults, name)]
    note = f"{' and '.join(keys)}: only our own truth makes these happen, and not your simulator"
    return [note] if keys else []
