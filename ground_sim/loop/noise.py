"""The paper's insertion, navigation and Gates errors; and SRP errors and momentum dumps."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ground_sim.scenario.derived import dump_fractions
from ground_sim.scenario.model import Errors, Scenario
from interfaces.schema import Array

MAX_SEED = 2**64 - 1


class Source(IntEnum):
    """Each has a stream of its own, so that changing one error leaves the others' draws alone."""

    INSERTION = 0
    NAVIGATION = 1
    EXECUTION = 2
    SRP = 3
    DUMPS = 4
    LINK = 5


def stream(seed: int, sample: int, vehicle: int, source: Source) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample, vehicle, source)))


class Sigmas(NamedTuple):
    """1σ values; those of states are per axis, in km and km/s."""

    insertion: Array
    navigation: Array
    burn_relative: float
    burn_absolute_m_s: float
    burn_pointing_rad: float

    @classmethod
    def of(cls, errors: Errors) -> "Sigmas":
        def per_axis(position_km: float, velocity_cm_s: float) -> Array:
            return np.repeat([position_km, velocity_cm_s * 1e-5], 3) / 3

        return cls(
            per_axis(errors.insertion_position_3sigma_km, errors.insertion_velocity_3sigma_cm_s),
            per_axis(errors.navigation_position_3sigma_km, errors.navigation_velocity_3sigma_cm_s),
            errors.burn_relative_3sigma_percent / 100 / 3,
            errors.burn_absolute_3sigma_mm_s / 1e3 / 3,
            math.radians(errors.burn_direction_3sigma_deg) / 3,
        )

    def navigation_covariances(self, vehicles: int) -> Array:
        return np.tile(np.diag(self.navigation**2), (vehicles, 1, 1))


class Noise:
    """Every error of one sample. A draw depends on its cycle, not on what was drawn before."""

    def __init__(self, scenario: Scenario, seed: int, sample: int) -> None:
        errors, vehicles, cycles = scenario.errors, len(scenario.vehicles), scenario.revolutions

        def draw(source: Source, *shape: int) -> Array:
            streams = (stream(seed, sample, vehicle, source) for vehicle in range(vehicles))
            return np.array([one.standard_normal(shape) for one in streams])

        self._sigmas = sigmas = Sigmas.of(errors)
        self.insertion = draw(Source.INSERTION, 6) * sigmas.insertion
        self.navigation = draw(Source.NAVIGATION, cycles, 6).transpose(1, 0, 2) * sigmas.navigation
        self.navigation_covariances = sigmas.navigation_covariances(vehicles)
        self._execution = draw(Source.EXECUTION, cycles, 8)
        self.srp_factors = np.maximum(1 + draw(Source.SRP) * errors.srp_3sigma_percent / 300, 0.0)
        dumps = draw(Source.DUMPS, cycles, len(dump_fractions(scenario)), 3)
        self.dumps_m_s = dumps.transpose(1, 2, 0, 3) * errors.dump_3sigma_mm_s / 3e3

    def executed_m_s(self, cycle: int, vehicle: int, commanded_m_s: Array) -> Array:
        """Gates: T(δφ) (u (1 + δ_rel) + δ_abs), where T turns about a random axis."""
        draws, sigmas = self._execution[vehicle, cycle], self._sigmas
        burn = commanded_m_s * (1 + sigmas.burn_relative * draws[0])
        burn += sigmas.burn_absolute_m_s * draws[1:4]
        x, y, z = (draws[4:7] / math.hypot(*draws[4:7])).tolist()
        skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
        angle_rad, across = sigmas.burn_pointing_rad * draws[7], skew @ burn
        return burn + math.sin(angle_rad) * across + (1 - math.cos(angle_rad)) * (skew @ across)
