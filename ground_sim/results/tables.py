"""The rows of cycles.csv and ranges.csv, and how any row becomes CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from ground_sim.judging.cycle import Cycle
from ground_sim.scenario.fleet import SunLimits, sun_limits
from ground_sim.scenario.model import Scenario
from interfaces.messages import RangeForecast

Row = dict[str, Any]

CYCLE_COLUMNS = (
    "cycle", "vehicle", "et_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s",
    "cmd_dvx_m_s", "cmd_dvy_m_s", "cmd_dvz_m_s", "exec_dvx_m_s", "exec_dvy_m_s", "exec_dvz_m_s",
    "status", "iterations", "solve_ms", "rung", "cause",
    "est_x_km", "est_y_km", "est_z_km", "est_vx_km_s", "est_vy_km_s", "est_vz_km_s",
    "sigma_x_km", "sigma_y_km", "sigma_z_km", "sigma_vx_km_s", "sigma_vy_km_s", "sigma_vz_km_s",
)  # fmt: skip
RANGE_COLUMNS = (
    "cycle", "first", "second", "min_range_km", "max_range_km",
    "predicted_min_km", "predicted_min_sigma_km", "predicted_max_km", "predicted_max_sigma_km",
    "drift_range_km", "predicted_drift_km", "predicted_drift_sigma_km",
    "min_sun_angle_deg", "max_sun_angle_deg", "predicted_min_sun_deg",
    "predicted_min_sun_sigma_deg", "predicted_max_sun_deg", "predicted_max_sun_sigma_deg",
)  # fmt: skip
FORECASTS = {  # the columns of each: true, predicted, and its σ
    "min_range": ("min_range_km", "predicted_min_km", "predicted_min_sigma_km"),
    "max_range": ("max_range_km", "predicted_max_km", "predicted_max_sigma_km"),
    "drift_range": ("drift_range_km", "predicted_drift_km", "predicted_drift_sigma_km"),
    "min_sun_angle": ("min_sun_angle_deg", "predicted_min_sun_deg", "predicted_min_sun_sigma_deg"),
    "max_sun_angle": ("max_sun_angle_deg", "predicted_max_sun_deg", "predicted_max_sun_sigma_deg"),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cycle_rows(cycles: list[Cycle]) -> list[Row]:
    rows = []
    for index, cycle in enumerate(cycles):
        for vehicle, state in enumerate(cycle.states.tolist()):
            burn_m_s: list[float] = [0.0] * 3
            outcome: tuple[Any, ...] = ("outage", 0, 0.0, None, None)
            if (command := cycle.command) is not None:
                burn_m_s = command.burns_m_s[vehicle].tolist()
                outcome = (command.status.value, command.iterations, command.solve_ms)
                outcome += (command.rung.value, command.cause.value)
            sent: list[float | None] = [None] * 12
            if cycle.fix is not None:
                estimate = cycle.fix.estimate
                sigmas = estimate.covariances[vehicle].diagonal() ** 0.5
                sent = [*estimate.states[vehicle].tolist(), *sigmas.tolist()]
            executed_m_s = cycle.executed_m_s[vehicle].tolist()
            values = (index, vehicle, cycle.et_s, *state, *burn_m_s, *executed_m_s, *outcome, *sent)
            rows.append(dict(zip(CYCLE_COLUMNS, values, strict=True)))
    return rows


def range_rows(scenario: Scenario, cycles: list[Cycle]) -> list[Row]:
    rows, suns = [], sun_limits(scenario)
    for index, cycle in enumerate(cycles):
        forecasts = cycle.command.forecasts if cycle.command else ()
        by_pair = {(one.first, one.second): one for one in forecasts}
        for place, sun in enumerate(suns):
            row: Row = dict.fromkeys(RANGE_COLUMNS)
            row["cycle"], row["first"], row["second"] = index, *sorted(sun.vehicles)
            row["min_range_km"], row["max_range_km"] = cycle.range_extremes_km[place].tolist()
            angles_deg = cycle.sun_extremes_deg[place].tolist()
            row["min_sun_angle_deg"], row["max_sun_angle_deg"] = angles_deg
            if cycle.drifts:
                row["drift_range_km"] = cycle.drifts[place].range_km
            if forecast := by_pair.get((row["first"], row["second"])):
                row |= _predictions(forecast, sun)
            rows.append(row)
    return rows


def _predictions(forecast: RangeForecast, sun: SunLimits) -> Row:
    """Flight's angles are at a pair's lesser vehicle, and the table's where the bounds are."""
    names = (name for _, *two in FORECASTS.values() for name in two)
    row = {name: getattr(forecast, name.removeprefix("predicted_")) for name in names}
    if sun.is_reversed and forecast.min_sun_deg is not None and forecast.max_sun_deg is not None:
        least, greatest = sun.turned(forecast.min_sun_deg, forecast.max_sun_deg)
        row["predicted_min_sun_deg"], row["predicted_max_sun_deg"] = least, greatest
        row["predicted_min_sun_sigma_deg"] = forecast.max_sun_sigma_deg
        row["predicted_max_sun_sigma_deg"] = forecast.min_sun_sigma_deg
    return row


def csv_lines(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    for cells in chain([columns], ([_cell(row.get(name)) for name in columns] for row in rows)):
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(cells)
        yield line.getvalue().encode()


def csv_bytes(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    return b"".join(csv_lines(columns, rows))


def _cell(value: Any) -> Any:
    """A spreadsheet must not take text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
