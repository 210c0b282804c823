"""The operator of one sample: when each estimate is taken, and when each fault is announced."""

from collections.abc import Callable

import numpy as np

from ground_sim.errors import RefusalError
from ground_sim.judging.cycle import Fix
from ground_sim.link.client import Client
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import failed_vehicles
from interfaces.messages import Command, Estimate, RefusalCode


class Operator:
    def __init__(self, mission: Mission, client: Client) -> None:
        self._mission, self._client = mission, client
        self._known_failed: set[int] = set()

    def command(
        self, cycle: int, fix_at: Callable[[float], Fix]
    ) -> tuple[Fix, Command] | tuple[None, None]:
        """Return a cycle's last fix and the command that stands; neither in an outage.

        A slip is announced when the node's command is due. With a lead, that command has been
        given by then, and the one for the later node replaces it.
        """
        mission, scenario, client = self._mission, self._mission.scenario, self._client
        lead_s, has_estimate = mission.timing.lead_s, cycle not in scenario.faults.outages
        due_et_s, first = float(mission.node_et_s[cycle]) - lead_s, None
        known = {*failed_vehicles(scenario, cycle - 1)} & {*failed_vehicles(scenario, cycle)}
        if known != self._known_failed:
            client.set_failed(due_et_s, known)
            self._known_failed = known
        for slip in scenario.faults.slips:
            if slip.cycle == cycle:
                if lead_s and has_estimate:
                    first = fix_at(due_et_s)
                    command_for(client, first.estimate)
                client.slip(due_et_s, cycle, slip.hours)
        if not has_estimate:
            return None, None
        fix = fix_at(float(mission.burn_et_s[cycle]) - lead_s)
        command = command_for(client, fix.estimate)
        if first is not None:
            fix = fix._replace(residuals=np.concatenate([first.residuals, fix.residuals]))
        return fix, command


def command_for(client: Client, estimate: Estimate) -> Command:
    """Send an estimate from our own truth, in which any jump is real."""
    joint = estimate.joint_covariance
    given = estimate.et_s, estimate.states, estimate.covariances if joint is None else joint
    try:
        return client.command(*given)
    except RefusalError as error:
        if error.code != RefusalCode.IMPLAUSIBLE:
            raise
    return client.command(*given, confirmed=True)
