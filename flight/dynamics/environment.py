"""The ephemeris, tabulated once at every stage time of the grid."""

import math

import numpy as np

from flight.dynamics.tableau import STAGE_TIMES, STAGES
from interfaces.schema import Array
from interfaces.support.compiled import kernel

# Where each vector starts in a stage's row.
EARTH, SUN, MOON_ACCELERATION = 0, 3, 6
ROW_SIZE = 9


@kernel
def tabulate(
    leg_start_s: Array, grid_s: Array, span_s: float, series: Array, gm_km3_s2: Array
) -> Array:
    """Rows [leg, step, stage] from Chebyshev `series` [span, term, Earth and Sun].

    `leg_start_s` counts from the start of the series.
    """
    legs, steps = grid_s.shape[0], grid_s.shape[1] - 1
    rows = np.zeros((legs, steps, STAGES, ROW_SIZE))
    for leg in range(legs):
        for step in range(steps):
            step_s = grid_s[leg, step + 1] - grid_s[leg, step]
            for stage in range(STAGES):
                row = rows[leg, step, stage]
                time_s = leg_start_s[leg] + (grid_s[leg, step] + STAGE_TIMES[stage] * step_s)
                span = min(max(int(time_s / span_s), 0), series.shape[0] - 1)
                x = 2.0 * (time_s - span * span_s) / span_s - 1.0
                previous, chebyshev = x, 1.0
                for term in range(series.shape[1]):
                    for channel in range(6):
                        row[channel] += series[span, term, channel] * chebyshev
                    previous, chebyshev = chebyshev, 2.0 * x * chebyshev - previous
                for body, at in ((1, EARTH), (2, SUN)):
                    square = row[at] * row[at] + row[at + 1] * row[at + 1]
                    square += row[at + 2] * row[at + 2]
                    pull = gm_km3_s2[body] / (square * math.sqrt(square))
                    for axis in range(3):
                        row[MOON_ACCELERATION + axis] += pull * row[at + axis]
    return rows
