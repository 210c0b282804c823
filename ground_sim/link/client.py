"""The one way in to flight, for our loop and for anyone's: tables, notices, estimates, commands."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.errors import InputError, RunError, whole_number
from ground_sim.link.estimates import checked_estimate, checked_et_s, checked_seconds
from ground_sim.link.refusals import as_error
from ground_sim.mission.prepared import Prepared
from ground_sim.world.constants import HOUR_S
from ground_sim.world.time_scales import to_utc
from ground_sim.world.units import in_unit
from interfaces import codec
from interfaces.link import Link, LinkError
from interfaces.messages import (
    Ack,
    Command,
    RefusedError,
    Request,
    Reset,
)
from interfaces.schema import Array
from interfaces.tables import OperationsTable, Slip

Expected = TypeVar("Expected")
SAME_EPOCH_S = 1e-3
_OVERSHOOT_S = 300.0  # covers a simulator's last step, and UTC taken for TDB


class Client:
    """One session with a flight app. Epochs are TDB seconds past J2000, and never go back."""

    def __init__(self, prepared: Prepared, link: Link) -> None:
        """Reset the app, and load the first tables."""
        self._mission, self._uploads, self._link = prepared.mission, prepared.uploads, link
        self._burn_et_s = self._mission.node_et_s  # with the slips that have been announced
        self._failed: tuple[int, ...] = ()
        self._commanded_cycle = -1
        self._loaded_first: int | None = None  # the cycle of the upload that flight holds
        self._now_et_s = self._mission.earliest_et_s
        self._expect(Reset(), Ack)
        self._load_tables(0)

    @property
    def node_et_s(self) -> Array:
        """The epochs [node] of the nodes that take a command, with any slips."""
        return self._burn_et_s[: self._mission.cycles].copy()

    @property
    def end_et_s(self) -> float:
        """The end of the last leg."""
        return float(self._burn_et_s[self._mission.cycles])

    @property
    def start_states(self) -> Array:
        """The states [vehicle, 6] at the first node, before its burns and with no error."""
        return self._mission.start_states.copy()

    @property
    def lead_s(self) -> float:
        """How long before its node the scenario expects an estimate."""
        return self._mission.timing.lead_s

    def command(
        self, et_s: float, states: ArrayLike, covariances: ArrayLike, *, confirmed: bool = False
    ) -> Command:
        """Send an estimate, and return the command for the node at `et_s`, or else the next node.

        `states` [vehicle, 6] are Moon-centred J2000, in km and km/s. `covariances` are
        [vehicle, 6, 6], or one matrix for all the states if their errors are correlated.
        `confirmed` vouches for a jump that flight refused as implausible. Quantities are converted,
        and `et_s` may be a date.

        The command has the node's `et_s`, `burns_m_s` [vehicle, 3] and a `status`. A second
        command for one node is to be made instead of the first, never as well.
        """
        count = len(self._mission.scenario.vehicles)
        estimate = checked_estimate(et_s, states, covariances, count, confirmed=confirmed)
        cycle = self._cycle_at(estimate.et_s)
        if cycle == self._mission.cycles:
            more = "a later node or phase" if self._mission.scenario.phases else "more revolutions"
            raise InputError(
                f"et_s: {_epoch_text(estimate.et_s)} is after the last node, "
                f"{_epoch_text(self.node_et_s[-1])}. The mission's end takes no command; to fly "
                f"longer, give the scenario {more}"
            )
        self._require_no_overshoot(estimate.et_s, cycle)
        node_et_s = float(self._burn_et_s[cycle])
        is_early = node_et_s - estimate.et_s > SAME_EPOCH_S
        if not is_early and estimate.et_s != node_et_s:
            estimate = replace(estimate, et_s=node_et_s)
        if is_early or cycle == self._commanded_cycle:
            estimate = replace(estimate, node_et_s=node_et_s)
        self._load_tables(cycle)
        command = self._expect(estimate, Command)
        if command.et_s != node_et_s or len(command.burns_m_s) != count:
            raise RunError(
                f"flight commanded {len(command.burns_m_s)} vehicles at et_s {command.et_s!r}; "
                f"expected {count} at {node_et_s!r}"
            )
        self._commanded_cycle, self._now_et_s = cycle, estimate.et_s
        return command

    def slip(self, et_s: float, node: int, hours: float) -> None:
        """Tell flight, at `et_s`, that a node comes `hours` after its scheduled epoch.

        That withdraws any command for it: do not make those burns, and send a new estimate.
        """
        mission, et_s = self._mission, checked_et_s(et_s)
        node = whole_number("node", node, 0, mission.cycles - 1)
        hours = checked_seconds("hours", in_unit("hours", hours, "hour"))
        delay_s = HOUR_S * hours
        scheduled_et_s, next_et_s = mission.node_et_s[node : node + 2]
        most_s = mission.timing.longest_slip_s(next_et_s - scheduled_et_s)
        if not 1.0 <= delay_s <= most_s:
            raise InputError(
                f"hours: node {node} can slip from a second to {max(most_s, 0.0) / HOUR_S:.3g} "
                f"hours, so that its burn ends before the next estimate; got {hours:g}"
            )
        if et_s > (due_et_s := min(self._burn_et_s[node], scheduled_et_s + delay_s)) + SAME_EPOCH_S:
            raise InputError(
                f"node: at {_epoch_text(et_s)}, node {node} has passed; a notice of this slip "
                f"was due by {_epoch_text(due_et_s)}"
            )
        burn_et_s = self._burn_et_s.copy()
        burn_et_s[node] = scheduled_et_s + delay_s
        self._notify(et_s, burn_et_s, self._failed)
        self._burn_et_s = burn_et_s

    def set_failed(self, et_s: float, vehicles: Iterable[int]) -> None:
        """Tell flight, at `et_s`, all the vehicles that cannot burn. Any other is well again."""
        last = len(self._mission.scenario.vehicles) - 1
        vehicles = in_unit("vehicles", vehicles, "")
        if not isinstance(vehicles, Iterable):
            raise InputError(f"vehicles: expected a list of indices, such as [1]; got {vehicles!r}")
        failed = tuple(sorted({whole_number("vehicles", one, 0, last) for one in vehicles}))
        self._notify(checked_et_s(et_s), self._burn_et_s, failed)
        self._failed = failed

    def _cycle_at(self, et_s: float) -> int:
        """Return the cycle of the node at or after an epoch, which must be in order."""
        if et_s < self._now_et_s - SAME_EPOCH_S:
            is_first = self._now_et_s == self._mission.earliest_et_s
            what = "the leg that leads to the first node" if is_first else "the last that was sent"
            raise InputError(
                f"et_s: {_epoch_text(et_s)} is out of order: it is before {what}, "
                f"{_epoch_text(self._now_et_s)}. Epochs are TDB seconds past J2000"
            )
        return bisect_left(self._burn_et_s, et_s - SAME_EPOCH_S, hi=self._mission.cycles)

    def _require_no_overshoot(self, et_s: float, cycle: int) -> None:
        """An estimate that just misses its node would silently get the next node's burns."""
        late_s = et_s - self._burn_et_s[max(cycle - 1, 0)]
        is_at_node = self._burn_et_s[cycle] - et_s <= self.lead_s + SAME_EPOCH_S
        if cycle - 1 > self._commanded_cycle and late_s < _OVERSHOOT_S and not is_at_node:
            raise InputError(
                f"et_s: {_epoch_text(et_s)} is {late_s:.3f} s after node {cycle - 1}, which has no "
                f"command; stop the simulator at link.node_et_s[{cycle - 1}], or before it"
            )

    def _load_tables(self, cycle: int) -> None:
        """Load those that serve a cycle: earlier ones again, if a refused request lay far ahead."""
        first = max(first for first in (0, *self._uploads) if first <= cycle)
        if first != self._loaded_first:
            self._loaded_first = None
            for table in self._uploads.get(first, ()):
                self._expect(table, Ack)
            self._loaded_first = first

    def _notify(self, et_s: float, burn_et_s: Array, failed: tuple[int, ...]) -> None:
        cycle, scheduled_et_s = self._cycle_at(et_s), self._mission.node_et_s
        self._load_tables(min(cycle, self._mission.cycles - 1))
        slips = tuple(
            Slip(node_et_s=scheduled_et_s[node], delay_s=burn_et_s[node] - scheduled_et_s[node])
            for node in np.flatnonzero(burn_et_s != scheduled_et_s)
            if node >= self._commanded_cycle - 1  # flight has done with the earlier ones
        )
        self._expect(codec.pack_table(OperationsTable(et_s=et_s, slips=slips, failed=failed)), Ack)
        self._now_et_s = et_s

    def _expect(self, request: Request, reply_type: type[Expected]) -> Expected:
        return expect(self._link, request, reply_type)


def expect(link: Link, request: Request, reply_type: type[Expected]) -> Expected:
    """Return the reply, or raise an error for the user, whose cause is the link's."""
    try:
        return link.expect(request, reply_type)
    except RefusedError as error:
        raise as_error(error.refusal, request) from error
    except LinkError as error:
        raise RunError(str(error)) from error


def _epoch_text(et_s: float) -> str:
    return f"{et_s:.3f} ({to_utc(et_s)})"
