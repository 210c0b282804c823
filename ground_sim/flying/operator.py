"""The ground's side of the link in one sample: uploads, notices, estimates and their commands."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.errors import RunError
from ground_sim.judging.cycle import Fix
from ground_sim.mission.prepared import Prepared
from ground_sim.scenario.derived import failed_vehicles
from interfaces import codec
from interfaces.link import Link
from interfaces.messages import Ack, Command, Estimate, RefusalCode, RefusedError
from interfaces.tables import OperationsTable, Slip


class Operator:
    def __init__(self, prepared: Prepared, link: Link) -> None:
        self._mission, self._uploads, self._link = prepared.mission, prepared.uploads, link
        self._notice = OperationsTable(et_s=0.0)

    def command(
        self, cycle: int, fix_at: Callable[[float], Fix]
    ) -> tuple[Fix, Command] | tuple[None, None]:
        """Return a cycle's last fix and the command that stands; neither in an outage.

        A slip is announced when the node's command is due. With a lead, that command has been
        given by then, and the one for the later node replaces it.
        """
        mission, scenario = self._mission, self._mission.scenario
        for table in self._uploads.get(cycle, ()):
            self._link.expect(table, Ack)
        scheduled_et_s, node_et_s = float(mission.node_et_s[cycle]), float(mission.burn_et_s[cycle])
        lead_s, has_estimate = mission.timing.lead_s, cycle not in scenario.faults.outages
        due_et_s, first = scheduled_et_s - lead_s, None
        known = {*failed_vehicles(scenario, cycle - 1)} & {*failed_vehicles(scenario, cycle)}
        if (failed := tuple(sorted(known))) != self._notice.failed:
            self._notify(replace(self._notice, et_s=due_et_s, failed=failed))
        if node_et_s > scheduled_et_s:
            if lead_s and has_estimate:
                first = self._ask(fix_at(due_et_s), scheduled_et_s)[0]
            slip = Slip(node_et_s=scheduled_et_s, delay_s=node_et_s - scheduled_et_s)
            self._notify(
                replace(self._notice, et_s=due_et_s, slips=(*self._notice.slips[-1:], slip))
            )
        if not has_estimate:
            return None, None
        fix, command = self._ask(fix_at(node_et_s - lead_s), node_et_s)
        if first is not None:
            fix = fix._replace(residuals=np.concatenate([first.residuals, fix.residuals]))
        return fix, command

    def _notify(self, notice: OperationsTable) -> None:
        self._link.expect(codec.pack_table(notice), Ack)
        self._notice = notice

    def _ask(self, fix: Fix, node_et_s: float) -> tuple[Fix, Command]:
        if fix.estimate.et_s != node_et_s:
            fix = fix._replace(estimate=replace(fix.estimate, node_et_s=node_et_s))
        command, count = self._confirming(fix.estimate), len(fix.estimate.states)
        if command.et_s != node_et_s or len(command.burns_m_s) != count:
            raise RunError(
                f"flight commanded {len(command.burns_m_s)} vehicles at et_s {command.et_s!r}; "
                f"expected {count} at {node_et_s!r}"
            )
        return fix, command

    def _confirming(self, estimate: Estimate) -> Command:
        try:
            return self._link.expect(estimate, Command)
        except RefusedError as error:
            if error.refusal.code is not RefusalCode.IMPLAUSIBLE:
                raise
        return self._link.expect(replace(estimate, confirmed=True), Command)  # the upset is real
