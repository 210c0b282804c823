"""The rows of cycles.csv and ranges.csv, and how any row becomes CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from ground_sim.constraints.registry import KINDS, kind_named
from ground_sim.judging.cycle import Cycle
from ground_sim.mission.mission import Mission
from ground_sim.trajectories.burns import FoundBurn

Row = dict[str, Any]

CYCLE_COLUMNS = (
    "cycle", "vehicle", "et_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s",
    "cmd_dvx_m_s", "cmd_dvy_m_s", "cmd_dvz_m_s", "exec_dvx_m_s", "exec_dvy_m_s", "exec_dvz_m_s",
    "status", "iterations", "solve_ms", "rung", "cause",
    "est_x_km", "est_y_km", "est_z_km", "est_vx_km_s", "est_vy_km_s", "est_vz_km_s",
    "sigma_x_km", "sigma_y_km", "sigma_z_km", "sigma_vx_km_s", "sigma_vy_km_s", "sigma_vz_km_s",
    "solver", "solver_failures", "integration_error_km", "burn_s", "est_et_s", "work_ops",
    "phase",
)  # fmt: skip
_BY_KIND = [[kind.columns(side) for side in kind.bound_keys] for kind in KINDS]
_COLUMNS = {(kind.name, side): kind.columns(side) for kind in KINDS for side in kind.bound_keys}
FORECASTS = list(_COLUMNS.values())
RANGE_COLUMNS = ["cycle", "first", "second"]
for _sides in _BY_KIND:
    RANGE_COLUMNS += [columns.true for columns in _sides]
    RANGE_COLUMNS += [name for columns in _sides for name in (columns.predicted, columns.sigma)]
FOUND_BURN_COLUMNS = (
    "vehicle", "kind", "et_s", "burn_s", "dv_m_s", "dvx_m_s", "dvy_m_s", "dvz_m_s",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cycle_rows(mission: Mission, cycles: list[Cycle]) -> list[Row]:
    rows = []
    for index, cycle in enumerate(cycles):
        phase = next((one.name for one in mission.phases if one.first <= index < one.end), None)
        for vehicle, state in enumerate(cycle.states.tolist()):
            burn_m_s: list[float] = [0.0] * 3
            outcome: tuple[Any, ...] = ("outage", 0, 0.0, None, None)
            method: tuple[Any, ...] = (None, None, None)
            if (command := cycle.command) is not None:
                burn_m_s = command.burns_m_s[vehicle].tolist()
                outcome = (command.status.value, command.iterations, command.solve_ms)
                outcome += (command.rung.value, command.cause.value)
                failures = sum(used.failures for used in command.solver_calls)
                method = (command.solver or None, failures, command.integration_error_km)
            estimated: list[float | None] = [None] * 12
            if cycle.fix is not None:
                estimate = cycle.fix.estimate
                sigmas = estimate.covariances[vehicle].diagonal() ** 0.5
                estimated = [*estimate.states[vehicle].tolist(), *sigmas.tolist()]
            executed_m_s = cycle.executed_m_s[vehicle].tolist()
            values: tuple[Any, ...] = (index, vehicle, cycle.et_s, *state, *burn_m_s, *executed_m_s)
            values += (*outcome, *estimated, *method)
            values += (cycle.burns[vehicle].duration_s if vehicle in cycle.burns else 0.0,)
            values += (cycle.fix.estimate.et_s if cycle.fix else None,)
            values += (command.work_ops if command else None, phase)
            rows.append(dict(zip(CYCLE_COLUMNS, values, strict=True)))
    return rows


def range_rows(mission: Mission, cycles: list[Cycle]) -> list[Row]:
    """Return a row for each cycle and each pair or single vehicle that has a constraint."""
    rows: dict[tuple[int, ...], Row] = {}
    for index, cycle in enumerate(cycles):
        for record, extrema in zip(mission.constraints, cycle.extrema, strict=True):
            if (key := (index, *sorted(record.vehicles))) not in rows:
                rows[key] = dict.fromkeys(RANGE_COLUMNS) | dict(
                    zip(RANGE_COLUMNS, key, strict=False)
                )
            for side, extremum in extrema.items():
                rows[key][_COLUMNS[record.kind, side].true] = extremum.value
            if cycle.command is not None and record.holds_from(cycle.et_s):
                predicted = kind_named(record.kind).predicted(record, cycle.command)
                for side, (value, sigma) in predicted.items():
                    names = _COLUMNS[record.kind, side]
                    rows[key] |= {names.predicted: value, names.sigma: sigma}
    return list(rows.values())


def found_burn_rows(burns: list[list[FoundBurn]], are_dumps: list[list[bool]]) -> list[Row]:
    """Return a row for each burn or momentum dump of each vehicle, in the order of time."""
    rows = []
    for vehicle, own in enumerate(burns):
        for burn, is_dump in zip(own, are_dumps[vehicle], strict=True):
            numbers = burn.et_s, burn.last_et_s - burn.first_et_s, burn.size_m_s, *burn.dv_m_s
            values = vehicle, "dump" if is_dump else "burn", *map(float, numbers)
            rows.append(dict(zip(FOUND_BURN_COLUMNS, values, strict=True)))
    return sorted(rows, key=lambda row: (round(row["et_s"]), row["vehicle"]))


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
