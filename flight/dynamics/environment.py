"""The ephemeris, tabulated once at every stage time of the grid."""

import math

import numpy as np

from flight.dynamics.tableau import STAGE_TIMES, STAGES
from interfaces.schema import Array
from interfaces.support.compiled import kernel
from interfaces.tables import EphemerisTable, GravityTable

# Where each quantity starts in a stage's row. The orientation is there only with a gravity table.
EARTH, SUN, MOON_ACCELERATION, ORIENTATION = 0, 3, 6, 9


def tabulate(
    starts_et_s: Array,
    grid_s: Array,
    ephemeris: EphemerisTable,
    gravity: GravityTable | None,
    gm: Array,
) -> Array:
    """Return the ephemeris [leg, step, stage, column] in Moon-centred J2000.

    The columns are the Earth's and Sun's positions in km, the Moon's acceleration in km/s², and the
    rotation to Moon-fixed axes. `gm` is of the Moon, Earth and Sun, in km³/s².
    """
    legs, points = grid_s.shape
    rows = np.zeros((legs, points - 1, STAGES, ORIENTATION + (9 if gravity else 0)))

    def fill(column: int, table: EphemerisTable | GravityTable, series: Array) -> None:
        starts_s = starts_et_s - table.start_et_s
        by_term = np.ascontiguousarray(series.transpose(0, 2, 1))
        _evaluate_chebyshev(rows, column, starts_s, grid_s, table.span_s, by_term)

    fill(EARTH, ephemeris, np.concatenate([ephemeris.earth_km, ephemeris.sun_km], axis=1))
    if gravity:
        fill(ORIENTATION, gravity, gravity.orientation)
    _add_moon_acceleration(rows.reshape(-1, rows.shape[3]), gm)
    return rows


@kernel
def _evaluate_chebyshev(
    rows: Array, column: int, leg_start_s: Array, grid_s: Array, span_s: float, series: Array
) -> None:
    """Evaluate `series` [span, term, channel] into `rows`. `leg_start_s` counts from its start."""
    for leg, step, stage in np.ndindex(rows.shape[:3]):
        step_s = grid_s[leg, step + 1] - grid_s[leg, step]
        time_s = leg_start_s[leg] + (grid_s[leg, step] + STAGE_TIMES[stage] * step_s)
        span = min(max(int(time_s / span_s), 0), series.shape[0] - 1)
        x = 2.0 * (time_s - span * span_s) / span_s - 1.0
        for offset in range(0, series.shape[2], 3):
            previous, chebyshev, a, b, c = x, 1.0, 0.0, 0.0, 0.0
            for term in range(series.shape[1]):
                a += series[span, term, offset] * chebyshev
                b += series[span, term, offset + 1] * chebyshev
                c += series[span, term, offset + 2] * chebyshev
                previous, chebyshev = chebyshev, 2.0 * x * chebyshev - previous
            for axis, value in enumerate((a, b, c)):
                rows[leg, step, stage, column + offset + axis] = value


@kernel
def _add_moon_acceleration(rows: Array, gm_km3_s2: Array) -> None:
    for row in range(rows.shape[0]):
        for body, offset in ((1, EARTH), (2, SUN)):
            x, y, z = rows[row, offset], rows[row, offset + 1], rows[row, offset + 2]
            square = x * x + y * y + z * z
            gm_over_r3 = gm_km3_s2[body] / (square * math.sqrt(square))
            for axis in range(3):
                rows[row, MOON_ACCELERATION + axis] += gm_over_r3 * rows[row, offset + axis]
