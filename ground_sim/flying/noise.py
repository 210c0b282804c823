"""The paper's insertion, navigation and Gates errors; and SRP errors and momentum dumps."""

import math

import numpy as np

from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.streams import Source, stream
from interfaces.schema import Array

EXECUTION_DRAWS = 8


class Noise:
    """Every error of one sample. A draw depends on its cycle, not on what was drawn before."""

    def __init__(self, mission: Mission, seed: int, sample: int) -> None:
        scenario, cycles = mission.scenario, mission.cycles
        fleet = vehicle_errors(scenario)

        def draw(source: Source, *shape: int) -> Array:
            streams = (stream(seed, sample, vehicle, source) for vehicle in range(len(fleet)))
            return np.array([rng.standard_normal(shape) for rng in streams])

        self._sigmas = sigmas = Sigmas.of(fleet)
        self.insertion = draw(Source.INSERTION, 6) * sigmas.insertion
        self.navigation = draw(Source.NAVIGATION, cycles, 6).transpose(1, 0, 2) * sigmas.navigation
        self.navigation_covariances = sigmas.navigation_covariances()
        self.tracking = stream(seed, sample, 0, Source.TRACKING)
        self._execution = draw(Source.EXECUTION, cycles, EXECUTION_DRAWS)
        self.srp_factors = srp_factors(scenario, draw(Source.SRP))
        dumps = draw(Source.DUMPS, len(mission.dumps.et_s), 3)
        self.dumps_m_s = dumps.transpose(1, 0, 2) * sigmas.dump_m_s[:, None]  # [dump, vehicle, 3]

    def executed_m_s(self, cycle: int, vehicle: int, commanded_m_s: Array) -> Array:
        draws = self._execution[vehicle, cycle]
        return with_gates_errors(commanded_m_s, self._sigmas, vehicle, draws)

    def execution_factors_m_s(self, cycle: int, burns_m_s: Array) -> Array:
        """Return the burns' errors [vehicle, 3, variable] for each of five standard normal draws.

        They are for this cycle's axes of the pointing error, given which that is normal too.
        """
        sigmas, axes = self._sigmas, self._execution[:, cycle, 4:7]
        across_m_s = np.cross(axes / np.linalg.norm(axes, axis=1, keepdims=True), burns_m_s)
        fixed_m_s = sigmas.burn_absolute_m_s * burns_m_s.any(axis=1)
        return np.dstack(
            [
                sigmas.burn_relative[:, None] * burns_m_s,
                sigmas.burn_pointing_rad[:, None] * across_m_s,
                fixed_m_s[:, None, None] * np.eye(3),
            ]
        )


def srp_factors(scenario: Scenario, draws: Array) -> Array:
    """Return each vehicle's true SRP over its nominal one, from a standard normal draw."""
    srp_percent = [errors.srp_3sigma_percent for errors in vehicle_errors(scenario)]
    return np.maximum(1 + draws * srp_percent / 300, 0.0)


def with_gates_errors(commanded_m_s: Array, sigmas: Sigmas, vehicle: int, draws: Array) -> Array:
    """Apply the Gates model: T(δφ) (u (1 + δ_rel) + δ_abs), with T about a random axis."""
    burn = commanded_m_s * (1 + sigmas.burn_relative[vehicle] * draws[0])
    burn += sigmas.burn_absolute_m_s[vehicle] * draws[1:4]
    x, y, z = (draws[4:7] / math.hypot(*draws[4:7])).tolist()
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    angle_rad, across = sigmas.burn_pointing_rad[vehicle] * draws[7], skew @ burn
    return burn + math.sin(angle_rad) * across + (1 - math.cos(angle_rad)) * (skew @ across)
