"""How cautious each moment of a horizon is, whatever is bounded there."""

from typing import NamedTuple

import numpy as np

from flight.dynamics.samples import sample_times_s
from interfaces.schema import Array
from interfaces.tables import ParameterTable

NO_COVARIANCES = np.empty((0, 0, 0, 3, 3))


class Margins(NamedTuple):
    """A bound moves in by the larger of `sigmas` σ and the paper's ζ, which grows with time."""

    times_s: Array  # [leg, sample], from the start of each leg
    ahead_s: Array  # [leg, sample], from the start of the horizon
    horizon_s: Array  # [leg]: what `ahead_s` is a share of
    beside_zeta_km: Array  # [leg]: added to ζ
    sigmas: Array  # [leg]
    covariances_km2: Array = NO_COVARIANCES  # or [vehicle, leg, sample, 3, 3]

    @classmethod
    def of(cls, parameters: ParameterTable, grid_s: Array) -> "Margins":
        times_s, legs = sample_times_s(grid_s), len(grid_s)
        ends_s = np.cumsum(times_s[:, -1])
        sigmas = np.full(legs, parameters.margin_sigmas * parameters.margin_growth)
        sigmas[0] = parameters.margin_sigmas
        ahead_s = np.append(0.0, ends_s[:-1])[:, None] + times_s
        return cls(times_s, ahead_s, np.full(legs, ends_s[-1]), np.zeros(legs), sigmas)

    def none(self) -> "Margins":
        return self._replace(
            ahead_s=np.zeros_like(self.ahead_s),
            beside_zeta_km=np.zeros_like(self.beside_zeta_km),
            covariances_km2=NO_COVARIANCES,
        )
