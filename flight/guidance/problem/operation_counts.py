"""What each part of a solve counts for, in operations, from its sizes alone.

An operation is about one multiplication and addition with its memory traffic, and a nanosecond on
a desk. The weights are rounded from a profile; `make bench ONLY=limits` shows how well they hold.
"""

from typing import NamedTuple

import numpy as np

from flight.dynamics.model import Model
from flight.guidance.optimiser.cone_program import ConeProgram
from flight.guidance.problem.path_constraints import PathConstraints

_CALL = 150_000  # the Python about any one part
_STEP, _HARMONIC = 700, 85  # a vehicle's step with its STM; and in it, each term of lunar gravity
_VALUE, _DRIFT_VALUE, _MARGIN, _GRADIENT = 130, 900, 1000, 40  # of one bound at one grid point


class SolverWeights(NamedTuple):
    call: int
    entry_setup: int  # for each entry of A
    entry: int  # and for each in an iteration
    band: int  # in an iteration, for each variable times the square of the vehicles

    def setup_ops(self, program: ConeProgram) -> int:
        return self.call + self.entry_setup * program.a_values.size

    def iteration_ops(self, program: ConeProgram, vehicles: int) -> int:
        band = program.linear.size * vehicles * vehicles
        return self.entry * program.a_values.size + self.band * band


BANDED = SolverWeights(500_000, 40, 16, 10)
CLARABEL = SolverWeights(800_000, 300, 60, 15)
SAFEGUARDED_CLARABEL = SolverWeights(1_000_000, 300, 100, 25)
OSQP = SolverWeights(4_000_000, 300, 3, 2)


class Sizes(NamedTuple):
    """Of a horizon. Steps are summed over vehicles, and points over bounds."""

    legs: int
    steps: int
    drift_steps: int
    points: int
    drift_points: int
    harmonics: int  # terms

    @classmethod
    def of(cls, model: Model, constraints: PathConstraints) -> "Sizes":
        vehicles, (legs, points) = len(model.srp_km_s2), model.grid_s.shape
        kinds, drift_steps, drift_points = constraints.constraints, 0, 0
        if (drifts := constraints.drifts) is not None:
            own_steps = drifts.missed_steps + np.maximum(drifts.burnt_steps - (points - 1), 0)
            drift_steps = vehicles * int(own_steps.sum())
            drift_points = drifts.grid_s.size * sum(
                len(one.bounds) for one in kinds if one.on_drifts
            )
        return cls(
            legs,
            vehicles * legs * (points - 1),
            drift_steps,
            legs * points * sum(len(one.bounds) for one in kinds if not one.on_drifts),
            drift_points,
            harmonic_terms(len(model.harmonics_table) - 3),
        )

    @property
    def step_ops(self) -> int:
        return _STEP + _HARMONIC * self.harmonics

    @property
    def propagation_ops(self) -> int:
        return (self.steps + self.drift_steps) * self.step_ops

    @property
    def values_ops(self) -> int:
        return _CALL + _VALUE * self.points + _DRIFT_VALUE * self.drift_points

    @property
    def margins_ops(self) -> int:
        return _CALL + _MARGIN * (self.points + self.drift_points)

    @property
    def linearisation_ops(self) -> int:
        return _CALL + _GRADIENT * (self.points + self.drift_points)

    def of_first_leg(self, drift_legs: int) -> "Sizes":
        legs, drift_legs = self.legs, min(drift_legs, self.legs)
        return self._replace(
            legs=1,
            steps=self.steps // legs,
            drift_steps=self.drift_steps // drift_legs,
            points=self.points // legs,
            drift_points=self.drift_points // drift_legs,
        )


def harmonic_terms(degree: int) -> int:
    return (degree + 1) * (degree + 1) if degree >= 0 else 0
