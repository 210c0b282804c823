"""The families of three-body orbits that a baseline can be built on, and their members."""

from enum import Enum
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.baseline import three_body
from ground_sim.baseline.three_body import ALONG_PERIOD, DISTANCE_KM, TIME_S
from ground_sim.errors import InputError
from ground_sim.world.constants import DAY_S, MOON_RADIUS_KM
from interfaces.schema import Array

_NRHO_KNOTS = np.array([0.0, 0.2, 0.35, 0.65, 0.8])  # perilune is too sensitive for one
_EVEN_KNOTS = np.arange(7) / 7
_NRHO_PERILUNE_KM = 20_000.0
_FARTHEST_PERILUNE_KM = 90_000.0
_LOOKS_PER_STEP = 200
# How far one revolution in the ephemeris model strays from its three-body orbit.
PERIOD_SCATTER, _PERILUNE_SCATTER, _HEIGHT_SCATTER_KM = 0.04, 0.05, 4000.0


class Family(Enum):
    """A southern member to set out from, and the periods in days between which it is followed.

    An L1 halo's period turns at both ends of its span, and of the two orbits that share a period
    near an end, the one inside is taken. The shortest L2 halos graze the Moon, and the longest
    lie in its orbital plane. The retrograde orbits are those that the import's screening admits.
    """

    L1_HALO = "L1 halo", (0.86047, -0.18437, 0.25340, 2.39265), (7.9, 12.1)
    L2_HALO = "L2 halo", (1.02203, -0.18210, -0.10327, 1.51120), (6.1, 14.8)
    DRO = "distant retrograde orbit", (1.12272, 0.0, -0.46248, 2.14347), (5.5, 15.0)

    def __init__(self, title: str, seed: tuple[float, ...], days: tuple[float, float]) -> None:
        self.title, self.seed, self.periods_days = title, seed, days


class Kind(NamedTuple):
    family: Family
    northern: bool = False

    def __str__(self) -> str:
        side = "" if self.family is Family.DRO else "northern " if self.northern else "southern "
        return side + self.family.title


class Orbit(NamedTuple):
    """Its revolution starts half a period from perilune: a retrograde orbit's behind the Moon."""

    kind: Kind
    southern: Array  # as `three_body` has it

    @classmethod
    def of_period(cls, kind: Kind, period_s: float) -> "Orbit":
        shortest, longest = kind.family.periods_days
        if not shortest <= round(period_s / DAY_S, 9) <= longest:
            raise InputError(
                f"no {kind.family.title} has a period of {period_s / DAY_S:.4g} days; "
                f"the family runs from {shortest:g} to {longest:g} days"
            )
        period, before = period_s / TIME_S, three_body.corrected(np.array(kind.family.seed))
        sign = np.sign(period - before[3])
        onward = three_body.continued(before, (sign or 1.0) * ALONG_PERIOD)
        *_, before = before, *takewhile(lambda orbit: sign * (period - orbit[3]) > 0, onward)
        return cls(kind, three_body.at_period(before, period))

    @classmethod
    def nearest(cls, kind: Kind, perilune_km: float, height_km: float, periods_s: Array) -> "Orbit":
        """The member that is most like some revolutions of a real orbit."""
        members = np.array(_members(kind))
        places = np.linspace(0, len(members) - 1, _LOOKS_PER_STEP * len(members))[:-1]

        def between(values: ArrayLike) -> Array:
            return np.interp(places, np.arange(len(members)), np.asarray(values))

        perilunes_km = between([cls(kind, one).perilune_km for one in members])
        late = periods_s.sum() / between(members[:, 3] * TIME_S) - periods_s.size
        unlikeness = (
            (np.log(perilunes_km / perilune_km) / _PERILUNE_SCATTER) ** 2
            + ((between(-members[:, 1] * DISTANCE_KM) - height_km) / _HEIGHT_SCATTER_KM) ** 2
            + (late / PERIOD_SCATTER) ** 2
        )
        index, share = divmod(places[unlikeness.argmin()], 1.0)
        step = members[int(index) + 1] - members[int(index)]
        return cls(kind, three_body.corrected(members[int(index)] + share * step, step))

    @property
    def period_s(self) -> float:
        return float(self.southern[3] * TIME_S)

    @property
    def perilune_km(self) -> float:
        return float(np.linalg.norm(self.rotating_states(np.array([0.5]))[0, :3]))

    def rotating_states(self, fractions: Array) -> Array:
        """Moon-centred, in km and km/s, at fractions of a revolution."""
        states = three_body.rotating_states(self.southern, fractions)
        return states * ([1, 1, -1] * 2 if self.kind.northern else 1)


@cache
def _members(kind: Kind) -> list[Array]:
    """In order, from the Moon's surface to its orbital plane, or as far out as is of any use."""

    def exists(orbit: Array) -> bool:
        clear = MOON_RADIUS_KM < Orbit(kind, orbit).perilune_km < _FARTHEST_PERILUNE_KM
        return clear and orbit[1] <= 1e-9

    seed = three_body.corrected(np.array(kind.family.seed))
    shorter, longer = (
        list(takewhile(exists, three_body.continued(seed, heading)))
        for heading in (-ALONG_PERIOD, ALONG_PERIOD)
    )
    return [*reversed(shorter), seed, *longer]


def knot_fractions(perilune_km: float) -> Array:
    """Where a revolution is cut for shooting, from half a period before perilune."""
    return _NRHO_KNOTS if perilune_km < _NRHO_PERILUNE_KM else _EVEN_KNOTS
