"""A trade study: a campaign for each setting of some keys, on the same random numbers."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from ground_sim.choices import CONTROLLER, DEFAULT_SCENARIO
from ground_sim.errors import InconsistentError, InputError, whole_number
from ground_sim.judging.summary import RESULT_VERSION
from ground_sim.link.connection import connected
from ground_sim.progress import progress_bar
from ground_sim.report.sweep_page import sweep_page
from ground_sim.results.folder import replace_results, require_results_folder, write_files
from ground_sim.results.sweep_rows import sweep_row
from ground_sim.results.tables import Row, csv_bytes
from ground_sim.scenario.loader import as_toml_gives, as_typed, load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.streams import MAX_SEED
from ground_sim.studies.campaign import engines
from ground_sim.studies.campaign.runner import MAX_SAMPLES, as_epoch_list, at_epochs, run_campaign
from ground_sim.studies.preparation import input_files, prepare
from ground_sim.world.epochs import Epoch
from interfaces.support.files import path_exists

MAX_SETTINGS = 1000
FLIGHT = "flight"


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`. Each key ends in its unit, such as `_km` or `_m_s`.

    Attributes:
        rows: The rows of sweep.csv, one for each setting, as `pandas.DataFrame` takes them.
        warnings: What went wrong, in words.
    """

    rows: list[dict[str, Any]]
    warnings: list[str]


class _Setting(NamedTuple):
    values: dict[str, Any]
    scenario: Scenario | None
    controller: str | None
    reason: str = ""  # why it cannot be flown

    @property
    def folder(self) -> str:
        """The folder's name: a digest of the values, so that a sweep can resume with more."""
        text = json.dumps(self.values, sort_keys=True, default=str)
        return f"setting_{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def sweep(
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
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
    """Fly a campaign of `samples` for every combination of the values in `vary`.

    The keys of `vary` are a scenario's, or "controller". Files are written only if `out` names a
    folder; samples that it already holds are kept. The other arguments are `run_campaign`'s.
    """
    epochs = as_epoch_list(epochs)
    base, vary = load_scenario(scenario), _validate_vary(vary, controller, epochs)
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    engines.validate_workers(workers, scheduler, None)
    at_epochs(base, epochs)
    if out is not None:
        require_results_folder(Path(out), "sweep")
    candidates = [
        _make_setting(base, dict(zip(vary, values, strict=True)), controller)
        for values in product(*vary.values())
    ]
    for name in {setting.controller for setting in candidates} - {None}:
        with connected(base, controller=name):
            pass  # one that cannot be loaded is bad input
    if scheduler is not None:
        engines.dask_client(scheduler).close()
    settings, rows, warnings = [], [], []
    with progress_bar("checking", len(candidates), "setting", progress) as bar:
        for setting in candidates:
            settings.append(_check_setting(setting, epochs[:samples]))
            bar.update()
    if out is not None and not path_exists(Path(out, "sweep.csv")):  # it marks a sweep's folder
        write_files(Path(out), {"sweep.csv": csv_bytes(list(vary), [])})
    for setting in settings:
        summary, folder = None, None
        if setting.scenario is not None:
            folder = None if out is None else setting.folder
            campaign = run_campaign(
                setting.scenario, samples=samples, seed=seed, epochs=epochs, workers=workers,
                out=None if out is None else Path(out, setting.folder), scheduler=scheduler,
                overwrite=overwrite, progress=progress, controller=setting.controller,
            )  # fmt: skip
            summary = campaign.summary
            warnings += [f"{_label(setting)}: {warning}" for warning in campaign.warnings[:1]]
        rows.append(
            setting.values
            | sweep_row(summary, setting.reason)
            | {"folder": folder, "version": RESULT_VERSION}
        )
    rows = _with_same_columns(rows)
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


def _validate_vary(
    vary: Any, controller: str | None, epochs: Sequence[Epoch]
) -> dict[str, list[Any]]:
    if not (isinstance(vary, Mapping) and vary and all(isinstance(key, str) for key in vary)):
        raise InputError('vary: expected keys and their values, such as {"revolutions": [5, 10]}')
    checked = {
        key: [as_toml_gives(value, key) for value in values]
        if isinstance(values, list | tuple | range)
        else as_toml_gives(values, key)
        for key, values in vary.items()
    }
    for key, values in checked.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"vary {key}: expected a list of one or more values, got {values!r}")
        if repeated := [value for index, value in enumerate(values) if value in values[:index]]:
            raise InputError(f"vary {key}: {repeated[0]!r} is there twice")
    if (count := prod(map(len, checked.values()))) > MAX_SETTINGS:
        raise InputError(f"vary: at most {MAX_SETTINGS:,} settings are allowed, got {count:,}")
    if controller is not None and CONTROLLER in checked:
        raise InputError("controller: it is varied, so do not set it too")
    if len(epochs) and "start_epoch" in checked:
        raise InputError("start_epoch: it is varied, so give no other epochs")
    return checked


def _make_setting(base: Scenario, values: dict[str, Any], controller: str | None) -> _Setting:
    """Apply the values to `base`. Raises `InputError` for a key or value that is never allowed."""
    name = values.get(CONTROLLER, controller)
    name = None if name in (None, FLIGHT) else str(name)
    try:
        keys = {key: value for key, value in values.items() if key != CONTROLLER}
        return _Setting(values, load_scenario(base, keys), name)
    except InconsistentError as error:
        return _Setting(values, None, name, str(error))


def _check_setting(setting: _Setting, epochs: Sequence[Epoch]) -> _Setting:
    """Return the setting, marked if it cannot be flown. Its campaign reuses the cached designs."""
    try:
        for scenario in at_epochs(setting.scenario, epochs) if setting.scenario else []:
            prepare(scenario, controller=setting.controller)
    except InputError as error:
        return setting._replace(scenario=None, reason=str(error))
    return setting


def _label(setting: _Setting) -> str:
    return ", ".join(f"{key}={as_typed(value)}" for key, value in setting.values.items())


def _with_same_columns(rows: list[Row]) -> list[Row]:
    """Pad the rows with None, as settings may differ in their number of vehicles."""
    columns = dict.fromkeys([*max(rows, key=len), *(name for row in rows for name in row)])
    return [{name: row.get(name) for name in columns} for row in rows]
