"""What an import found between a file's rows, and what they cannot show, in a user's words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.knots import LEAST_BURN_M_S, Knots
from ground_sim.trajectories.burns import LEAST_JUMP_KM, Burns, FoundBurn
from ground_sim.trajectories.coasts import JUMP_S
from ground_sim.trajectories.impulses import Impulse
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

_TOLERANCE_KM = 0.02  # of an estimate, so that an error of 50 m is not passed over
_MOST_LISTED = 20
_CLOSE_ROWS_S = 120.0
_LARGE_KM_S = 1e-3


def finding_notes(knots: Knots) -> Iterator[str]:
    """Describe each burn and jump that the file does not declare, and the rows left out."""
    if knots.burns is None:
        return
    jumps = [one for one in knots.splits if _is_jump(one)]
    burns = _undeclared_burns(knots, knots.burns)
    burns.sort(key=lambda burn: -burn.size_m_s)
    yield from map(_burn_text, sorted(burns[:_MOST_LISTED], key=lambda burn: burn.et_s))
    if others := burns[_MOST_LISTED:]:
        yield (
            f"it has {len(others):,} more such burns, of at most {others[0].size_m_s:.3g} m/s and "
            f"{sum(burn.size_m_s for burn in others):.3g} m/s in all; `nrho-sim judge` lists each"
        )
    if jumps:
        largest = max(jumps, key=lambda one: one.miss_km)
        yield (
            f"its position jumps by {1e3 * largest.miss_km:,.0f} m at {to_utc(largest.et_s)}, as "
            f"where two solutions are joined{_and_others(len(jumps))}; the baseline jumps there too"
        )
    if left_out := knots.left_out_et_s:
        yield outlier_text(left_out[0], len(left_out))
    for et_s in np.intersect1d(knots.suspects_et_s, knots.et_s[[0, -1]]):
        yield (
            f"the row at {to_utc(et_s)} disagrees a little with the one beside it. If a burn is at "
            "that row, the baseline smooths it over"
        )


def _undeclared_burns(knots: Knots, burns: Burns) -> list[FoundBurn]:
    """Return each thrust, and each impulse that is not part of one."""
    parts = (burn.within(*knots.et_s[[0, -1]]) for burn in burns.found)
    thrusts = [burn for burn in parts if burn and burn.last_et_s > burn.first_et_s]
    return thrusts + [
        FoundBurn(one.et_s, one.et_s, 1e3 * one.defect[3:], 1e3 * one.dv_km_s)
        for one in knots.splits
        if (not _is_jump(one) or 1e3 * one.dv_km_s > LEAST_BURN_M_S)
        and not any(burn.first_et_s <= one.et_s <= burn.last_et_s for burn in thrusts)
    ]


def largest_burn_text(knots: Knots) -> str:
    """Return a sentence for a refusal, of which a large burn may be the cause."""
    largest = max(knots.splits, key=lambda one: one.dv_km_s, default=None)
    if largest is None or largest.dv_km_s < _LARGE_KM_S:
        return ""
    if not largest.is_whole_cause:
        return f". The rows are too sparse to tell what happened near {to_utc(largest.et_s)}"
    return f". It has {_burn_words(1e3 * largest.dv_km_s, largest.et_s)}"


def outlier_text(et_s: float, count: int) -> str:
    row = f"the row at {to_utc(et_s)}{_and_others(count)}"
    return f"{row} disagrees with its neighbours, and is left out"


def sparseness_notes(knots: Knots) -> Iterator[str]:
    """Say where the rows cannot tell a burn from a force, or give the path between them."""
    if (burns := knots.burns) is None:
        return
    et_s, durations_s = burns.coasts.et_s, burns.coasts.durations_s
    is_inside = (et_s[1:] > knots.et_s[0]) & (et_s[:-1] < knots.et_s[-1]) & (durations_s > JUMP_S)
    errors_km, is_in_doubt = _doubts(burns)
    errors_km *= is_inside & is_in_doubt
    changes_km_s = np.linalg.norm(burns.coasts.defects[:, 3:], axis=1)
    unexplained_m_s = 1e3 * np.maximum(burns.defects.sizes_km_s, changes_km_s)
    unexplained_m_s *= is_inside & burns.is_coasting
    unexplained_m_s[list(burns.impulses)] = 0.0

    def where(interval: np.intp) -> str:
        return f"in the {durations_s[interval]:,.0f} s after {to_utc(et_s[interval])}"

    if errors_km.any():
        yield (
            f"the rows are too sparse to tell what happened {where(errors_km.argmax())}"
            f"{_and_others(int(np.count_nonzero(errors_km)))}, as a coast, or one impulse, "
            f"misses the next row; the path is in doubt by {1e3 * errors_km.max():,.0f} m or more"
        )
    elif unexplained_m_s.max() > LEAST_BURN_M_S:
        yield (
            f"the rows are too sparse to tell a burn from the file's own forces and rounding "
            f"{where(unexplained_m_s.argmax())}, where a coast misses by "
            f"{unexplained_m_s.max():.2g} m/s"
        )


def _doubts(burns: Burns) -> tuple[Array, NDArray[np.bool_]]:
    """Return each interval's error, and whether it matters. Two burns may miss by far less."""
    errors_km = burns.errors_km()
    is_in_doubt = errors_km > _TOLERANCE_KM
    for interval, impulse in burns.impulses.items():
        least_km = min(burns.defects.least_miss_km[interval], _TOLERANCE_KM)
        is_in_doubt[interval] |= impulse.miss_km > least_km
        if _is_jump(impulse):  # between rows far apart, it may be two burns that cancel
            is_in_doubt[interval] = burns.coasts.durations_s[interval] > _CLOSE_ROWS_S
    return errors_km, is_in_doubt


def _is_jump(impulse: Impulse) -> bool:
    """Tell whether the coasts pass farther apart than its Δv could take them."""
    span_s = impulse.after.et_s[-1] - impulse.before.start_et_s
    return impulse.miss_km > max(impulse.dv_km_s * span_s, LEAST_JUMP_KM)


def _burn_words(size_m_s: float, et_s: float) -> str:
    size = np.format_float_positional(size_m_s, 3, fractional=False, trim="-")
    return f"a burn of {size} m/s at {to_utc(et_s)} (et_s {et_s:.1f})"


def _burn_text(burn: FoundBurn) -> str:
    start = _burn_words(burn.size_m_s, burn.et_s)
    if duration_s := burn.last_et_s - burn.first_et_s:
        return f"{start} lasts about {duration_s:,.0f} s, centred there; the baseline follows it"
    return f"{start} lies between two rows; the baseline is split there"


def _and_others(count: int) -> str:
    return f" (one of {count:,})" if count > 1 else ""
