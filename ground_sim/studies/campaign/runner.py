"""A campaign from start to finish: prepare, fly what the journal lacks, and sum up."""

import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import msgpack

from ground_sim.choices import DEFAULT_SCENARIO
from ground_sim.errors import whole_number
from ground_sim.judging.summary import RESULT_VERSION, summary_keys
from ground_sim.link.connection import connected
from ground_sim.link.features import features_lacking
from ground_sim.mission.features import features_unused
from ground_sim.mission.mission import Mission
from ground_sim.mission.own_baselines import with_default_schedule
from ground_sim.progress import progress_bar
from ground_sim.report.campaign_page import campaign_page
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.results.campaign.statistics import Statistics
from ground_sim.results.folder import json_bytes, replace_results, require_results_folder
from ground_sim.results.tables import csv_lines
from ground_sim.scenario.former import former_defaults
from ground_sim.scenario.loader import load_scenario, to_toml, with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.streams import MAX_SEED
from ground_sim.studies.campaign import engines
from ground_sim.studies.campaign.identity import scenario_identity
from ground_sim.studies.campaign.journal import (
    Journal,
    read_records,
    require_same_campaign,
    stored_identity,
)
from ground_sim.studies.campaign.worker import Job
from ground_sim.studies.preparation import input_digests, input_files, prepare
from ground_sim.world.epochs import Epoch, to_et, without_units
from interfaces.features import Feature

MAX_SAMPLES = 10**7


@dataclass(frozen=True)
class Campaign:
    """The result of `run_campaign`. Each key ends in its unit, such as `_km` or `_m_s`.

    Attributes:
        summary: The contents of summary.json.
        warnings: The first few things that went wrong, in words.
    """

    summary: dict[str, Any]
    warnings: list[str]
    _packed_rows: list[bytes] = field(default_factory=list, repr=False, compare=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of samples.csv, one for each sample, as `pandas.DataFrame` takes them."""
        columns, *rows = map(msgpack.unpackb, self._packed_rows)
        return [dict(zip(columns, row, strict=True)) for row in rows]


def run_campaign(
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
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
    connect: str | None = None,
    keys: str | Path | None = None,
    skip_check: bool = False,
) -> Campaign:
    """Fly samples 0 to `samples` - 1, which take turns among the start `epochs` if any are given.

    An epoch is a calendar time, or TDB seconds past J2000. Samples run on `workers` local
    processes (by default, one a core), or on the Dask cluster at `scheduler`. Files are written
    only if `out` names a folder; samples that it already holds are kept, unless `overwrite`.
    The other arguments are those of `run`.
    """
    scenario, seed = load_scenario(scenario), whole_number("seed", seed, 0, MAX_SEED)
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    workers, epochs = engines.validate_workers(workers, scheduler, connect), as_epoch_list(epochs)
    if out is not None:
        require_results_folder(Path(out), "campaign")
    stored = stored_identity(Path(out)) if out is not None and not overwrite else {}
    scenario = with_keys(scenario, former_defaults(stored, scenario))
    scenario = _with_schedule(scenario, at_epochs(scenario, epochs)[0], stored)
    scenarios = at_epochs(scenario, epochs)
    starts, key_folder = [case.start_epoch for case in scenarios], Path(keys) if keys else None
    identity = scenario_identity(scenario) | {
        "seed": seed,
        "controller": controller,
        "choice of --connect": connect is not None,
        "set of epochs": [to_et(start) for start in starts],
        "content of its input files": input_digests(scenario),
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        if stored:  # fail before the slow design
            require_same_campaign(folder, stored, identity)
        lacking: frozenset[Feature] = frozenset()
        if controller or connect or keys:  # a bad one is bad input, not a failed sample
            with connected(scenario, connect, key_folder, controller) as connection:
                lacking = features_lacking(scenario, connection)
        client = stack.enter_context(engines.dask_client(scheduler)) if scheduler else None
        skip_check = skip_check or bool(stored)  # what was begun may always be finished
        missions = [
            prepare(case, lacking, controller=controller, progress=progress, skip_check=skip_check)
            for case in scenarios[:samples]
        ]
        journal = stack.enter_context(closing(Journal(folder, identity, overwrite=overwrite)))
        if missing := range(journal.count, samples):
            job = Job(missions, seed, connect, key_folder, features_unused(scenario))
            with (
                closing(engines.fly(job, missing, workers, client)) as records,
                progress_bar("flying", samples, "sample", progress, journal.count) as bar,
            ):
                for record in records:
                    journal.append(record)
                    bar.update()
        heading = {"seed": seed, "start_epochs": starts[:samples], "controller": controller}
        notes = [*journal.notes, *dict.fromkeys(note for case in missions for note in case.notes)]
        result, statistics = _summarise(missions[0].mission, folder, samples, heading, notes)
        if out is not None:
            options = {"--controller": controller, "--connect": connect, "--keys": key_folder}
            flags = [f"{flag}={value}" for flag, value in options.items() if value]
            if skip_check:
                flags.append("--skip-check")
            _write_results(folder, missions[0].mission, result, statistics, flags)
        journal.close()  # Ctrl-C just as the stack begins to unwind would leave it locked
    return result


def _with_schedule(scenario: Scenario, first: Scenario, stored: dict[str, Any]) -> Scenario:
    """Settle the default nodes by the `first` epoch, unless samples were flown on the usual."""
    usual_deg = scenario.guidance.maneuver_anomaly_deg
    if usual_deg is None or all(vehicle.baseline is None for vehicle in scenario.vehicles):
        return scenario
    if stored.get("guidance", {}).get("maneuver_anomaly_deg") == usual_deg:
        return with_keys(scenario, {"guidance.maneuver_anomaly_deg": usual_deg})
    return scenario.model_copy(update={"guidance": with_default_schedule(first).guidance})


def at_epochs(scenario: Scenario, epochs: Sequence[Epoch]) -> list[Scenario]:
    scenarios = [load_scenario(scenario, {"start_epoch": epoch}) for epoch in as_epoch_list(epochs)]
    return scenarios or [scenario]


def as_epoch_list(epochs: Any) -> list[Epoch]:
    """Return the epochs as a list. One epoch may be given alone."""
    epochs = without_units("epochs", epochs)  # first, as a column's items have lost its unit
    try:
        return [epochs] if isinstance(epochs, str) else list(epochs)
    except TypeError:
        return [epochs]


def _columns(scenario: Scenario) -> list[str]:
    return list(dict.fromkeys(["sample", *summary_keys(scenario)]))


def _summarise(
    mission: Mission, folder: Path, samples: int, heading: dict[str, Any], notes: list[str]
) -> tuple[Campaign, Statistics]:
    def records() -> Iterable[SampleRecord]:
        return islice(read_records(folder), samples)

    statistics, columns = Statistics(mission, records), _columns(mission.scenario)
    packed_rows = [msgpack.packb(columns)]
    for record in records():
        packed_rows.append(msgpack.packb([record.row.get(name) for name in columns]))
    summary = {"version": RESULT_VERSION, **heading, **statistics.summary()}
    return Campaign(summary, [*notes, *statistics.warnings()], packed_rows), statistics


def _write_results(
    folder: Path, mission: Mission, result: Campaign, statistics: Statistics, flags: list[str]
) -> None:
    """Write the result files. `flags` are those that `nrho-sim run` needs to repeat a sample."""
    scenario, summary = mission.scenario, result.summary
    rows = (record.row for record in islice(read_records(folder), summary["samples"]))
    rerun = [str(folder.absolute() / "scenario.toml"), f"--seed={summary['seed']}", *flags]
    files: dict[str, bytes | Iterable[bytes]] = {
        "scenario.toml": to_toml(scenario).encode(),
        "samples.csv": csv_lines(_columns(scenario), rows),
        "report.html": campaign_page(mission, statistics, summary, result.warnings, rerun),
        "summary.json": json_bytes(summary),
    }
    replace_results(folder, files, input_files(scenario))
