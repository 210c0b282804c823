"""The families of three-body orbits that a baseline can be built on, and their members."""

from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.baseline import three_body
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.three_body import ALONG_PERIOD, DISTANCE_KM, TIME_S
from ground_sim.errors import InputError
from ground_sim.world.constants import DAY_S, MOON_RADIUS_KM
from interfaces.schema import Array

_NRHO_KNOTS = np.array([0.0, 0.2, 0.35, 0.65, 0.8])  # none at perilune, which is too sensitive
_EVEN_KNOTS = np.arange(7) / 7
_MAX_NRHO_PERILUNE_KM = 20_000.0
_MAX_PERILUNE_KM = 90_000.0
_SAMPLES_PER_MEMBER = 200
# How far one revolution in the ephemeris model differs from its three-body orbit.
PERIOD_SCATTER, _PERILUNE_SCATTER, _HEIGHT_SCATTER_KM = 0.04, 0.05, 4000.0


class FamilyBranch(NamedTuple):
    """A family and its branch, northern or southern."""

    family: Family
    northern: bool = False

    def __str__(self) -> str:
        if self.family is Family.DRO:
            return self.family.title
        return f"{'northern' if self.northern else 'southern'} {self.family.title}"


class Orbit(NamedTuple):
    """A periodic three-body orbit.

    A revolution starts half a period from perilune; for a retrograde orbit, behind the Moon.
    """

    kind: FamilyBranch
    parameters: Array  # of its southern mirror image, as `three_body` defines them

    @classmethod
    def of_period(cls, kind: FamilyBranch, period_s: float) -> "Orbit":
        shortest, longest = kind.family.periods_days
        if not shortest <= round(period_s / DAY_S, 9) <= longest:
            raise InputError(
                f"no {kind.family.title} has a period of {period_s / DAY_S:.4g} days; "
                f"the family runs from {shortest:g} to {longest:g} days"
            )
        period = period_s / TIME_S
        neighbour = three_body.differential_correction(np.array(kind.family.seed))
        sign = np.sign(period - neighbour[3])
        onward = three_body.continuation(neighbour, (sign or 1.0) * ALONG_PERIOD)
        for member in onward:
            if sign * (period - member[3]) <= 0:
                break
            neighbour = member
        return cls(kind, three_body.with_period(neighbour, period))

    @classmethod
    def nearest(
        cls, kind: FamilyBranch, perilune_km: float, height_km: float, periods_s: Array
    ) -> "Orbit":
        """Return the member that best fits an ephemeris orbit's perilune, height and periods."""
        members = np.array(_members(kind))
        positions = np.linspace(0, len(members) - 1, _SAMPLES_PER_MEMBER * len(members))[:-1]

        def interpolated(values: ArrayLike) -> Array:
            return np.interp(positions, np.arange(len(members)), np.asarray(values))

        perilunes_km = interpolated([cls(kind, member).perilune_km for member in members])
        phase_error = periods_s.sum() / interpolated(members[:, 3] * TIME_S) - periods_s.size
        mismatch = (
            (np.log(perilunes_km / perilune_km) / _PERILUNE_SCATTER) ** 2
            + ((interpolated(-members[:, 1] * DISTANCE_KM) - height_km) / _HEIGHT_SCATTER_KM) ** 2
            + (phase_error / PERIOD_SCATTER) ** 2
        )
        index, fraction = divmod(positions[mismatch.argmin()], 1.0)
        step = members[int(index) + 1] - members[int(index)]
        return cls(
            kind, three_body.differential_correction(members[int(index)] + fraction * step, step)
        )

    @property
    def period_s(self) -> float:
        return float(self.parameters[3] * TIME_S)

    @property
    def perilune_km(self) -> float:
        return float(np.linalg.norm(self.rotating_states(np.array([0.5]))[0, :3]))

    def rotating_states(self, fractions: Array) -> Array:
        """Return Moon-centred states [fraction, 6] in km and km/s, at fractions of a period."""
        states = three_body.rotating_states(self.parameters, fractions)
        return states * [1, 1, -1, 1, 1, -1] if self.kind.northern else states


@cache
def _members(kind: FamilyBranch) -> list[Array]:
    """Return the family in order, from the Moon's surface to its orbital plane or to 90,000 km."""

    def is_usable(orbit: Array) -> bool:
        in_range = MOON_RADIUS_KM < Orbit(kind, orbit).perilune_km < _MAX_PERILUNE_KM
        return in_range and orbit[1] <= 1e-9

    seed = three_body.differential_correction(np.array(kind.family.seed))
    shorter, longer = (
        list(takewhile(is_usable, three_body.continuation(seed, direction)))
        for direction in (-ALONG_PERIOD, ALONG_PERIOD)
    )
    return [*reversed(shorter), seed, *longer]


def knot_fractions(perilune_km: float) -> Array:
    """Return the shooting knots as fractions of a period, from half a period before perilune."""
    return _NRHO_KNOTS if perilune_km < _MAX_NRHO_PERILUNE_KM else _EVEN_KNOTS
