"""The tightening of the path constraints along a horizon: the paper's ζ, and a multiple of σ."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from flight.dynamics.samples import sample_times_s
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel

NO_COVARIANCES = np.empty((0, 0, 0, 3, 3))
NO_POSITIONS = np.empty((0, 0, 3))
RECOVERY_REVOLUTIONS = 0.25
DISTANCE_UNIT_KM = 1e5  # κ is stated in this unit


class Margins(NamedTuple):
    """A bound moves in by the larger of `sigmas` × σ and `pad_km` + ζ, where ζ grows with time."""

    kappa: float  # the rate of ζ
    times_s: Array  # [leg, sample], from the start of each leg
    ahead_s: Array  # [leg, sample], from the start of the horizon
    horizon_s: Array  # [leg]: the horizon's length; ζ goes by `ahead_s` over it
    pad_km: Array  # [leg]: added to ζ
    sigmas: Array  # [leg]
    recovery_s: Array  # [leg]: how long its burn is given to undo an error in position
    covariances_km2: Array = NO_COVARIANCES  # or [subject, leg, sample, 3, 3], of its offset
    drift_covariances_km2: Array = NO_COVARIANCES  # of pairs of tracks, on the correlated legs
    track_covariances_km2: Array = NO_COVARIANCES  # on the other legs, a pair's is the sum of two
    drift_positions_km: Array = NO_POSITIONS  # [leg, sample, 3]: the first track's position

    @classmethod
    def of(cls, parameters: ParameterTable, grid_s: Array) -> "Margins":
        times_s, legs = sample_times_s(grid_s), len(grid_s)
        legs_s = times_s[:, -1].tolist()
        *starts_s, end_s = accumulate(legs_s, initial=0.0)
        first, later = parameters.margin_sigmas, parameters.margin_sigmas * parameters.margin_growth
        sigmas = np.array([first] + [later] * (legs - 1), float)
        ahead_s = np.array(starts_s)[:, None] + times_s
        recovery_s = np.array(_recovery_s(parameters, legs_s), float)
        horizon_s, pad_km = np.array([end_s] * legs), np.zeros(legs)
        kappa = float(parameters.kappa)
        return cls(kappa, times_s, ahead_s, horizon_s, pad_km, sigmas, recovery_s)

    def for_first_leg(self) -> "Margins":
        """Return a copy without the later legs' covariances, which are most of the memory."""
        return self._replace(
            covariances_km2=self.covariances_km2[:, :1].copy(),
            drift_covariances_km2=np.ascontiguousarray(self.drift_covariances_km2[:, :1]),
            track_covariances_km2=self.track_covariances_km2[:, :1].copy(),
        )

    def without_covariances(self) -> "Margins":
        return self._replace(
            covariances_km2=NO_COVARIANCES,
            drift_covariances_km2=NO_COVARIANCES,
            track_covariances_km2=NO_COVARIANCES,
        )

    def zeroed(self) -> "Margins":
        horizon_s, pad_km = self.horizon_s + math.inf, np.zeros(self.pad_km.size)
        return self.without_covariances()._replace(horizon_s=horizon_s, pad_km=pad_km)


@inline_kernel
def zeta_km(buffer_km: Any, kappa: float, ahead_s: Any, horizon_s: Any) -> float:
    """Return ζ = δr − 1 / (κτ + 1/δr), rearranged so that δr may be 0."""
    grown = kappa * buffer_km / DISTANCE_UNIT_KM / horizon_s * ahead_s
    return buffer_km * grown / (1.0 + grown)


def _recovery_s(parameters: ParameterTable, legs_s: list[float]) -> list[float]:
    if parameters.recovery_s is not None:
        return [min(leg_s, parameters.recovery_s) for leg_s in legs_s]
    revolutions_s = _revolutions_s(legs_s, parameters.nodes_per_revolution)
    return [RECOVERY_REVOLUTIONS * revolution_s for revolution_s in revolutions_s]


def _revolutions_s(legs_s: list[float], nodes_per_revolution: int) -> list[float]:
    """Return for each leg the length of the revolution that it begins, or of the last one."""
    count = min(nodes_per_revolution, len(legs_s))
    firsts = [min(leg, len(legs_s) - count) for leg in range(len(legs_s))]
    share = nodes_per_revolution / count
    return [math.fsum(legs_s[first : first + count]) * share for first in firsts]
