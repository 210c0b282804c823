"""Where a sample's estimates come from: white noise on the truth, or tracking and a filter."""

import numpy as np

from ground_sim.flying.noise import Noise
from ground_sim.judging.cycle import Fix
from ground_sim.mission.mission import Mission
from ground_sim.navigation.measurements import Instruments
from ground_sim.navigation.tracking_filter import TrackingFilter
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world.arc import Arc
from interfaces.messages import Estimate
from interfaces.schema import Array


class WhiteNoise:
    """Estimates with independent errors at each node, as in the paper."""

    def __init__(self, noise: Noise) -> None:
        self._noise = noise

    def fix(self, cycle: int, et_s: float, states: Array) -> Fix:
        estimated = states + self._noise.navigation[cycle]
        covariances = self._noise.navigation_covariances
        return Fix(Estimate(et_s=et_s, states=estimated, covariances=covariances))

    def follow(self, arc: Arc, burns_m_s: Array, dumps_et_s: list[float]) -> None:
        pass


class Tracking:
    """Estimates from simulated measurements and the ground's filter."""

    def __init__(
        self, mission: Mission, states: Array, srp_km_s2: Array, noise: Noise | None
    ) -> None:
        """The vehicles have coasted to `states` through the lead-in. Without `noise`, no errors."""
        network, scenario = mission.network, mission.scenario
        assert network is not None
        self._sigmas = Sigmas.of(vehicle_errors(scenario))
        self._instruments = Instruments(
            scenario.navigation, network.timetable, len(states), noise.tracking if noise else None
        )
        lead_in_s = mission.node_et_s[0] - network.first_et_s
        if lead_in_s:
            states = mission.truth.propagate(
                mission.node_et_s[0], states, -lead_in_s, srp_km_s2
            ).end_states
        initial = states + noise.navigation[0] if noise else states
        self.filter = TrackingFilter(network.model, network.first_et_s, initial)
        if lead_in_s:
            arc = mission.truth.propagate(network.first_et_s, states, lead_in_s, srp_km_s2)
            self.filter.add_measurements(self._instruments.measure(arc))

    def fix(self, cycle: int, et_s: float, states: Array) -> Fix:
        estimated, joint, residuals = self.filter.solution(et_s)
        count = len(estimated)
        estimate = Estimate(
            et_s=et_s,
            states=estimated,
            covariances=joint.reshape(count, 6, count, 6)[range(count), :, range(count)],
            joint_covariance=joint if count > 1 else None,
        )
        return Fix(estimate, residuals, self.filter.rejections, self.filter.inflations)

    def follow(self, arc: Arc, burns_m_s: Array, dumps_et_s: list[float]) -> None:
        """Give the filter a leg's commanded burns, dump epochs and measurements, but no errors."""
        sigmas, zeros = self._sigmas, np.zeros((len(burns_m_s), 6))
        errors_m2_s2 = sigmas.gates_m2_s2(burns_m_s[:, :, None] * burns_m_s[:, None])
        fired = np.reshape(burns_m_s.any(axis=1), (-1, 1, 1))
        jumps = np.hstack([zeros[:, :3], burns_m_s / 1e3])
        self.filter.add_impulse(arc.start_et_s, jumps, fired * errors_m2_s2 / 1e6)
        for et_s in dumps_et_s:
            self.filter.add_impulse(
                et_s, zeros, (sigmas.dump_m_s[:, None, None] / 1e3) ** 2 * np.eye(3)
            )
        self.filter.add_measurements(self._instruments.measure(arc))
