"""One closed-loop run, from a scenario to its result."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, RunError, whole_number
from ground_sim.loop.closed_loop import CutShortError, Cycle, Prepared, fly
from ground_sim.loop.connection import Connection, connected
from ground_sim.loop.features import features_lacking
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import MAX_SEED
from ground_sim.loop.summary import summarise, warnings
from ground_sim.progress import progress_bar
from ground_sim.results import tables
from ground_sim.results.exports import FORMATS, exported
from ground_sim.results.folder import json_bytes, require_results_folder, write_files
from ground_sim.scenario.loader import DEFAULT, load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign import journal
from ground_sim.studies.preparation import prepare
from interfaces.link_log import Exchange, pack_log


@dataclass(frozen=True)
class Run:
    """The contents of summary.json, cycles.csv and ranges.csv, and what went wrong, in words."""

    summary: dict[str, Any]
    cycles: list[dict[str, Any]]
    ranges: list[dict[str, Any]]
    warnings: list[str]


def run(
    scenario: str | Path | Scenario = DEFAULT,
    *,
    seed: int = 0,
    sample: int = 0,
    out: str | Path | None = None,
    export: Sequence[str] = (),
    connect: str | None = None,
    keys: str | Path | None = None,
    progress: bool = False,
    controller: str | None = None,
) -> Run:
    """Fly a scenario against a flight process of its own, or the one at `connect`.

    Files are written only if `out` names a folder. `export` may hold "oem" and "spk".
    `controller` is "crossing" or "MODULE:NAME", to fly in flight's place.
    """
    scenario = load_scenario(scenario)
    seed, sample = (
        whole_number("seed", seed, 0, MAX_SEED),
        whole_number("sample", sample, 0, MAX_SEED),
    )
    export = [export] if isinstance(export, str) else export
    if not set(export) <= set(FORMATS):
        raise InputError(f"export: expected {' or '.join(FORMATS)}, got {export}")
    if out is not None:
        require_results_folder(Path(out))
        if Path(out, journal.FILE_NAME).exists():
            raise InputError(f"{out} holds a campaign; choose another --out")
    elif export:
        raise InputError("export: it needs a folder in `out`")
    with connected(scenario, connect, Path(keys) if keys else None, controller) as connection:
        lacking = features_lacking(scenario, connection)
        prepared = prepare(scenario, lacking, controller=controller, progress=progress)
        return run_prepared(prepared, connection, seed, sample, out, export, progress=progress)


def run_prepared(
    prepared: Prepared,
    connection: Connection,
    seed: int,
    sample: int = 0,
    out: str | Path | None = None,
    export: Sequence[str] = (),
    *,
    progress: bool = False,
) -> Run:
    mission = prepared.mission
    try:
        with progress_bar("flying", mission.cycles, "cycle", progress) as bar:
            cycles, log = fly(prepared, connection, seed, sample, lambda _: bar.update())
    except CutShortError as error:
        if out is None or not error.log:
            raise
        write_files(Path(out), {"failed.link.log": pack_log(error.log)})
        raise RunError(f"{error}; the link log is {Path(out, 'failed.link.log')}") from None
    summary = summarise(mission, cycles, seed, sample, prepared.controller)
    rows = tables.cycle_rows(cycles), tables.range_rows(mission.scenario, cycles)
    result = Run(summary, *rows, [*prepared.notes, *warnings(mission, cycles, summary)])
    if out is not None:
        write_files(
            Path(out), exported(mission, cycles, export) | _files(result, mission, cycles, log)
        )
    return result


def _files(
    result: Run, mission: Mission, cycles: list[Cycle], log: list[Exchange]
) -> dict[str, bytes]:
    from ground_sim.report.run_page import run_page  # matplotlib takes a second to load

    return {
        "scenario.toml": to_toml(mission.scenario).encode(),
        "cycles.csv": tables.csv_bytes(tables.CYCLE_COLUMNS, result.cycles),
        "ranges.csv": tables.csv_bytes(tables.RANGE_COLUMNS, result.ranges),
        "link.log": pack_log(log),
        "report.html": run_page(mission, cycles, result.summary, result.warnings),
        "summary.json": json_bytes(result.summary),
    }
