"""One closed-loop run, from a scenario to its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ground_sim.choices import DEFAULT_SCENARIO, EXPORT_FORMATS
from ground_sim.errors import InputError, RunError, whole_number
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.flying.noise import Noise
from ground_sim.forecasting.ensemble import forecast
from ground_sim.forecasting.session import Session
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.summary import summarise
from ground_sim.judging.warnings import warnings
from ground_sim.link.connection import Connection, connected
from ground_sim.link.features import features_lacking
from ground_sim.mission.features import features_unused
from ground_sim.mission.mission import Mission
from ground_sim.mission.prepared import Prepared
from ground_sim.progress import progress_bar
from ground_sim.report.run_page import run_page
from ground_sim.results import tables
from ground_sim.results.exports import exported
from ground_sim.results.folder import json_bytes, replace_results, require_results_folder
from ground_sim.results.forecast import forecast_files
from ground_sim.results.trajectory import Trajectory
from ground_sim.scenario.loader import load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.streams import MAX_SEED
from ground_sim.studies.preparation import input_files, prepare
from ground_sim.world.arc import Arc, compile_extremes
from ground_sim.world.epochs import Epoch
from interfaces.link_log import Exchange, pack_log
from interfaces.schema import Array


@dataclass(frozen=True)
class Run:
    """The result of `run`. Each key ends in its unit, such as `_km` or `_m_s`.

    Attributes:
        summary: The contents of summary.json.
        cycles: The rows of cycles.csv, one for each cycle and vehicle.
        ranges: The rows of ranges.csv, one for each cycle and pair.
        warnings: What went wrong, in words.
    """

    summary: dict[str, Any]
    cycles: list[dict[str, Any]]
    ranges: list[dict[str, Any]]
    warnings: list[str]
    _trajectory: Trajectory | None = field(default=None, repr=False, compare=False)

    @property
    def span_et_s(self) -> tuple[float, float]:
        """The epochs of the first node and of the last leg's end, in TDB seconds past J2000."""
        assert self._trajectory is not None
        return self.summary["start_et_s"], float(self._trajectory.arc.et_s[-1])

    def states(self, epochs: ArrayLike | Epoch, frame: str = "j2000") -> Array:
        """Return the true Moon-centred states [epoch, vehicle, 6], in km and km/s.

        `epochs` are calendar times, or TDB seconds past J2000. At a burn, the state is the one
        after it. `frame` is "j2000", or "rotating" for the Earth-Moon frame.
        """
        assert self._trajectory is not None
        return self._trajectory.states(epochs, frame)


def run(
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
    *,
    seed: int = 0,
    sample: int = 0,
    out: str | Path | None = None,
    export: Sequence[str] = (),
    connect: str | None = None,
    keys: str | Path | None = None,
    progress: bool = False,
    controller: str | None = None,
    skip_check: bool = False,
) -> Run:
    """Fly a scenario against a flight process of its own, or the app at the endpoint `connect`.

    `seed` and `sample` choose the random errors, as in a campaign. `keys` is the ground folder from
    `nrho-hil keys`. `controller` is "crossing" or "MODULE:NAME", to fly in flight's place.
    `skip_check` flies even a scenario that linear covariance finds hopeless.

    Files are written only if `out` names a folder. `export` may hold "oem" (version 1.0) or
    "oem2", "spk", "opm" and "forecast". A run that fails part way writes what it flew, and raises
    `RunError`.
    """
    scenario = load_scenario(scenario)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    sample = whole_number("sample", sample, 0, MAX_SEED)
    export = [export] if isinstance(export, str) else export
    if not set(export) <= set(EXPORT_FORMATS):
        raise InputError(f"export: expected {' or '.join(EXPORT_FORMATS)}, got {export}")
    if {"oem", "oem2"} <= set(export):
        raise InputError("export: oem and oem2 are versions 1.0 and 2.0 of one file; choose one")
    if controller is not None and "forecast" in export:
        raise InputError("export: a forecast flies copies of flight, and not of a --controller")
    if out is not None:
        require_results_folder(Path(out), "run")
    elif export:
        raise InputError("export: it needs a folder in `out`")
    key_folder, unused = Path(keys) if keys else None, features_unused(scenario)
    with connected(scenario, connect, key_folder, controller, unused) as connection:
        compile_extremes()
        lacking = features_lacking(scenario, connection)
        prepared = prepare(
            scenario, lacking, controller=controller, progress=progress, skip_check=skip_check
        )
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
    mission, error = prepared.mission, ""
    scenario = mission.scenario
    files: dict[str, bytes | Iterable[bytes]] = {}
    try:
        with progress_bar("flying", mission.cycles, "cycle", progress) as bar:
            cycles, log = fly(prepared, connection, seed, sample, lambda _: bar.update())
    except CutShortError as failure:
        if out is None or not failure.log:
            raise
        cycles, log, error = failure.cycles, failure.log, str(failure)
        files["failed.link.log"] = pack_log(log)
        if not cycles:
            files["scenario.toml"] = to_toml(scenario).encode()
            replace_results(Path(out), files, input_files(scenario))
            raise RunError(f"{error}; the link log is {Path(out, 'failed.link.log')}") from None
    summary = summarise(mission, cycles, seed, sample, prepared.controller, error)
    result = Run(
        summary,
        tables.cycle_rows(mission, cycles),
        tables.range_rows(mission, cycles),
        [*warnings(mission, cycles, summary), *prepared.notes],
        Trajectory(Arc.joined([cycle.arc for cycle in cycles]), mission.truth.ephemeris),
    )
    if out is not None:
        files |= exported(mission, cycles, Noise(mission, seed, sample).srp_factors, export)
        if "forecast" in export and not error:
            files |= _forecast_files(prepared, log, result.warnings)
            if cycles[-1].command is None:
                result.warnings.append(
                    "a forecast starts at the last command, so before the outage"
                )
        replace_results(
            Path(out), files | _result_files(result, mission, cycles, log), input_files(scenario)
        )
    if error:
        lost = f"{result.warnings[0]}. It stopped at " if summary["orbit_lost"] else ""
        raise RunError(f"{lost}{error}; what was flown is in {Path(out or '', 'report.html')}")
    return result


def _forecast_files(
    prepared: Prepared, log: list[Exchange], notes: list[str]
) -> dict[str, Iterable[bytes]]:
    """A forecast that cannot be made adds a note, and does not cost the run its other files."""
    try:
        return forecast_files(forecast(Session(prepared).following(log)))
    except (InputError, RunError) as error:
        notes.insert(0, f"no forecast was written: {error}")
        return {}


def _result_files(
    result: Run, mission: Mission, cycles: list[Cycle], log: list[Exchange]
) -> dict[str, bytes]:
    return {
        "scenario.toml": to_toml(mission.scenario).encode(),
        "cycles.csv": tables.csv_bytes(tables.CYCLE_COLUMNS, result.cycles),
        "ranges.csv": tables.csv_bytes(tables.RANGE_COLUMNS, result.ranges),
        "link.log": pack_log(log),
        "report.html": run_page(mission, cycles, result.summary, result.warnings),
        "summary.json": json_bytes(result.summary),
    }
