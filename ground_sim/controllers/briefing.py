"""What another controller is told: the nodes, the baseline, and the same forces that flight has."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.world.arc import Arc
from ground_sim.world.truth import Truth
from interfaces.link import LinkError
from interfaces.messages import RefusedError
from interfaces.schema import Array


class Briefing(NamedTuple):
    controller: str
    node_et_s: Array
    baselines: list[Arc]  # of each vehicle, to some revolutions past the last node
    perilunes_et_s: list[Array]
    growth: float  # of the unstable mode in a revolution
    usual_burns_m_s: Array  # [vehicle], by linear covariance
    phase_tolerance_s: float
    model: Truth
    srp_km_s2: Array
    given_burns_m_s: dict[int, dict[int, list[float]]]  # by cycle and vehicle; they overrule it

    def blame(self, error: Exception, timeout_s: float) -> str:
        """Why a sample ended."""
        if isinstance(error, RefusedError):
            return f"controller {self.controller} {error.refusal.detail}"
        if isinstance(error, LinkError):
            return (
                f"controller {self.controller} gave no answer in {timeout_s:g} s (link.timeout_s)"
            )
        return str(error).replace("the flight process", f"controller {self.controller}")


@dataclass(frozen=True)
class Situation:
    """What a controller is given at each node. States are Moon-centred J2000, in km and km/s."""

    cycle: int
    node_et_s: Array  # this node's epoch, then those of the rest of the run and its last horizon
    states: Array  # [vehicle, 6]: the estimate
    covariances: Array  # [vehicle, 6, 6]
    _briefing: Briefing = field(repr=False)

    def baseline(self, vehicle: int, et_s: float) -> Array:
        """The state of that vehicle's baseline."""
        arc = self._briefing.baselines[vehicle]
        return arc.states(np.array([self._covered(vehicle, et_s)]))[0, 0]

    def coast(self, vehicle: int, state: ArrayLike, until_et_s: float) -> Array:
        """Where that vehicle would get to from `state` now, under flight's forces."""
        briefing, et_s = self._briefing, float(self.node_et_s[0])
        duration_s, start = self._covered(vehicle, until_et_s) - et_s, np.array([state], float)
        return briefing.model.propagate(
            et_s, start, duration_s, briefing.srp_km_s2[[vehicle]]
        ).end_states[0]

    def _covered(self, vehicle: int, et_s: float) -> float:
        arc = self._briefing.baselines[vehicle]
        first_et_s, last_et_s = self._briefing.node_et_s[0], arc.start_et_s + arc.times_s[-1]
        if not first_et_s <= et_s <= last_et_s:
            raise ValueError(
                f"expected an epoch from {first_et_s:.0f} to {last_et_s:.0f}, got {et_s}"
            )
        return float(et_s)
