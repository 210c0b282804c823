"""The warning that a design is costly."""

import numpy as np

from ground_sim.mission.mission import Mission
from ground_sim.world.constants import YEAR_S
from interfaces.schema import Array

_COSTLY_M_S_A_YEAR = 3.0  # for each vehicle; `formation` needs a tenth of it
_COSTLY_M_S = 1.0  # less than this is never costly, however short the run
_COSTLY_APPROACH_M_S = 10.0


def cost_note(mission: Mission, planned_m_s: Array) -> str | None:
    """Return a warning if the planned burns [vehicle, node, 3] are costly.

    Burns that the user gave are not counted, and nor is a rendezvous of typical size.
    """
    scenario = mission.scenario
    if scenario.phases:  # their transfers cost what they must, and the results give each
        return None
    burns_m_s = np.linalg.norm(planned_m_s[:, : mission.cycles], axis=2)
    cycles = burns_m_s.shape[1]
    for index, vehicle in enumerate(scenario.vehicles):
        burns_m_s[index, [burn.node for burn in vehicle.burns if burn.node < cycles]] = 0.0
    years = np.ptp(mission.node_et_s[: cycles + 1]) / YEAR_S
    allowed_m_s = max(_COSTLY_M_S, _COSTLY_M_S_A_YEAR * years * len(scenario.vehicles))
    if scenario.rendezvous is not None:
        allowed_m_s += _COSTLY_APPROACH_M_S
    if burns_m_s.sum() <= allowed_m_s:
        return None
    return (
        f"the design is costly, at {burns_m_s.sum():.2f} m/s for all vehicles before any error is "
        "corrected"
    )
