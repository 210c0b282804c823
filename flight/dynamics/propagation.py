"""Propagating states with their state transition matrices (STMs), by fixed Runge-Kutta steps.

A *propagation* is an array [vehicle, leg, grid point, 6, 7]. Columns 0 to 5 are the STM
from the start of the leg, and column `STATE` is the state, all in km and km/s. Where no STM is
wanted, the state is the only column.
"""

from functools import lru_cache

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from flight.dynamics.accelerations import (
    Gradient,
    Vector,
    accelerate,
    from_moon_fixed,
    plus,
    tidal,
    to_moon_fixed,
    vector_at,
)
from flight.dynamics.environment import ORIENTATION
from flight.dynamics.harmonics import harmonic_acceleration
from flight.dynamics.tableau import (
    POSITION_WEIGHTS,
    STAGE_TIMES,
    STAGE_WEIGHTS,
    STAGES,
    VELOCITY_WEIGHTS,
)
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel, inner_kernel
from interfaces.support.lanes import LANES, Lanes, lanes, load, store

STATE, COLUMNS = 6, 7
AU_KM = 149.6e6  # the paper's value
_IDENTITY = np.eye(6, COLUMNS)
_VEHICLE, _TRACK, _LEG, _FIRST, _LAST = range(5)  # of a run
# The rows of the work array [row, lane]. Each column of the propagation has its position, its
# velocity and each stage's acceleration. Then come the step, three GMs, and one stage's ephemeris.
_VELOCITY, _ACCELERATIONS = 3, 6
_COLUMN_ROWS = _ACCELERATIONS + 3 * STAGES
_STEP = COLUMNS * _COLUMN_ROWS
_GM, _EPHEMERIS = _STEP + 1, _STEP + 4
_WORK_ROWS = _EPHEMERIS + ORIENTATION + 9


def propagate(starts: Array, grid_s: Array, *forces: Array, with_stms: bool = True) -> Array:
    """Return the propagation from `starts` [vehicle, leg, 6]. See `propagate_runs`."""
    propagation = np.empty((*starts.shape[:2], grid_s.shape[1], 6, COLUMNS if with_stms else 1))
    if with_stms:
        propagation[:, :, 0] = _IDENTITY
    propagation[:, :, 0, :, -1] = starts
    propagate_runs(propagation, _whole_legs(*propagation.shape[:3]), grid_s, *forces)
    return propagation


@lru_cache(maxsize=32)
def _whole_legs(vehicles: int, legs: int, points: int) -> NDArray[np.int64]:
    return np.array([(one, one, leg, 0, points - 1) for one, leg in np.ndindex(vehicles, legs)])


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
    stage_rows, leg_steps = environment.reshape(-1, environment.shape[3]), environment.shape[1]
    forces = (stage_rows, leg_steps, gm_km3_s2, srp_km_s2, harmonics_table)
    work, stage_starts = np.empty((_WORK_ROWS, LANES)), np.empty(LANES, np.int64)
    _propagate_runs(propagation, runs, grid_s, *forces, work, stage_starts)


@in_place_kernel
def _propagate_runs(
    propagation: Array,
    runs: NDArray[np.int64],
    grid_s: Array,
    stage_rows: Array,
    leg_steps: int,
    gm_km3_s2: Array,
    srp_km_s2: Array,
    harmonics_table: Array,
    work: Array,
    stage_starts: NDArray[np.int64],
) -> None:
    for block in range(0, len(runs), LANES):
        # Two runs take two lanes each, and share the STM's columns out between them.
        is_shared = len(runs) - block <= 2 and propagation.shape[4] == COLUMNS
        width, columns = (2, 4) if is_shared else (LANES, propagation.shape[4])
        steps, last_run = 0, len(runs) - 1  # which spare lanes repeat
        for lane in range(LANES):
            run = runs[min(block + lane % width, last_run)]
            steps = max(steps, run[_LAST] - run[_FIRST])
            start = propagation[run[_TRACK], run[_LEG], run[_FIRST]]
            for column in range(columns):
                source = _column_of(start, column, columns, lane >= width)
                for i in range(6):
                    work[column * _COLUMN_ROWS + i, lane] = start[i, source]
            work[_GM, lane], work[_GM + 1, lane] = gm_km3_s2[0], gm_km3_s2[1]
            # Cannonball SRP is an inverse-square push from the Sun: it only weakens the Sun's pull.
            work[_GM + 2, lane] = gm_km3_s2[2] - srp_km_s2[run[_VEHICLE]] * AU_KM * AU_KM
        for step in range(steps):
            for lane in range(LANES):
                run = runs[min(block + lane % width, last_run)]
                leg, point = run[_LEG], min(run[_FIRST] + step, run[_LAST] - 1)
                stage_starts[lane] = (leg * leg_steps + point) * STAGES
                work[_STEP, lane] = grid_s[leg, point + 1] - grid_s[leg, point]
            _step(work, columns, stage_rows, stage_starts, harmonics_table)
            for lane in range(LANES):
                run = runs[min(block + lane % width, last_run)]
                if run[_FIRST] + step < run[_LAST]:
                    end = propagation[run[_TRACK], run[_LEG], run[_FIRST] + step + 1]
                    for column in range(columns):
                        target = _column_of(end, column, columns, lane >= width)
                        for i in range(6):
                            end[i, target] = work[column * _COLUMN_ROWS + i, lane]


@inline_kernel
def _column_of(point: Array, column: int, columns: int, is_second_lane: bool) -> np.uint64:
    """Return the column of a grid point that a column of the work array holds."""
    is_state = column == columns - 1
    return uint64(point.shape[1] - 1 if is_state else column + 3 * is_second_lane)


@inner_kernel
def _step(
    work: Array,
    columns: int,
    stage_rows: Array,
    stage_starts: NDArray[np.int64],
    harmonics_table: Array,
) -> None:
    """Take one step in every lane. `stage_starts` is each lane's first row of `stage_rows`."""
    h, state, ephemeris = load(work, _STEP), (columns - 1) * _COLUMN_ROWS, work[_EPHEMERIS:]
    gm_moon, gm_earth, gm_sun = vector_at(work, _GM)
    for stage in range(STAGES):
        a, b = stage_rows[stage_starts[0] + stage], stage_rows[stage_starts[1] + stage]
        c, d = stage_rows[stage_starts[2] + stage], stage_rows[stage_starts[3] + stage]
        for row in range(ORIENTATION):
            store(ephemeris, row, lanes(a[row], b[row], c[row], d[row]))
        position = _stage_position(work, state, stage, h)
        acceleration, gradient = accelerate(position, ephemeris, gm_moon, gm_earth, gm_sun)
        _store_acceleration(work, state, stage, acceleration)
        for column in range(0, state, 3 * _COLUMN_ROWS):
            _accelerate_three_columns(work, column, stage, h, gradient)
        if harmonics_table.size:
            for row in range(ORIENTATION, ORIENTATION + 9):
                store(ephemeris, row, lanes(a[row], b[row], c[row], d[row]))
            _add_harmonics(work, state, stage, h, harmonics_table)
    for column in range(0, state + 1, _COLUMN_ROWS):
        for row in range(column, column + 3):
            moved = gained = lanes(0.0, 0.0, 0.0, 0.0)
            for stage in range(STAGES):
                if VELOCITY_WEIGHTS[stage] != 0.0 or POSITION_WEIGHTS[stage] != 0.0:
                    pull = load(work, row + _ACCELERATIONS + 3 * stage)
                    moved = moved + POSITION_WEIGHTS[stage] * pull
                    gained = gained + VELOCITY_WEIGHTS[stage] * pull
            velocity = load(work, row + _VELOCITY)
            store(work, row, load(work, row) + h * (velocity + h * moved))
            store(work, row + _VELOCITY, velocity + h * gained)


@inline_kernel
def _stage_position(work: Array, column: int, stage: int, h: Lanes) -> Vector:
    """Return the position rows at a stage. `column` is that column's first row of `work`."""
    position = _coasted(work, column, STAGE_TIMES[stage] * h)
    for earlier in range(stage - 1):
        weight, row = h * h * STAGE_WEIGHTS[stage, earlier], column + _ACCELERATIONS + 3 * earlier
        position = plus(position, weight, vector_at(work, row))
    return position


@inline_kernel
def _accelerate_three_columns(
    work: Array, column: int, stage: int, h: Lanes, gradient: Gradient
) -> None:
    """Three columns of the STM share each weight, and their nine sums fill the registers."""
    second, third = column + _COLUMN_ROWS, column + 2 * _COLUMN_ROWS
    elapsed = STAGE_TIMES[stage] * h
    a = _coasted(work, column, elapsed)
    b = _coasted(work, second, elapsed)
    c = _coasted(work, third, elapsed)
    for earlier in range(stage - 1):
        if STAGE_WEIGHTS[stage, earlier] != 0.0:
            weight, row = h * h * STAGE_WEIGHTS[stage, earlier], _ACCELERATIONS + 3 * earlier
            a = plus(a, weight, vector_at(work, column + row))
            b = plus(b, weight, vector_at(work, second + row))
            c = plus(c, weight, vector_at(work, third + row))
    _store_acceleration(work, column, stage, tidal(gradient, a))
    _store_acceleration(work, second, stage, tidal(gradient, b))
    _store_acceleration(work, third, stage, tidal(gradient, c))


@inner_kernel
def _add_harmonics(work: Array, state: int, stage: int, h: Lanes, harmonics_table: Array) -> None:
    """Add the Moon's harmonics to a stage's accelerations. `state` is the last column's row."""
    ephemeris = work[_EPHEMERIS:]
    x, y, z = to_moon_fixed(ephemeris, _stage_position(work, state, stage, h))
    pull, gradient = harmonic_acceleration(harmonics_table, x, y, z)
    for column in range(state, -1, -_COLUMN_ROWS):
        if column != state:
            pull = tidal(
                gradient, to_moon_fixed(ephemeris, _stage_position(work, column, stage, h))
            )
        before = vector_at(work, column + _ACCELERATIONS + 3 * stage)
        x, y, z = from_moon_fixed(ephemeris, pull)
        _store_acceleration(work, column, stage, (before[0] + x, before[1] + y, before[2] + z))


@inline_kernel
def _coasted(work: Array, column: int, elapsed: Lanes) -> Vector:
    return plus(vector_at(work, column), elapsed, vector_at(work, column + _VELOCITY))


@inline_kernel
def _store_acceleration(work: Array, column: int, stage: int, acceleration: Vector) -> None:
    row = column + _ACCELERATIONS + 3 * stage
    store(work, row, acceleration[0])
    store(work, row + 1, acceleration[1])
    store(work, row + 2, acceleration[2])
