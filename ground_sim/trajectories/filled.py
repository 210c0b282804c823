"""One vehicle's path between its rows, and how far the rows can be trusted to give it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.errors import InputError
from ground_sim.trajectories.burns import (
    LEAST_BURN_M_S,
    ROUNDING_KM_S,
    Burns,
    FoundBurn,
    find_burns,
)
from ground_sim.trajectories.coasts import JUMP_S, Coasts, defect_correction
from ground_sim.world.arc import Arc
from ground_sim.world.constants import HOUR_S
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

    @classmethod
    def of(cls, coasts: Coasts, acceleration_m_s2: float = math.inf) -> "Filled":
        """Raises `InputError` if the rows are no orbit. The acceleration is the thruster's."""
        is_wide, is_jump = _are_wide(coasts), coasts.durations_s <= JUMP_S
        _require_gravity(coasts, ~is_wide & ~is_jump)
        _require_small_jumps(coasts, is_jump)
        burns = find_burns(coasts)
        impulses_et_s = [impulse.after.start_et_s for impulse in burns.impulses.values()]
        return cls(
            coasts,
            _arc(coasts, burns),
            np.append(coasts.et_s[1:][is_jump], impulses_et_s),
            burns.found,
            max(1e3 * float(np.median(burns.least_km_s)), LEAST_BURN_M_S),
            _errors_km(coasts, burns, acceleration_m_s2),
            is_wide,
        )


def _arc(coasts: Coasts, burns: Burns) -> Arc:
    firsts, start_et_s = coasts.firsts, float(coasts.et_s[0])
    intervals = np.arange(len(firsts) - 1).repeat(np.diff(firsts))
    durations_s = coasts.durations_s[intervals]
    kept = (durations_s > JUMP_S) & ~np.isin(intervals, list(burns.impulses))
    intervals, times_s = intervals[kept], coasts.times_s[kept]
    points = coasts.points[kept] + defect_correction(
        times_s[:, None], durations_s[kept, None], coasts.defects[intervals]
    )
    parts = [(intervals, coasts.et_s[intervals] - start_et_s + times_s, points)]
    for interval, impulse in burns.impulses.items():
        for arc in impulse:
            own = np.full(len(arc.times_s), interval)
            parts.append((own, arc.start_et_s - start_et_s + arc.times_s, arc.points[:, 0]))
    intervals, times_s, points = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(intervals, kind="stable")
    return Arc(start_et_s, np.maximum.accumulate(times_s[order]), points[order, None])


def _errors_km(coasts: Coasts, burns: Burns, acceleration_m_s2: float) -> Array:
    """A change Δv in a time h moves the path by Δv h / 8 more as an impulse than if it is spread.

    The rest is the defect in position that neither explains.
    """
    h, (positions_km, velocities_km_s) = coasts.durations_s, np.split(coasts.defects, 2, axis=1)
    errors_km = np.linalg.norm(velocities_km_s, axis=1) * h / 8
    errors_km += np.linalg.norm(positions_km - velocities_km_s * h[:, None] / 2, axis=1) / 2
    for interval, impulse in burns.impulses.items():
        miss_km, dv_km_s = np.linalg.norm(impulse.defect.reshape(2, 3), axis=1)
        burn_s = min(1e3 * dv_km_s / acceleration_m_s2, h[interval])
        errors_km[interval] = miss_km + dv_km_s * burn_s / 8
    return errors_km


def _are_wide(coasts: Coasts) -> NDArray[np.bool_]:
    positions_km, velocities_km_s = coasts.points[:, :3], coasts.points[:, 3:6]
    momenta = np.linalg.norm(np.cross(positions_km, velocities_km_s), axis=1)
    turns_deg = np.degrees(coasts.integral(momenta / (positions_km**2).sum(axis=1)))
    return (coasts.durations_s > WIDEST_S + 1.0) | (turns_deg > WIDEST_DEG)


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
                "centre; a table is Moon-centred J2000, in km, km/s and TDB seconds past J2000"
            )


def _require_small_jumps(coasts: Coasts, is_jump: NDArray[np.bool_]) -> None:
    jumps_km = np.linalg.norm(coasts.defects[:, :3], axis=1) * is_jump
    if jumps_km.max() > _MOST_JUMP_KM:
        raise InputError(
            f"at {to_utc(coasts.et_s[jumps_km.argmax()])} two rows have the same epoch, and are "
            f"{jumps_km.max():,.0f} km apart; have the epochs lost digits?"
        )
