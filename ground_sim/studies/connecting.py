"""Flight in someone else's simulator: a link to it from Python, or its tables as files."""

from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ground_sim.errors import InputError, RunError
from ground_sim.forecasting.ensemble import DAYS, MEMBERS, forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.client import Client, Expected
from ground_sim.link.connection import connected
from ground_sim.link.features import features_lacking
from ground_sim.mission.features import features_wanted
from ground_sim.mission.prepared import Prepared
from ground_sim.results.folder import replace_results, require_results_folder
from ground_sim.results.forecast import Forecast
from ground_sim.results.upload_files import TABLE_FILES, upload_files
from ground_sim.scenario.loader import DEFAULT, load_scenario
from ground_sim.scenario.model import Scenario
from ground_sim.studies.preparation import input_files, prepare
from interfaces.features import OPTIONAL, Feature
from interfaces.link import Link
from interfaces.messages import Request

_SCRIPTED = ("burns", "outages", "restarts", "slips", "failures")


class FlightLink(Client):
    """What `connect` returns. Use it in a `with` block, or call `close`.

    Attributes:
        warnings: What to know of the mission before relying on it.
    """

    def __init__(self, prepared: Prepared, link: Link, resources: ExitStack) -> None:
        """Start a session. If that works, the link takes over the `resources`."""
        self._session, self._is_closed = Session(prepared), False
        super().__init__(prepared, link)
        self.warnings = [*prepared.notes, *_unflown_fault_notes(prepared.mission.scenario)]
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

    def _expect(self, request: Request, reply_type: type[Expected]) -> Expected:
        if self._is_closed:
            raise RunError("the link is closed; use it inside its `with` block")
        return super()._expect(request, reply_type)


def connect(
    scenario: str | Path | Scenario = DEFAULT,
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
    # The caller's filter may correlate the vehicles, whatever the scenario's would.
    unused = set(OPTIONAL) - features_wanted(scenario) - {Feature.JOINT_COVARIANCE}
    with ExitStack() as resources:
        app = connected(scenario, endpoint, Path(keys) if keys else None, without=unused)
        connection = resources.enter_context(app)
        lacking = features_lacking(scenario, connection)
        prepared = prepare(scenario, lacking, progress=progress, skip_check=skip_check)
        return FlightLink(prepared, connection.link(scenario, 0, 0), resources)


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
