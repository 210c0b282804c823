"""Where a session stands, read from its link log, and a copy of flight that has followed it."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from flight.planning import Replica
from ground_sim.errors import InputError
from ground_sim.mission.prepared import Prepared
from interfaces import codec
from interfaces.link_log import Exchange
from interfaces.messages import Ack, Command, Estimate, LoadTable, Refusal, RefusalCode
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import OperationsTable, TableName

LEAST_HORIZON_NODES = 3  # with fewer, a plan's burns serve its terminal set and not the mission


class Session:
    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self._replica, self._followed = prepared, Replica(), 0
        self._last: tuple[Estimate, Command] | None = None
        self._notice = OperationsTable(et_s=0.0)
        self.failed_since_et_s: dict[int, float] = {}  # by vehicle: when flight was told

    def following(self, log: list[Exchange]) -> Self:
        """Take the exchanges that are new since the last call."""
        for exchange in log[self._followed :]:
            self._take(exchange)  # which does no harm twice, as after an interrupt
            self._followed += 1
        return self

    def _take(self, exchange: Exchange) -> None:
        self._replica.answer(exchange.request)
        reply = codec.read_reply(codec.unseal(exchange.reply))
        if not isinstance(reply, Ack | Command):
            return
        request = codec.read_request(codec.unseal(exchange.request))
        if isinstance(request, Estimate) and isinstance(reply, Command):
            self._last = request, reply
        elif isinstance(request, LoadTable) and request.name is TableName.OPERATIONS:
            notice = codec.unpack_table(request)
            assert isinstance(notice, OperationsTable)
            self._notice = notice
            known = self.failed_since_et_s
            self.failed_since_et_s = {one: known.get(one, notice.et_s) for one in notice.failed}

    @property
    def burn_et_s(self) -> Array:
        """All of the mission's nodes, with the slips that flight knows of."""
        et_s = self.prepared.mission.node_et_s.copy()
        for slip in self._notice.slips:
            et_s[et_s == slip.node_et_s] += slip.delay_s
        return et_s

    def last_command(self) -> tuple[int, Estimate, Command]:
        """Return the command that stands, with its cycle and its estimate."""
        if self._last is None:
            raise InputError("a forecast starts from a command, and there has been none")
        cycle = int(np.abs(self.burn_et_s - self._last[1].et_s).argmin())
        if abs(self.burn_et_s[cycle] - self._last[1].et_s) > 0.5:
            raise InputError("a slip has withdrawn the last command; send a new estimate first")
        return cycle, *self._last

    def branch(self) -> "Branch":
        return Branch(self.prepared, self._replica.copy())


class Branch(NamedTuple):
    """One future of a session."""

    prepared: Prepared
    replica: Replica

    def command(self, cycle: int, estimate: Estimate) -> Command | None:
        """Return the next node's command, or None if flight would give none."""
        for table in self._tables_due(cycle):
            self.replica.ask(table)
        reply = self.replica.ask(estimate)
        if isinstance(reply, Refusal) and reply.code is RefusalCode.IMPLAUSIBLE:
            reply = self.replica.ask(replace(estimate, confirmed=True))
        return reply if isinstance(reply, Command) else None

    def _tables_due(self, cycle: int) -> list[LoadTable]:
        """Past the mission's end, flight goes on with what is left of its last horizon."""
        mission, uploads = self.prepared.mission, self.prepared.uploads
        if cycle < mission.cycles:
            return uploads.get(cycle, [])
        parameters = codec.unpack_table(uploads[0][0])
        assert isinstance(parameters, ParameterTable)
        return [codec.pack_table(replace(parameters, horizon_nodes=len(mission.node_et_s) - cycle))]
