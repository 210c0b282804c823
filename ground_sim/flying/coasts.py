"""True trajectories between nodes, with their burns and momentum dumps."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ground_sim.constraints.drifts import ClosestApproach, Drifts
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.world.arc import Arc
from ground_sim.world.burn import Burn
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.truth import NO_THRUSTS, has_landed
from interfaces.schema import Array

# Finite burns, each with the row of the states that it moves.
Thrusting = Sequence[tuple[int, Burn]]


def thrusting_of(burns: dict[int, Burn]) -> Thrusting:
    return [(vehicle, burn) for vehicle, burn in burns.items() if not burn.is_impulse]


class TruthPropagator(NamedTuple):
    """The truth with one sample's SRP and momentum dumps."""

    mission: Mission
    srp_km_s2: Array  # [vehicle]
    dumps_m_s: Array  # [dump, vehicle, 3]
    failed: tuple[int, ...] = ()  # they dump no momentum, and may hit the Moon

    def fly(
        self,
        vehicles: list[int],
        states: Array,
        impulses_m_s: Array,
        et_s: float,
        end_et_s: float,
        thrusting: Thrusting = (),
    ) -> tuple[Arc, list[float]]:
        """Return some vehicles' arc from just before their impulses, and its dumps' epochs."""
        dumps = self.mission.dumps
        due = dumps.between(et_s, end_et_s)
        dumps_et_s, kicks = dumps.et_s[due].tolist(), [(et_s, impulses_m_s)]
        if not dumps_et_s:
            return self._through(vehicles, states, kicks, end_et_s, thrusting), []
        is_live = np.array([vehicle not in self.failed for vehicle in vehicles])
        if np.isfinite(dumps.anomalies_rad[due]).any():  # the first vehicle that dumps times them
            errors = vehicle_errors(self.mission.scenario)
            dumping = [errors[vehicle].dump_3sigma_mm_s > 0 for vehicle in vehicles] & is_live
            try:
                undisturbed = self._through(vehicles, states, kicks, end_et_s, thrusting)
            except PropagationError as error:  # the coast with its dumps raises, if it also fails
                undisturbed = error.arc
            dumps_et_s = dumps.epochs_on(due, undisturbed.of_vehicles([int(dumping.argmax())]))
        kicks += zip(dumps_et_s, self.dumps_m_s[due][:, vehicles] * is_live[:, None], strict=True)
        return self._through(vehicles, states, kicks, end_et_s, thrusting), dumps_et_s

    def propagate(
        self,
        vehicles: list[int],
        states: Array,
        burns_m_s: Array,
        et_s: float,
        end_et_s: float,
        finite: dict[int, Burn] | None = None,
    ) -> Arc:
        """The `Propagator` that the judge flies drifts with.

        A row that burns makes its vehicle's `finite` burn, if it has one. That starts before the
        node, so the arc does too, on the coast that leads to `states`.
        """
        finite = finite or {}
        rows = [row for row, one in enumerate(vehicles) if one in finite and burns_m_s[row].any()]
        if not rows:
            return self.fly(vehicles, states, burns_m_s, et_s, end_et_s)[0]
        thrusting, impulses_m_s = [(row, finite[vehicles[row]]) for row in rows], burns_m_s.copy()
        impulses_m_s[rows] = 0.0
        first_et_s = min(et_s, *(burn.ignition_et_s for _, burn in thrusting))
        earlier = self._span(vehicles, states, et_s, first_et_s, NO_THRUSTS).end_states
        before = self._through(vehicles, earlier, [(first_et_s, 0 * burns_m_s)], et_s, thrusting)
        after, _ = self.fly(vehicles, before.end_states, impulses_m_s, et_s, end_et_s, thrusting)
        return Arc.joined([before, after])

    def drifts(
        self, states: Array, burns_m_s: Array, et_s: float, duration_s: float
    ) -> list[ClosestApproach]:
        """Return each pair's closest approach if any of these burns were missed."""
        drifts = Drifts(self.propagate, states, burns_m_s, et_s, duration_s)
        return [drifts.closest_approach(pair) for pair in combinations(range(len(states)), 2)]

    def _through(
        self,
        vehicles: list[int],
        states: Array,
        kicks: list[tuple[float, Array]],
        end_et_s: float,
        thrusting: Thrusting,
    ) -> Arc:
        """Propagate from the first kick, stopping at each other and wherever a thrust switches."""
        start_et_s, no_kick_m_s = kicks[0][0], np.zeros((len(states), 3))
        switches = [
            et_s for _, burn in thrusting for et_s in (burn.ignition_et_s, burn.cutoff_et_s)
        ]
        events = kicks + [(et_s, no_kick_m_s) for et_s in switches if start_et_s < et_s < end_et_s]
        events.sort(key=lambda event: event[0])
        arcs, states = [], states.copy()
        for (et_s, kick_m_s), (until_et_s, _) in pairwise([*events, (end_et_s, no_kick_m_s)]):
            states[:, 3:] += kick_m_s / 1e3
            if until_et_s > et_s:  # a dump may fall on a node
                thrusts = np.zeros((len(states), 4)) if thrusting else NO_THRUSTS
                for row, burn in thrusting:
                    if burn.ignition_et_s <= et_s < burn.cutoff_et_s:
                        thrusts[row] = burn.thrust_at(et_s)
                try:
                    arcs.append(self._span(vehicles, states, et_s, until_et_s, thrusts))
                except PropagationError as error:
                    error.arc = Arc.joined([*arcs, error.arc])
                    raise
                states = arcs[-1].end_states
        return Arc.joined(arcs)

    def _span(
        self, vehicles: list[int], states: Array, et_s: float, end_et_s: float, thrusts: Array
    ) -> Arc:
        """Propagate with no event. A failed vehicle that hits the Moon stays where it did."""
        if not self.failed:
            srp_km_s2 = self.srp_km_s2.take(vehicles)
            return self.mission.truth.propagate(et_s, states, end_et_s - et_s, srp_km_s2, thrusts)
        flying = np.flatnonzero(~(has_landed(states) & np.isin(vehicles, self.failed)))
        own_thrusts = thrusts[flying] if thrusts.size else thrusts

        def with_landed(arc: Arc) -> Arc:
            if len(flying) == len(states):
                return arc
            points = np.zeros((len(arc.times_s), len(states), 9))
            points[..., :3], points[:, flying] = states[:, :3], arc.points
            return arc._replace(points=points)

        try:
            return with_landed(
                self.mission.truth.propagate(
                    et_s,
                    states[flying],
                    end_et_s - et_s,
                    self.srp_km_s2[vehicles][flying],
                    own_thrusts,
                )
            )
        except PropagationError as error:
            arc = error.arc = with_landed(error.arc)
            error.impact = None if error.impact is None else int(flying[error.impact])
            if error.impact is None or vehicles[error.impact] not in self.failed:
                raise
        if thrusts.size:  # for the mass that is left by then
            thrusts = thrusts / (1.0 - thrusts[:, 3:] * arc.times_s[-1])
        rest = self._span(vehicles, arc.end_states, float(arc.et_s[-1]), end_et_s, thrusts)
        return Arc.joined([arc, rest])
