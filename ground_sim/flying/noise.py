"""The paper's insertion, navigation and Gates errors; and SRP errors and momentum dumps."""

import math
from functools import cached_property

import numpy as np

from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.streams import Source, stream
from interfaces.schema import Array

EXECUTION_DRAWS = 8


class Noise:
    """Every error of one sample. A draw depends on its cycle, not on what was drawn before.

    Each source is drawn at its first use, as a stream is slow to start.
    """

    def __init__(self, mission: Mission, seed: int, sample: int) -> None:
        self._mission, self._seed, self._sample = mission, seed, sample
        self._sigmas = Sigmas.of(vehicle_errors(mission.scenario))

    @cached_property
    def insertion(self) -> Array:
        return self._draw(Source.INSERTION, 6) * self._sigmas.insertion

    @cached_property
    def navigation(self) -> Array:
        draws = self._draw(Source.NAVIGATION, self._mission.cycles, 6)
        return draws.transpose(1, 0, 2) * self._sigmas.navigation

    @cached_property
    def navigation_covariances(self) -> Array:
        return self._sigmas.navigation_covariances()

    @cached_property
    def tracking(self) -> np.random.Generator:
        return stream(self._seed, self._sample, 0, Source.TRACKING)

    @cached_property
    def srp_factors(self) -> Array:
        return srp_factors(self._mission.scenario, self._draw(Source.SRP))

    @cached_property
    def dumps_m_s(self) -> Array:
        """[dump, vehicle, 3]"""
        if not (count := len(self._mission.dumps.et_s)):
            return np.empty((0, len(self._sigmas.dump_m_s), 3))
        draws = self._draw(Source.DUMPS, count, 3)
        return draws.transpose(1, 0, 2) * self._sigmas.dump_m_s[:, None]

    @cached_property
    def _execution(self) -> Array:
        return self._draw(Source.EXECUTION, self._mission.cycles, EXECUTION_DRAWS)

    def _draw(self, source: Source, *shape: int) -> Array:
        vehicles = range(len(self._mission.scenario.vehicles))
        streams = (stream(self._seed, self._sample, vehicle, source) for vehicle in vehicles)
        return np.array([rng.standard_normal(shape) for rng in streams])

    def executed_m_s(self, cycle: int, vehicle: int, commanded_m_s: Array) -> Array:
        draws = self._execution[vehicle, cycle]
        return with_gates_errors(commanded_m_s, self._sigmas, vehicle, draws)

    def execution_factors_m_s(self, burns_m_s: Array) -> Array:
        """Return the errors [cycle, vehicle, 3, variable] of the first cycles' burns.

        The five variables are standard normal. They are for each cycle's axes of the pointing
        error, given which that is normal too.
        """
        sigmas, axes = self._sigmas, self._execution[:, : len(burns_m_s), 4:7].swapaxes(0, 1)
        across_m_s = np.cross(axes / np.linalg.norm(axes, axis=2, keepdims=True), burns_m_s)
        fixed_m_s = sigmas.burn_absolute_m_s * burns_m_s.any(axis=2)
        parts = [
            (sigmas.burn_relative[:, None] * burns_m_s)[..., None],
            (sigmas.burn_pointing_rad[:, None] * across_m_s)[..., None],
            fixed_m_s[..., None, None] * np.eye(3),
        ]
        return np.concatenate(parts, axis=3)


def srp_factors(scenario: Scenario, draws: Array) -> Array:
    """Return each vehicle's true SRP over its nominal one, from a standard normal draw."""
    srp_percent = [errors.srp_3sigma_percent for errors in vehicle_errors(scenario)]
    return np.maximum(1 + draws * srp_percent / 300, 0.0)


def with_gates_errors(commanded_m_s: Array, sigmas: Sigmas, vehicle: int, draws: Array) -> Array:
    """Apply the Gates model: T(δφ) (u (1 + δ_rel) + δ_abs), with T about a random axis."""
    relative, _, _, _, x, y, z, pointing = draws.tolist()
    burn = commanded_m_s * (1 + sigmas.burn_relative[vehicle] * relative)
    burn += sigmas.burn_absolute_m_s[vehicle] * draws[1:4]
    length = math.hypot(x, y, z)
    x, y, z = x / length, y / length, z / length
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    angle_rad, across = sigmas.burn_pointing_rad[vehicle] * pointing, skew @ burn
    return burn + math.sin(angle_rad) * across + (1 - math.cos(angle_rad)) * (skew @ across)
