"""Everything that the app remembers between requests."""

from dataclasses import dataclass, field
from typing import Annotated

from flight.app.tables import Tables
from flight.guidance.policy.guess import DatedPlan
from flight.guidance.uncertainty.onboard_filter import Prediction
from interfaces.codec import Address
from interfaces.messages import Command, Mode, Status
from interfaces.schema import Array, Spec


@dataclass(frozen=True, kw_only=True)
class Expectation:
    et_s: Annotated[float, Spec("The node after the last command", "s")]
    states: Annotated[Array, Spec("Predicted there", "km, km/s", shape=("M", 6))]
    leeway: Annotated[Array, Spec("What known errors could add", "km, km/s", shape=("M", 6))]


@dataclass(frozen=True)
class State:
    """The app's memory. A handler returns a new one, so a request that fails changes nothing."""

    address: Address | None = None  # of the last request carried out
    past_sessions: tuple[int, ...] = ()  # so that a late reset cannot wipe the present one
    request_digest: bytes = b""
    reply_frame: bytes = b""
    tables: Tables = field(default_factory=Tables)
    plan: DatedPlan | None = None
    command: Command | None = None
    expectation: Expectation | None = None
    prediction: Prediction | None = None  # the filter's

    @property
    def mode(self) -> Mode:
        if self.tables.missing():
            return Mode.STANDBY
        if self.command is None:
            return Mode.READY
        return Mode.GUIDING if self.command.status is Status.CONVERGED else Mode.DEGRADED
