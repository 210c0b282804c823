"""Where a sample's estimates come from: white noise on the truth, or tracking and a filter."""

import math

import numpy as np

from ground_sim.flying.noise import Noise
from ground_sim.judging.cycle import Fix
from ground_sim.mission.mission import Mission
from ground_sim.navigation.measurements import ET, Instruments
from ground_sim.navigation.tracking_filter import TrackingFilter
from ground_sim.scenario.derived import accelerations_m_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world.arc import Arc
from ground_sim.world.burn import Burn
from ground_sim.world.truth import has_landed
from interfaces.messages import Estimate
from interfaces.schema import Array


class WhiteNoise:
    """Estimates with independent errors at each node, as in the paper."""

    def __init__(self, noise: Noise) -> None:
        self._noise = noise

    def fix(self, cycle: int, et_s: float, states: Array) -> Fix:
        estimated = states + self._noise.navigation[cycle]
        covariances = self._noise.navigation_covariances
        return Fix(Estimate(et_s=et_s, states=estimated, covariances=covariances), states)

    def add_burns(self, et_s: float, burns_m_s: Array, made: dict[int, Burn]) -> None:
        pass

    def follow(self, arc: Arc, until_et_s: float, dumps_et_s: list[float]) -> None:
        pass


class Tracking:
    """Estimates from simulated measurements and the ground's filter."""

    def __init__(
        self, mission: Mission, et_s: float, states: Array, srp_km_s2: Array, noise: Noise | None
    ) -> None:
        """The vehicles have coasted to `states` through the lead-in. Without `noise`, no errors."""
        network, scenario = mission.network, mission.scenario
        assert network is not None
        self._sigmas, self._lead_s = Sigmas.of(vehicle_errors(scenario)), mission.timing.lead_s
        self._accelerations_m_s2 = accelerations_m_s2(scenario)
        self._instruments = Instruments(
            scenario.navigation, network.timetable, len(states), noise.tracking if noise else None
        )
        self._followed_et_s = et_s
        self._last_burn_s = -math.inf, 0.0  # its node, and its reach to either side
        self._landed: list[int] = []
        lead_in_s = et_s - network.first_et_s
        if lead_in_s:
            states = mission.truth.propagate(et_s, states, -lead_in_s, srp_km_s2).end_states
        initial = states + noise.navigation[0] if noise else states
        self.filter = TrackingFilter(network.model, network.first_et_s, initial)
        if lead_in_s:
            arc = mission.truth.propagate(network.first_et_s, states, lead_in_s, srp_km_s2)
            self.filter.add_measurements(self._instruments.measure(arc))

    def fix(self, cycle: int, et_s: float, states: Array) -> Fix:
        count = len(states)
        flying = [vehicle for vehicle in range(count) if vehicle not in self._landed]
        for vehicle in self._landed if flying else ():
            self.filter.forget(vehicle, flying[0])
        estimated, joint, residuals = self.filter.solution(et_s, self._lead_s)
        estimated[self._landed] = states[self._landed]
        estimate = Estimate(
            et_s=et_s,
            states=estimated,
            covariances=joint.reshape(count, 6, count, 6)[range(count), :, range(count)],
            joint_covariance=joint if count > 1 else None,
        )
        return Fix(estimate, states, residuals, self.filter.rejections, self.filter.inflations)

    def add_burns(self, et_s: float, burns_m_s: Array, made: dict[int, Burn]) -> None:
        """Give the filter a node's commanded burns, but not their errors.

        It takes a finite burn as two impulses at the Gauss points, which is right to third order
        once the burn is over. Nothing is measured until then.
        """
        errors_m2_s2 = self._sigmas.gates_m2_s2(burns_m_s[:, :, None] * burns_m_s[:, None])
        fired = np.reshape(burns_m_s.any(axis=1), (-1, 1, 1))
        jumps = np.hstack([np.zeros_like(burns_m_s), burns_m_s / 1e3])
        durations_s = np.linalg.norm(burns_m_s, axis=1) / self._accelerations_m_s2
        for vehicle in np.flatnonzero(durations_s).tolist():
            half, apart_s = np.zeros_like(jumps), durations_s[vehicle] / math.sqrt(12)
            half[vehicle], jumps[vehicle] = jumps[vehicle] / 2, 0.0
            for at_et_s in (et_s - apart_s, et_s + apart_s):
                self.filter.add_impulse(at_et_s, half, np.zeros_like(errors_m2_s2))
        self.filter.add_impulse(et_s, jumps, fired * errors_m2_s2 / 1e6)
        reaches_s = [durations_s.max() / 2, *(burn.cutoff_et_s - et_s for burn in made.values())]
        self._last_burn_s = et_s, max(reaches_s)

    def follow(self, arc: Arc, until_et_s: float, dumps_et_s: list[float]) -> None:
        """Give the filter the measurements and the dumps' epochs that it lacks, up to an epoch."""
        since_et_s, self._followed_et_s = self._followed_et_s, until_et_s
        dump_km2_s2 = (self._sigmas.dump_m_s[:, None, None] / 1e3) ** 2 * np.eye(3)
        for et_s in dumps_et_s:
            if since_et_s <= et_s < until_et_s:
                self.filter.add_impulse(et_s, np.zeros((len(dump_km2_s2), 6)), dump_km2_s2)
        self._landed = np.flatnonzero(has_landed(arc.end_states)).tolist()
        if until_et_s > since_et_s:
            rows = self._instruments.measure(arc, (since_et_s, until_et_s))
            node_et_s, reach_s = self._last_burn_s
            self.filter.add_measurements(rows[np.abs(rows[:, ET] - node_et_s) >= reach_s])
