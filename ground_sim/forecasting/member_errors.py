"""The errors of each member of a forecast's ensemble."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ground_sim.flying.noise import EXECUTION_DRAWS, srp_factors, with_gates_errors
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.sigmas import Sigmas
from interfaces.schema import Array

_SEED = 0  # so that the same session gives the same forecast


class MemberErrors(NamedTuple):
    """Standard normal draws, by vehicle. Nodes and dumps count from the forecast's first."""

    scenario: Scenario
    sigmas: Sigmas
    estimates: Array  # [vehicle, node, 6]
    srp: Array  # [vehicle]
    dumps: Array  # [vehicle, dump, 3]
    execution: Array  # [vehicle, node, draw]

    def estimate_errors(self, node: int, covariance: Array) -> Array:
        """Return errors [vehicle, 6] that have a joint covariance, which may be singular."""
        sigmas = np.sqrt(covariance.diagonal())
        scales = np.where(sigmas > 0, sigmas, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        return (sigmas * (root @ self.estimates[:, node].ravel())).reshape(-1, 6)

    @property
    def srp_factors(self) -> Array:
        return srp_factors(self.scenario, self.srp)

    @property
    def dumps_m_s(self) -> Array:
        """[dump, vehicle, 3]"""
        return self.dumps.transpose(1, 0, 2) * self.sigmas.dump_m_s[:, None]

    def executed_m_s(self, cycle: int, vehicle: int, commanded_m_s: Array) -> Array:
        if not (draws := self.execution[vehicle, cycle]).any():
            return commanded_m_s
        return with_gates_errors(commanded_m_s, self.sigmas, vehicle, draws)


def member_errors(
    scenario: Scenario, members: int, nodes: int, dumps: int
) -> Iterator[MemberErrors]:
    """Yield no errors at all, and then those of each member."""
    rng, sigmas = np.random.default_rng(_SEED), Sigmas.of(vehicle_errors(scenario))
    shapes = [(nodes, 6), (), (dumps, 3), (nodes, EXECUTION_DRAWS)]  # the largest effects first
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    draws = np.stack([_matched_draws(rng, members, ends[-1]) for _ in scenario.vehicles], axis=1)
    for member in (np.zeros_like(draws[0]), *draws):
        parts = zip(np.split(member, ends[:-1], axis=1), shapes, strict=True)
        yield MemberErrors(
            scenario, sigmas, *(part.reshape(len(member), *shape) for part, shape in parts)
        )


def _matched_draws(rng: np.random.Generator, members: int, count: int) -> Array:
    """Return normal draws [member, count] with exactly a mean of 0 and a covariance of I.

    That leaves no sampling error in what is linear. It holds for the first `members` − 1 draws.
    """
    draws = rng.standard_normal((members, count))
    matched = min(count, members - 1)
    q, r = np.linalg.qr(np.column_stack([np.ones(members), draws[:, :matched]]))
    draws[:, :matched] = math.sqrt(members) * (q * np.sign(r.diagonal()))[:, 1:]
    return draws
