"""A quantity that flight does not have gets every form and rung, with no code but its own."""

from typing import NamedTuple

import numpy as np
import pytest

from flight.dynamics.samples import sample_positions_km
from flight.guidance.plan import pairs_of
from flight.guidance.problem import path_constraints
from flight.guidance.problem.constraints.kind import Bound, ConstraintValues
from interfaces.constraints import Priority
from tests.support import flown

LIMIT_KM = 30.0


class Lead(NamedTuple):
    """How far a pair's first vehicle is ahead of its second, along x."""

    pairs: np.ndarray
    grid_s: np.ndarray
    bounds = (Bound("lead_km", Priority.MAX_RANGE),)

    @classmethod
    def of(cls, setting):
        return cls(pairs_of(len(setting.parameters.vehicles)), setting.model.grid_s)

    def excess(self, flown, margins):
        x_km = sample_positions_km(flown.propagation, self.grid_s)[..., 0]
        km = (x_km[self.pairs[:, 0]] - x_km[self.pairs[:, 1]]).transpose(1, 0, 2) - LIMIT_KM
        slope, screening_km = np.tile([1.0, 0.0, 0.0], (*km.shape, 1)), np.full((1, 2), 100.0)
        return ConstraintValues(
            km.copy(), slope, margins.times_s, screening_km, flown.propagation, self.grid_s
        )

    def extrema(self, flown, margins):
        return []


def greatest_lead_km(keys):
    quiet = {"errors": {"navigation_velocity_3sigma_cm_s": 0, "burn_absolute_3sigma_mm_s": 0}}
    ((_, cycles),) = flown("paper", {"revolutions": 3, **quiet, **keys})
    return max(-np.diff(cycle.arc.points[:, :, 0]).min() for cycle in cycles)


@pytest.mark.parametrize(
    "keys", [{}, {"guidance.continuous_form": "pointwise"}, {"solver.name": "osqp"}]
)
def test_a_new_quantity_is_enforced(keys, monkeypatch):
    assert greatest_lead_km(keys) > LIMIT_KM + 5
    monkeypatch.setattr(path_constraints, "QUANTITIES", (*path_constraints.QUANTITIES, Lead))
    assert greatest_lead_km(keys) < LIMIT_KM + 2
