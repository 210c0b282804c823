"""What the rows of trajectory files are too few or too coarse to show, in a user's words."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ground_sim.baseline.import_notes import outlier_text
from ground_sim.trajectories.filled import WIDEST_DEG, WIDEST_S, Filled
from ground_sim.world.constants import HOUR_S
from ground_sim.world.time_scales import to_utc

TOLERANCE_KM = 0.02
_SMALL_BURN_M_S = 2e-3
_SMALL_FORCE_M_S2 = 5e-8  # the solar pressure on 0.01 m²/kg
_MOST_THRUSTING = 0.25  # of the time


def sparseness_warnings(name: Path, path: Filled) -> Iterator[str]:
    """Describe each reason why the path between the rows is not known to `TOLERANCE_KM`."""
    et_s, durations_s = path.coasts.et_s, path.coasts.durations_s
    start = f"{name}: the rows are too sparse to judge by"
    if path.is_wide.any():
        at = (durations_s * path.is_wide).argmax()
        yield (
            f"{start}: {path.is_wide.sum():,} of them are over {WIDEST_S / HOUR_S:g} hours, or "
            f"{WIDEST_DEG:g}° about the Moon, from the next; the one at {to_utc(et_s[at])} by "
            f"{durations_s[at] / HOUR_S:.3g} hours. Give a row every ten minutes, or more often"
        )
    elif path.errors_km.max() > TOLERANCE_KM:
        at = path.errors_km.argmax()
        yield (
            f"{start}: in the {durations_s[at]:,.0f} s after {to_utc(et_s[at])} the path may be "
            f"{1e3 * path.errors_km[at]:,.0f} m off, as neither the scenario's forces nor one "
            "impulse lead to the next row. Give closer rows, more digits, or the file's forces "
            "in [truth]"
        )


def cost_warnings(name: Path, path: Filled) -> Iterator[str]:
    """Describe each reason to doubt the ΔV."""
    if path.outliers_et_s.size:
        yield f"{name}: {outlier_text(path.outliers_et_s[0], path.outliers_et_s.size)}"
    if path.least_burn_m_s > _SMALL_BURN_M_S:
        yield (
            f"{name}: a burn under {1e3 * path.least_burn_m_s:.2g} mm/s would not show in rows so "
            "rounded, so far apart or with such other forces, so the ΔV may be too low"
        )
    if path.uncounted_m_s > _SMALL_FORCE_M_S2 * np.ptp(path.coasts.et_s) + _SMALL_BURN_M_S:
        yield (
            f"{name}: weak forces that the scenario lacks, such as another solar pressure, add up "
            f"to {path.uncounted_m_s:.2g} m/s; if they are thrust, the ΔV is too low by that"
        )
    thrusting_s = sum(burn.last_et_s - burn.first_et_s for burn in path.burns)
    if (share := thrusting_s / np.ptp(path.coasts.et_s)) > _MOST_THRUSTING:
        yield (
            f"{name}: for {share:.0%} of the time it has a force that the scenario lacks, which "
            "is counted as thrust; if it is none, check [truth] and the file's frame"
        )
