"""The ephemeris, tabulated once at every stage time of the grid."""

import math

import numpy as np

from flight.dynamics.tableau import STAGE_TIMES, STAGES
from interfaces.schema import Array
from interfaces.support.compiled import kernel
from interfaces.tables import BaselineTable, EphemerisTable, GravityTable

# Where each quantity starts in a stage's row. The orientation is there only with a gravity table.
EARTH, SUN, MOON_ACCELERATION, ORIENTATION = 0, 3, 6, 9


def tabulate(
    baseline: BaselineTable, ephemeris: EphemerisTable, gravity: GravityTable | None, gm: Array
) -> Array:
    """Rows [leg, step, stage]."""
    legs, points = baseline.grid_s.shape
    rows = np.zeros((legs, points - 1, STAGES, ORIENTATION + (9 if gravity else 0)))

    def fill(column: int, table: EphemerisTable | GravityTable, series: Array) -> None:
        starts_s = baseline.node_et_s[:-1] - table.start_et_s
        by_term = np.ascontiguousarray(series.transpose(0, 2, 1))
        _add_series(rows, column, starts_s, baseline.grid_s, table.span_s, by_term)

    fill(EARTH, ephemeris, np.concatenate([ephemeris.earth_km, ephemeris.sun_km], axis=1))
    if gravity:
        fill(ORIENTATION, gravity, gravity.orientation)
    _add_moon_acceleration(rows.reshape(-1, rows.shape[3]), gm)
    return rows


@kernel
def _add_series(
    rows: Array, column: int, leg_start_s: Array, grid_s: Array, span_s: float, series: Array
) -> None:
    """`series` is [span, term, channel], and `leg_start_s` counts from its start."""
    for leg, step, stage in np.ndindex(rows.shape[:3]):
        step_s = grid_s[leg, step + 1] - grid_s[leg, step]
        time_s = leg_start_s[leg] + (grid_s[leg, step] + STAGE_TIMES[stage] * step_s)
        span = min(max(int(time_s / span_s), 0), series.shape[0] - 1)
        x = 2.0 * (time_s - span * span_s) / span_s - 1.0
        for at in range(0, series.shape[2], 3):
            previous, chebyshev, a, b, c = x, 1.0, 0.0, 0.0, 0.0
            for term in range(series.shape[1]):
                a += series[span, term, at] * chebyshev
                b += series[span, term, at + 1] * chebyshev
                c += series[span, term, at + 2] * chebyshev
                previous, chebyshev = chebyshev, 2.0 * x * chebyshev - previous
            for axis, value in enumerate((a, b, c)):
                rows[leg, step, stage, column + at + axis] = value


@kernel
def _add_moon_acceleration(rows: Array, gm_km3_s2: Array) -> None:
    for row in range(rows.shape[0]):
        for body, at in ((1, EARTH), (2, SUN)):
            x, y, z = rows[row, at], rows[row, at + 1], rows[row, at + 2]
            square = x * x + y * y + z * z
            pull = gm_km3_s2[body] / (square * math.sqrt(square))
            for axis in range(3):
                rows[row, MOON_ACCELERATION + axis] += pull * rows[row, at + axis]
