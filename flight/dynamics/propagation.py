"""Propagating states with their state transition matrices (STMs), by fixed Runge-Kutta steps.

A *propagation* is an array [vehicle, leg, grid point, 6, 7]. Columns 0 to 5 are the STM
from the start of the leg, and column `STATE` is the state, all in km and km/s.
"""

from functools import lru_cache

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from flight.dynamics.accelerations import (
    ACCELERATIONS,
    COLUMNS,
    EPHEMERIS,
    LANES,
    POSITION_SIZE,
    STAGE_SIZE,
    STATE,
    SUN_GM,
    accelerate,
    add_harmonics,
)
from flight.dynamics.environment import ORIENTATION
from flight.dynamics.tableau import (
    POSITION_WEIGHTS,
    STAGE_TIMES,
    STAGE_WEIGHTS,
    STAGES,
    VELOCITY_WEIGHTS,
)
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel

__all__ = ["STATE", "propagate", "propagate_runs"]

AU_KM = 149.6e6  # the paper's value
_ENTRIES = 6 * COLUMNS
_IDENTITY = np.eye(6)
_VEHICLE, _TRACK, _LEG, _FIRST, _LAST = range(5)  # of a run


def propagate(starts: Array, grid_s: Array, *forces: Array) -> Array:
    """Return the propagation from `starts` [vehicle, leg, 6]. See `propagate_runs`."""
    propagation = np.empty((*starts.shape[:2], grid_s.shape[1], 6, COLUMNS))
    propagation[:, :, 0, :, :STATE], propagation[:, :, 0, :, STATE] = _IDENTITY, starts
    propagate_runs(propagation, _whole_legs(*propagation.shape[:3]), grid_s, *forces)
    return propagation


@lru_cache(maxsize=32)
def _whole_legs(vehicles: int, legs: int, points: int) -> NDArray[np.int64]:
    return np.array([(one, one, leg, 0, points - 1) for one, leg in np.ndindex(vehicles, legs)])


@kernel
def propagate_runs(
    propagation: Array,
    runs: NDArray[np.int64],
    grid_s: Array,
    environment: Array,
    gm_km3_s2: Array,
    srp_km_s2: Array,
    harmonics_table: Array,
) -> None:
    """Fill parts of a propagation. A run is a vehicle, its track, a leg, and two grid points.

    It starts from what the first point holds. A grid may go on through later legs.
    """
    flat = propagation.reshape(
        propagation.shape[0], propagation.shape[1], propagation.shape[2], _ENTRIES
    )
    rows = environment.reshape(-1, environment.shape[3])
    stages = np.empty((STAGES, STAGE_SIZE))
    now = np.empty(2 * POSITION_SIZE)
    h = np.empty(POSITION_SIZE)
    lanes, firsts = np.empty((LANES, 5), np.int64), np.empty(LANES, np.int64)
    for block in range(0, len(runs), LANES):
        steps, used = 0, min(len(runs) - block, LANES)
        for lane in range(LANES):  # spare lanes repeat the last run
            for field in range(5):
                lanes[lane, field] = runs[min(block + lane, len(runs) - 1), field]
            steps = max(steps, lanes[lane, _LAST] - lanes[lane, _FIRST])
            for entry in range(_ENTRIES):
                now[entry * LANES + lane] = flat[
                    lanes[lane, _TRACK], lanes[lane, _LEG], lanes[lane, _FIRST], entry
                ]
            # Cannonball SRP is an inverse-square push from the Sun: it only weakens the Sun's pull.
            for stage in range(STAGES):
                stages[stage, SUN_GM + lane] = (
                    gm_km3_s2[2] - srp_km_s2[lanes[lane, _VEHICLE]] * AU_KM * AU_KM
                )
        for step in range(steps):
            for lane in range(LANES):
                leg = lanes[lane, _LEG]
                point = min(lanes[lane, _FIRST] + step, lanes[lane, _LAST] - 1)
                firsts[lane] = (leg * environment.shape[1] + point) * STAGES
                for entry in range(POSITION_SIZE // LANES):
                    h[entry * LANES + lane] = grid_s[leg, point + 1] - grid_s[leg, point]
            _step(now, h, stages, rows, firsts, gm_km3_s2, harmonics_table, used)
            for lane in range(used):
                point = lanes[lane, _FIRST] + step + 1
                if point <= lanes[lane, _LAST]:
                    out = flat[lanes[lane, _TRACK], lanes[lane, _LEG], point]
                    for entry in range(_ENTRIES):
                        out[entry] = now[entry * LANES + lane]


@inner_kernel
def _step(
    now: Array,
    h: Array,
    stages: Array,
    rows: Array,
    firsts: NDArray[np.int64],
    gm_km3_s2: Array,
    harmonics_table: Array,
    used: int,
) -> None:
    """Take one step. `now` holds position rows, then velocity rows; `h` is each entry's step."""
    for stage in range(STAGES):
        current = stages[stage]
        for i in range(POSITION_SIZE):
            current[i] = now[i] + STAGE_TIMES[stage] * h[i] * now[POSITION_SIZE + i]
        for earlier in range(stage - 1):
            weight = STAGE_WEIGHTS[stage, earlier]
            if weight != 0.0:
                for i in range(POSITION_SIZE):
                    current[i] += h[i] * h[i] * weight * stages[earlier, ACCELERATIONS + i]
        for lane in range(LANES):
            row = rows[uint64(firsts[lane] + stage)]  # a signed index is tested at each use
            for entry in range(ORIENTATION):
                current[uint64(EPHEMERIS + entry * LANES + lane)] = row[entry]
        accelerate(current, gm_km3_s2[0], gm_km3_s2[1])
        if harmonics_table.size:
            for lane in range(used):
                add_harmonics(
                    current, lane, harmonics_table, rows[firsts[lane] + stage, ORIENTATION:]
                )
    for i in range(POSITION_SIZE):
        moved, gained = 0.0, 0.0
        for stage in range(STAGES):
            if VELOCITY_WEIGHTS[stage] != 0.0 or POSITION_WEIGHTS[stage] != 0.0:
                moved += POSITION_WEIGHTS[stage] * stages[stage, ACCELERATIONS + i]
                gained += VELOCITY_WEIGHTS[stage] * stages[stage, ACCELERATIONS + i]
        now[i] += h[i] * (now[POSITION_SIZE + i] + h[i] * moved)
        now[POSITION_SIZE + i] += h[i] * gained
