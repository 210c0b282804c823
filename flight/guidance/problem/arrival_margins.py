"""The margins of an arrival: how far inside its tolerance and its speed a plan must aim."""

import math
from typing import NamedTuple

import numpy as np

from flight.guidance.plan import CM_PER_KM, CM_PER_M
from flight.guidance.problem.targets import Quantity, Targets
from interfaces.schema import Array
from interfaces.tables import Arrival

_LN_2 = 0.6931471805599453
_LEAST_SHARE = 0.02  # of a ball: it stays this wide, so that a plan exists to be judged


class ArrivalMargin(NamedTuple):
    arrival: Arrival
    position_km: float
    speed_cm_s: float

    @classmethod
    def of(
        cls, arrival: Arrival, covariance: Array, sigmas: float, tolerance: float
    ) -> "ArrivalMargin":
        """`covariance` [6, 6] is of the relative state there, and `tolerance` is the solver's.

        A normal vector is longer than k √trace no more often than a scalar is past ±k σ.
        Adding ln 2 / k to k halves that chance, to that of one side.
        """
        both_sides = sigmas + _LN_2 / max(sigmas, 1.0)
        variances = covariance.diagonal().tolist()
        position_km, speed_km_s = (
            both_sides * math.sqrt(max(math.fsum(part), 0.0))
            for part in (variances[:3], variances[3:])
        )
        return cls(arrival, position_km + tolerance, CM_PER_KM * speed_km_s + tolerance)

    @property
    def room_km(self) -> float:
        """What the margin leaves of the tolerance."""
        return (self.arrival.tolerance_km or math.inf) - self.position_km

    @property
    def room_cm_s(self) -> float:
        """What the margin leaves of the speed."""
        return CM_PER_M * self.arrival.speed_m_s - self.speed_cm_s

    @property
    def leaves_room(self) -> bool:
        return self.room_km > 0.0 and self.room_cm_s > 0.0


def with_arrival_radii(targets: Targets, margins: tuple[ArrivalMargin, ...]) -> Targets:
    """Return the targets with each arrival's two balls narrowed by its margin."""
    radii, subjects = np.array(targets.radii), targets.subjects.tolist()
    for margin in margins:
        arrival = margin.arrival
        for quantity, widest, room in (
            (Quantity.POSITION, arrival.radius_km, margin.room_km),
            (Quantity.VELOCITY_BEFORE_BURN, CM_PER_M * arrival.speed_m_s, margin.room_cm_s),
        ):
            ball = subjects.index([quantity, arrival.chaser, arrival.target, arrival.node])
            radii[ball] = min(max(room, _LEAST_SHARE * widest), widest)
    return targets._replace(radii=radii)
