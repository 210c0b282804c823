"""The ephemeris, tabulated once at every stage time of the grid."""

import math

import numpy as np

from flight.dynamics.tableau import STAGE_TIMES, STAGES
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel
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
    rows = np.empty((legs, points - 1, STAGES, ORIENTATION + (9 if gravity else 0)))

    def fill(column: int, table: EphemerisTable | GravityTable, series: Array) -> None:
        starts_s = starts_et_s - table.start_et_s
        by_term = np.ascontiguousarray(series.transpose(0, 2, 1))
        _evaluate_chebyshev(rows, column, starts_s, grid_s, table.span_s, by_term)

    fill(EARTH, ephemeris, np.concatenate([ephemeris.earth_km, ephemeris.sun_km], axis=1))
    if gravity:
        fill(ORIENTATION, gravity, gravity.orientation)
    _fill_moon_acceleration(rows.reshape(-1, rows.shape[3]), gm)
    return rows


@in_place_kernel
def _evaluate_chebyshev(
    rows: Array, column: int, leg_start_s: Array, grid_s: Array, span_s: float, series: Array
) -> None:
    """Evaluate `series` [span, term, channel] into `rows`. `leg_start_s` counts from its start."""
    for leg in range(rows.shape[0]):
        for step in range(rows.shape[1]):
            step_s = grid_s[leg, step + 1] - grid_s[leg, step]
            for stage in range(STAGES):
                time_s = leg_start_s[leg] + (grid_s[leg, step] + STAGE_TIMES[stage] * step_s)
                span = min(max(int(time_s / span_s), 0), series.shape[0] - 1)
                x = 2.0 * (time_s - span * span_s) / span_s - 1.0
                _sum_series(series[span], x, rows[leg, step, stage, column:])


@inline_kernel
def _sum_series(terms: Array, x: float, out: Array) -> None:
    """Sum `terms` [term, channel] at x, for three channels at a time."""
    for first in range(terms.shape[1] // 3):
        previous, chebyshev, a, b, c = x, 1.0, 0.0, 0.0, 0.0
        for term in range(terms.shape[0]):
            a += terms[term, 3 * first] * chebyshev
            b += terms[term, 3 * first + 1] * chebyshev
            c += terms[term, 3 * first + 2] * chebyshev
            previous, chebyshev = chebyshev, 2.0 * x * chebyshev - previous
        out[3 * first], out[3 * first + 1], out[3 * first + 2] = a, b, c


@in_place_kernel
def _fill_moon_acceleration(rows: Array, gm_km3_s2: Array) -> None:
    for index in range(len(rows)):
        row = rows[index]
        earth = gm_km3_s2[1] / _cubed_length(row, EARTH)
        sun = gm_km3_s2[2] / _cubed_length(row, SUN)
        for axis in range(3):
            row[MOON_ACCELERATION + axis] = earth * row[EARTH + axis] + sun * row[SUN + axis]


@inline_kernel
def _cubed_length(row: Array, first: int) -> float:
    x, y, z = row[first], row[first + 1], row[first + 2]
    square = x * x + y * y + z * z
    return square * math.sqrt(square)
