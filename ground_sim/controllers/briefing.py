"""The inputs of another controller: the nodes, the baselines, and flight's force model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.errors import InputError, whole_number
from ground_sim.world.arc import Arc
from ground_sim.world.epochs import to_et
from ground_sim.world.truth import Truth
from ground_sim.world.units import is_tagged, states_in_km
from interfaces.link import LinkError
from interfaces.messages import RefusedError
from interfaces.schema import Array

_ROUNDING_S = 1e-3  # of a node's epoch, written as a date


class Briefing(NamedTuple):
    """The part of a controller's inputs that is fixed for the whole mission."""

    controller: str
    node_et_s: Array
    baselines: list[Arc]  # of each vehicle, to some revolutions past the last node
    perilunes_et_s: list[Array]
    growth: float  # of the unstable mode in a revolution
    typical_burns_m_s: Array  # [vehicle], by linear covariance
    phase_tolerance_s: float
    model: Truth
    srp_km_s2: Array
    fixed_burns_m_s: dict[int, dict[int, list[float]]]  # by cycle and vehicle; these override

    def failure_message(self, error: Exception, timeout_s: float) -> str:
        """Return the message for an error of the controller that ended a sample."""
        if isinstance(error, RefusedError):
            return f"controller {self.controller} {error.refusal.detail}"
        if isinstance(error, LinkError):
            return (
                f"controller {self.controller} gave no answer in {timeout_s:g} s (link.timeout_s)"
            )
        return str(error).replace("the flight process", f"controller {self.controller}")


@dataclass(frozen=True)
class Situation:
    """What a controller is given at each node. It returns the burns [vehicle, 3] in m/s, J2000.

    States are Moon-centred J2000, in km and km/s. Epochs are TDB seconds past J2000.
    Its methods convert quantities and dates, and the burns may be quantities.

    Attributes:
        cycle: The index of this node, from 0.
        node_et_s: This node's epoch, then those of the rest of the run and its last horizon.
        states: The state estimates [vehicle, 6].
        covariances: The covariances [vehicle, 6, 6] of their errors.
    """

    cycle: int
    node_et_s: Array
    states: Array
    covariances: Array
    _briefing: Briefing = field(repr=False)

    def baseline(self, vehicle: int, et_s: float) -> Array:
        """Return the state [6] of that vehicle's baseline at `et_s`, in km and km/s."""
        et_s = self._require_covered(vehicle, et_s, "et_s")
        return self._briefing.baselines[vehicle].states(np.array([et_s]))[0, 0]

    def coast(self, vehicle: int, state: ArrayLike, until_et_s: float) -> Array:
        """Propagate `state` [6] from this node to `until_et_s`, under flight's force model."""
        briefing, et_s = self._briefing, float(self.node_et_s[0])
        duration_s = self._require_covered(vehicle, until_et_s, "until_et_s") - et_s
        start = np.array([states_in_km("state", state)], float)
        return briefing.model.propagate(
            et_s, start, duration_s, briefing.srp_km_s2[[vehicle]]
        ).end_states[0]

    def _require_covered(self, vehicle: int, et_s: float, name: str) -> float:
        if is_tagged(vehicle):
            whole_number("vehicle", vehicle, 0, len(self._briefing.baselines) - 1)
        arc = self._briefing.baselines[vehicle]
        first_et_s, last_et_s = self._briefing.node_et_s[0], arc.start_et_s + arc.times_s[-1]
        if is_tagged(et_s):
            et_s = to_et(et_s, name)
            if first_et_s - _ROUNDING_S <= et_s <= last_et_s + _ROUNDING_S:
                et_s = min(max(et_s, first_et_s), last_et_s)
        if not first_et_s <= et_s <= last_et_s:
            raise InputError(
                f"{name}: expected an epoch from {first_et_s:.0f} to {last_et_s:.0f}, got {et_s}"
            )
        return float(et_s)
