"""A trade study: a campaign for each setting of some keys, on the same random numbers."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from ground_sim.errors import InconsistentError, InputError, whole_number
from ground_sim.judging.summary import RESULT_VERSION
from ground_sim.link.connection import connected
from ground_sim.progress import progress_bar
from ground_sim.report.sweep_page import sweep_page
from ground_sim.results.folder import replace_results, require_results_folder, write_files
from ground_sim.results.sweep_rows import sweep_row
from ground_sim.results.tables import Row, csv_bytes
from ground_sim.scenario.loader import DEFAULT, as_toml_gives, as_typed, load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.streams import MAX_SEED
from ground_sim.studies.campaign import engines
from ground_sim.studies.campaign.runner import MAX_SAMPLES, at_epochs, listed, run_campaign
from ground_sim.studies.preparation import input_files, prepare
from ground_sim.world.epochs import Epoch

MAX_SETTINGS = 1000
CONTROLLER, FLIGHT = "controller", "flight"


@dataclass(frozen=True)
class Sweep:
    """The rows of sweep.csv, as `pandas.DataFrame` takes them, and what went wrong, in words."""

    rows: list[dict[str, Any]]
    warnings: list[str]


class _Setting(NamedTuple):
    values: dict[str, Any]
    scenario: Scenario | None
    controller: str | None
    reason: str = ""  # why it cannot be flown

    @property
    def folder(self) -> str:
        """Named by its values, so that a sweep can be resumed with more of them."""
        told = json.dumps(self.values, sort_keys=True, default=str)
        return f"setting_{hashlib.sha256(told.encode()).hexdigest()[:10]}"


def sweep(
    scenario: str | Path | Scenario = DEFAULT,
    *,
    vary: Mapping[str, Sequence[Any]],
    samples: int,
    seed: int = 0,
    epochs: Sequence[Epoch] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    controller: str | None = None,
) -> Sweep:
    """Fly every combination of the values in `vary`, whose keys are a scenario's or "controller".

    Files are written only if `out` names a folder. Samples that it already holds are kept.
    """
    epochs = listed(epochs)
    base, vary = load_scenario(scenario), _checked(vary, controller, epochs)
    samples, seed = (
        whole_number("samples", samples, 1, MAX_SAMPLES),
        whole_number("seed", seed, 0, MAX_SEED),
    )
    engines.checked_workers(workers, scheduler, None)
    at_epochs(base, epochs)
    if out is not None:
        require_results_folder(Path(out), "sweep")
    each = [
        _setting(base, dict(zip(vary, values, strict=True)), controller)
        for values in product(*vary.values())
    ]
    for name in {one.controller for one in each} - {None}:
        with connected(base, controller=name):
            pass  # one that cannot be loaded is bad input
    if scheduler is not None:
        engines.dask_client(scheduler).close()
    settings, rows, warnings = [], [], []
    with progress_bar("checking", len(each), "setting", progress) as bar:
        for one in each:
            settings.append(_tried(one, epochs[:samples]))
            bar.update()
    if out is not None and not Path(out, "sweep.csv").exists():  # it marks the folder as a sweep's
        write_files(Path(out), {"sweep.csv": csv_bytes(list(vary), [])})
    for one in settings:
        summary, folder = None, None
        if one.scenario is not None:
            folder = None if out is None else one.folder
            flown = run_campaign(
                one.scenario, samples=samples, seed=seed, epochs=epochs, workers=workers,
                out=None if out is None else Path(out, one.folder), scheduler=scheduler,
                overwrite=overwrite, progress=progress, controller=one.controller,
            )  # fmt: skip
            summary = flown.summary
            warnings += [f"{_label(one)}: {warning}" for warning in flown.warnings[:1]]
        rows.append(
            one.values
            | sweep_row(summary, one.reason)
            | {"folder": folder, "version": RESULT_VERSION}
        )
    rows = _alike(rows)
    if out is not None:
        files = {
            "scenario.toml": to_toml(base).encode(),
            "report.html": sweep_page(base, list(vary), rows, samples, seed, warnings),
            "sweep.csv": csv_bytes(
                list(rows[0]), [row | {key: as_typed(row[key]) for key in vary} for row in rows]
            ),
        }
        replace_results(Path(out), files, input_files(base))
    return Sweep(rows, warnings)


def _checked(vary: Any, controller: str | None, epochs: Sequence[Epoch]) -> dict[str, list[Any]]:
    if not (isinstance(vary, Mapping) and vary and all(isinstance(key, str) for key in vary)):
        raise InputError('vary: expected keys and their values, such as {"revolutions": [5, 10]}')
    checked = {
        key: as_toml_gives(list(one) if isinstance(one, range) else one)
        for key, one in vary.items()
    }
    for key, values in checked.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"vary {key}: expected a list of one or more values, got {values!r}")
        if repeated := [one for place, one in enumerate(values) if one in values[:place]]:
            raise InputError(f"vary {key}: {repeated[0]!r} is there twice")
    if (count := prod(map(len, checked.values()))) > MAX_SETTINGS:
        raise InputError(f"vary: at most {MAX_SETTINGS:,} settings are allowed, got {count:,}")
    if controller is not None and CONTROLLER in checked:
        raise InputError("controller: it is varied, so do not set it too")
    if len(epochs) and "start_epoch" in checked:
        raise InputError("start_epoch: it is varied, so give no other epochs")
    return checked


def _setting(base: Scenario, values: dict[str, Any], controller: str | None) -> _Setting:
    """A key or a value that is not allowed at all raises `InputError`."""
    name = values.get(CONTROLLER, controller)
    name = None if name in (None, FLIGHT) else str(name)
    try:
        keys = {key: value for key, value in values.items() if key != CONTROLLER}
        return _Setting(values, load_scenario(base, keys), name)
    except InconsistentError as error:
        return _Setting(values, None, name, str(error))


def _tried(setting: _Setting, epochs: Sequence[Epoch]) -> _Setting:
    """Its designs are cached, so its campaign need not find them again."""
    try:
        for scenario in at_epochs(setting.scenario, epochs) if setting.scenario else []:
            prepare(scenario, controller=setting.controller)
    except InputError as error:
        return setting._replace(scenario=None, reason=str(error))
    return setting


def _label(setting: _Setting) -> str:
    return ", ".join(f"{key}={as_typed(value)}" for key, value in setting.values.items())


def _alike(rows: list[Row]) -> list[Row]:
    """Settings may differ in their number of vehicles."""
    columns = dict.fromkeys([*max(rows, key=len), *(name for row in rows for name in row)])
    return [{name: row.get(name) for name in columns} for row in rows]
