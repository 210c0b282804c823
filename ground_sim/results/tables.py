"""The rows of cycles.csv and ranges.csv, and how any row becomes CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations
from typing import Any

from ground_sim.loop.closed_loop import Cycle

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
)  # fmt: skip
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


def range_rows(cycles: list[Cycle]) -> list[Row]:
    rows = []
    for index, cycle in enumerate(cycles):
        forecasts = {
            (one.first, one.second): (one.min_km, one.min_sigma_km, one.max_km, one.max_sigma_km)
            for one in (cycle.command.forecasts if cycle.command else ())
        }
        pairs = combinations(range(len(cycle.states)), 2)
        for pair, true_km in zip(pairs, cycle.range_extremes_km.tolist(), strict=True):
            values = (index, *pair, *true_km, *forecasts.get(pair, (None,) * 4))
            rows.append(dict(zip(RANGE_COLUMNS, values, strict=True)))
    return rows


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
