"""A campaign from start to finish: prepare, fly what the journal lacks, and sum up."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, whole_number
from ground_sim.loop.connection import connected
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import MAX_SEED
from ground_sim.loop.summary import RESULT_VERSION, summary_keys
from ground_sim.progress import progress_bar
from ground_sim.results.folder import json_bytes, require_results_folder, write_files
from ground_sim.results.tables import csv_lines
from ground_sim.scenario.former import former_defaults
from ground_sim.scenario.loader import DEFAULT, load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign import engines
from ground_sim.studies.campaign.identity import scenario_identity
from ground_sim.studies.campaign.journal import Journal, read_records, stored_identity
from ground_sim.studies.campaign.statistics import Statistics
from ground_sim.studies.preparation import input_digests, prepare
from ground_sim.world.epochs import Epoch, to_et

MAX_SAMPLES = 10**7
MAX_WORKERS = 1024


@dataclass(frozen=True)
class Campaign:
    """The contents of summary.json, and the first few things that went wrong, in words."""

    summary: dict[str, Any]
    warnings: list[str]


def run_campaign(
    scenario: str | Path | Scenario = DEFAULT,
    *,
    samples: int,
    seed: int = 0,
    epochs: Sequence[Epoch] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    controller: str | None = None,
) -> Campaign:
    """Fly samples 0 to `samples` - 1, which take turns among the `epochs` if any are given.

    Files are written only if `out` names a folder. Samples that it already holds are kept.
    """
    scenario, seed = load_scenario(scenario), whole_number("seed", seed, 0, MAX_SEED)
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    if workers is not None:
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("--workers is for this machine; a scheduler has workers of its own")
    if out is not None and not overwrite:
        stored = stored_identity(Path(out))
        scenario = load_scenario(scenario, former_defaults(stored, scenario))
    epochs = [epochs] if isinstance(epochs, str) else epochs
    scenarios = [load_scenario(scenario, {"start_epoch": one}) for one in epochs] or [scenario]
    starts = [one.start_epoch for one in scenarios]
    identity = scenario_identity(scenario) | {
        "seed": seed,
        "controller": controller,
        "set of epochs": [to_et(start) for start in starts],
        "content of its input files": input_digests(scenario),
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        require_results_folder(folder)
        if controller is not None:
            with connected(scenario, controller=controller):
                pass  # so that one that cannot be loaded is bad input, and not a failed sample
        client = stack.enter_context(engines.dask_client(scheduler)) if scheduler else None
        missions = [
            prepare(one, controller=controller, progress=progress) for one in scenarios[:samples]
        ]
        journal = stack.enter_context(closing(Journal(folder, identity, overwrite=overwrite)))
        if missing := range(journal.count, samples):
            if client is None:
                records = engines.fly_locally(missions, seed, missing, workers)
            else:
                records = engines.fly_on_dask(missions, seed, missing, client)
            with (
                closing(records),
                progress_bar("flying", samples, "sample", progress, journal.count) as bar,
            ):
                for record in records:
                    journal.append(record)
                    bar.update()
        mission = missions[0].mission
        statistics = Statistics(mission)
        for record in islice(read_records(folder), samples):
            statistics.add(record)
        summary = {
            "version": RESULT_VERSION,
            "seed": seed,
            "start_epochs": starts[:samples],
            "controller": controller,
        }
        summary |= statistics.summary()
        notes = dict.fromkeys(note for prepared in missions for note in prepared.notes)
        warnings = [*journal.notes, *notes, *statistics.warnings()]
        if out is not None:
            _write(folder, mission, statistics, summary, warnings)
    return Campaign(summary, warnings)


def _write(
    folder: Path,
    mission: Mission,
    statistics: Statistics,
    summary: dict[str, Any],
    notes: list[str],
) -> None:
    from ground_sim.report.campaign_page import campaign_page  # matplotlib takes a second to load

    rows = (record.row for record in islice(read_records(folder), summary["samples"]))
    columns = dict.fromkeys(["sample", *summary_keys(mission.scenario), "error"])
    write_files(
        folder,
        {
            "scenario.toml": to_toml(mission.scenario).encode(),
            "samples.csv": csv_lines(list(columns), rows),
            "report.html": campaign_page(mission, statistics, summary, notes),
            "summary.json": json_bytes(summary),
        },
    )
