"""Everything that the app remembers between requests."""

from dataclasses import dataclass, field
from typing import NamedTuple

from flight.app.memory import Memory
from flight.app.tables import Tables
from interfaces.codec import Address
from interfaces.messages import Command, Mode, Status


class Pending(NamedTuple):
    """A command from an early estimate. Until its burns start, it can be replaced or withdrawn."""

    estimate_et_s: float
    node_et_s: float  # where its node is now
    ignition_et_s: float  # of its longest burn
    before: Memory  # a replacement starts from this, as the command itself did
    is_withdrawn: bool = False  # by a slip


@dataclass(frozen=True)
class State:
    """The app's memory. A handler returns a new one, so a request that fails changes nothing."""

    address: Address | None = None  # of the last request carried out
    past_sessions: tuple[int, ...] = ()  # so that a late reset cannot wipe the present one
    request_digest: bytes = b""
    reply_frame: bytes = b""
    tables: Tables = field(default_factory=Tables)
    command: Command | None = None
    memory: Memory = field(default_factory=Memory)
    pending: Pending | None = None

    @property
    def mode(self) -> Mode:
        if self.tables.missing():
            return Mode.STANDBY
        if self.command is None:
            return Mode.READY
        return Mode.GUIDING if self.command.status is Status.CONVERGED else Mode.DEGRADED
