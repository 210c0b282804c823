"""One vehicle's path between its rows, and how far the rows can be trusted to give it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.errors import InputError
from ground_sim.trajectories.burns import LEAST_BURN_M_S, Burns, FoundBurn, find_burns
from ground_sim.trajectories.coasts import JUMP_S, Coasts
from ground_sim.trajectories.defects import ROUNDING_KM_S
from ground_sim.trajectories.fitting import with_fitted_forces
from ground_sim.world.arc import Arc
from ground_sim.world.constants import DAY_S, HOUR_S
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

# Rows that are farther apart miss a whole perilune pass, or could hide two burns that cancel.
WIDEST_S, WIDEST_DEG = 12 * HOUR_S, 150.0
_MOST_UNEXPLAINED = 0.05  # of the usual change from row to row
_MOST_JUMP_KM = 100.0
_ROUNDING_KM = 1e-2


class Filled(NamedTuple):
    """Coasts from row to row, with each burn put in and what is left of each defect spread out."""

    coasts: Coasts
    arc: Arc
    jumps_et_s: Array  # where its state is not continuous
    burns: list[FoundBurn]
    least_burn_m_s: float  # that would be found, in the median interval
    errors_km: Array  # [interval]: an estimate of how far the arc may be off
    is_wide: NDArray[np.bool_]  # [interval]
    outliers_et_s: Array  # of rows that are left out
    uncounted_m_s: float  # the Δv of weak forces that the scenario lacks

    @classmethod
    def of(cls, coasts: Coasts, acceleration_m_s2: float = math.inf) -> "Filled":
        """Raises `InputError` if the rows are no orbit. The acceleration is the thruster's."""
        is_jump = coasts.durations_s <= JUMP_S
        _require_gravity(coasts, ~_are_wide(coasts) & ~is_jump)
        _require_small_jumps(coasts, is_jump)
        srp_km_s2, burns = coasts.srp_km_s2, find_burns(with_fitted_forces(coasts))
        coasts, impulses_et_s = burns.coasts, [one.et_s for one in burns.impulses.values()]
        return cls(
            coasts,
            coasts.arc(burns.impulses),
            np.append(coasts.et_s[1:][coasts.durations_s <= JUMP_S], impulses_et_s),
            burns.found,
            max(1e3 * float(np.median(burns.defects.least_km_s)), LEAST_BURN_M_S),
            burns.errors_km(acceleration_m_s2),
            _are_wide(coasts),
            burns.outliers_et_s,
            _uncounted_m_s(burns, float(srp_km_s2[0])),
        )


def _uncounted_m_s(burns: Burns, srp_km_s2: float) -> float:
    """Add the fitted SRP to the defects outside the burns: by days, so that rounding cancels."""
    coasts = burns.coasts
    defects_km_s = coasts.defects[:, 3:] * burns.is_coasting[:, None]
    days = np.flatnonzero(np.diff(coasts.et_s[:-1] // DAY_S, prepend=-np.inf))
    steady_km_s = np.linalg.norm(np.add.reduceat(defects_km_s, days), axis=1).sum()
    return 1e3 * float(steady_km_s + abs(coasts.srp_km_s2[0] - srp_km_s2) * np.ptp(coasts.et_s))


def _are_wide(coasts: Coasts) -> NDArray[np.bool_]:
    return (coasts.durations_s > WIDEST_S + 1.0) | (coasts.turns_deg > WIDEST_DEG)


def _require_gravity(coasts: Coasts, intervals: NDArray[np.bool_]) -> None:
    """Refuse rows that mostly do not follow the forces, as in other units or another frame."""
    if intervals.sum() < 3:  # a burn could be in most of them
        return
    for axis, rounding, unit in ((0, _ROUNDING_KM, "km"), (3, ROUNDING_KM_S, "km/s")):
        defects = np.linalg.norm(coasts.defects[intervals, axis : axis + 3], axis=1)
        changes = coasts.integral(np.linalg.norm(coasts.points[:, axis + 3 : axis + 6], axis=1))
        if np.median((defects - rounding) / changes[intervals]) > _MOST_UNEXPLAINED:
            raise InputError(
                f"its states do not follow gravity: a coast from a row misses the next by "
                f"{np.median(defects):.3g} {unit} at the median. Check the units, frame and "
                "centre; a table with et_s is Moon-centred J2000, unless flags say otherwise"
            )


def _require_small_jumps(coasts: Coasts, is_jump: NDArray[np.bool_]) -> None:
    jumps_km = np.linalg.norm(coasts.defects[:, :3], axis=1) * is_jump
    if jumps_km.max() > _MOST_JUMP_KM:
        raise InputError(
            f"at {to_utc(coasts.et_s[jumps_km.argmax()])} two rows have the same epoch, and are "
            f"{jumps_km.max():,.0f} km apart; have the epochs lost digits?"
        )
