"""One sample's true trajectory, a leg at a time.

A leg is first flown as if no burn came at its end, so that the estimate can be taken from it.
If a finite burn then starts before that node, the leg is flown again with it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ground_sim.constraints.leg import Leg
from ground_sim.flying.coasts import Thrusting, TruthPropagator, thrusting_of
from ground_sim.scenario.derived import failed_vehicles
from ground_sim.world.arc import Arc
from ground_sim.world.burn import Burn
from interfaces.schema import Array


class _Start(NamedTuple):
    """All that a leg is flown from."""

    propagator: TruthPropagator
    et_s: float
    states: Array
    impulses_m_s: Array
    thrusting: Thrusting


class TrueLegs:
    """Its `arc` leads to the next node: at first, from the first estimate."""

    def __init__(self, propagator: TruthPropagator, start_states: Array) -> None:
        mission = propagator.mission
        self._node_et_s, lead_s = mission.burn_et_s.tolist(), mission.timing.lead_s
        self.first_et_s, self.first_states = float(mission.node_et_s[0]) - lead_s, start_states
        if lead_s:
            self.first_states = mission.truth.propagate(
                mission.node_et_s[0], start_states, -lead_s, propagator.srp_km_s2
            ).end_states
        no_burns_m_s = np.zeros((len(start_states), 3))
        self._start = _Start(propagator, self.first_et_s, self.first_states, no_burns_m_s, ())
        self._cycle = 0  # whose node is next
        self._prelude: Arc | None = None  # of the first leg: any burn or slip before its node
        self.arc: Arc | None = None
        self.dumps_et_s: list[float] = []
        if self._node_et_s[0] > self.first_et_s:
            self._fly(())

    @property
    def node_states(self) -> Array:
        """The states at the next node, before any impulse there."""
        return self.first_states if self.arc is None else self.arc.end_states

    def states(self, et_s: float) -> Array:
        """Return the states at an epoch up to the next node."""
        if self.arc is None or et_s == self._node_et_s[self._cycle]:
            return self.node_states
        return self.arc.states(np.array([et_s]))[0]

    def ignite(self, burns: dict[int, Burn]) -> Arc | None:
        """Fly what comes before the next node of its burns. Return the leg if that changed it."""
        thrusting = thrusting_of(burns)
        return self._with_prelude(self._fly(thrusting)) if thrusting else None

    def depart(self, coasted: Array, executed_m_s: Array, burns: dict[int, Burn]) -> Leg:
        """Fly from the next node to the one after. `coasted` are its states without any burn."""
        et_s, thrusting = self._node_et_s[self._cycle], thrusting_of(burns)
        impulses_m_s = executed_m_s.copy()
        for vehicle, _ in thrusting:
            impulses_m_s[vehicle] = 0.0
        mission = self._start.propagator.mission
        failed = failed_vehicles(mission.scenario, self._cycle)
        propagator = self._start.propagator._replace(failed=failed)
        unfinished = [one for one in self._start.thrusting if one[1].cutoff_et_s > et_s]
        self._prelude = None
        if self._cycle == 0 and self.arc is not None:
            ignitions_et_s = [burn.ignition_et_s for _, burn in thrusting]
            if (since_et_s := min([mission.node_et_s[0], *ignitions_et_s])) < et_s:
                self._prelude = self.arc.since(since_et_s)
        self._start = _Start(
            propagator, et_s, self.node_states, impulses_m_s, [*unfinished, *thrusting]
        )
        self._cycle += 1
        arc = self._with_prelude(self._fly(()))
        propagate = partial(propagator.propagate, finite=dict(thrusting))
        return Leg(arc, mission.truth.ephemeris, coasted, executed_m_s, propagate, failed, et_s)

    def _with_prelude(self, arc: Arc) -> Arc:
        return arc if self._prelude is None else Arc.joined([self._prelude, arc])

    def _fly(self, at_end: Thrusting) -> Arc:
        propagator, et_s, states, impulses_m_s, thrusting = self._start
        self.arc, self.dumps_et_s = propagator.fly(
            list(range(len(states))),
            states,
            impulses_m_s,
            et_s,
            self._node_et_s[self._cycle],
            [*thrusting, *at_end],
        )
        return self.arc
