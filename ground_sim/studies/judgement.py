"""Judging trajectory files against a scenario's bounds, whoever made them."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.errors import InputError, whole_number
from ground_sim.flying.recorded import dumps_among, is_at, recorded_cycles
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.rows import SAME_END_S, Rows, common_span_et_s, read_rows
from ground_sim.judging.sparseness import cost_warnings, sparseness_warnings
from ground_sim.judging.summary import summarise_recorded
from ground_sim.judging.warnings import warnings
from ground_sim.mission.mission import Mission
from ground_sim.mission.recorded import laid_over
from ground_sim.report.run_page import judgement_page
from ground_sim.results import tables
from ground_sim.results.cost_lines import counted
from ground_sim.results.folder import json_bytes, require_results_folder, write_files
from ground_sim.results.headlines import judgement_headlines
from ground_sim.scenario.derived import accelerations_m_s2, nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.force_models import true_forces
from ground_sim.scenario.loader import load_scenario, to_toml
from ground_sim.scenario.model import Scenario
from ground_sim.trajectories.burns import FoundBurn
from ground_sim.trajectories.coasts import JUMP_S, Coasts
from ground_sim.trajectories.filled import Filled
from ground_sim.trajectories.merging import merged_legs
from ground_sim.trajectories.reading import IDLE_CONVENTIONS
from ground_sim.world.arc import Arc
from ground_sim.world.epochs import Epoch, to_et
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from ground_sim.world.units import in_unit

_OUTPUTS = ("scenario.toml", "ranges.csv", "found_burns.csv", "report.html", "summary.json")


@dataclass(frozen=True)
class Judgement:
    """The result of `judge`.

    Attributes:
        summary: The contents of summary.json. It has a run's keys, and null for those of flight.
        burns: The rows of found_burns.csv.
        ranges: The rows of ranges.csv, one for each leg and pair.
        warnings: Each broken bound, and what the files could not show, in words.
        headlines: The lines that `nrho-sim judge` prints, by their labels.
    """

    summary: dict[str, Any]
    burns: list[dict[str, Any]]
    ranges: list[dict[str, Any]]
    warnings: list[str]
    headlines: dict[str, str]


def judge(
    scenario: str | Path | Scenario,
    files: Sequence[str | Path],
    *,
    out: str | Path | None = None,
    start: Epoch | None = None,
    end: Epoch | None = None,
    bodies: Sequence[int] = (),
    centre: str | None = None,
    axes: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
    time_origin: Epoch | None = None,
) -> Judgement:
    """Judge a trajectory file for each vehicle, in the scenario's order, against its bounds.

    A file is an OEM, an SPK, an STK ephemeris, a Horizons table, a baseline, a GMAT report or a
    plain table. `start` and `end` choose a part. `bodies` are NAIF IDs, for SPK files that hold
    several. The arguments after those say what a table or a report does not, as the flags do.
    Files are written only if `out` names a folder.
    """
    scenario = load_scenario(scenario)
    try:
        names = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    except TypeError:
        raise InputError(
            "files: expected a path for each vehicle; write a table to a file"
        ) from None
    if out is not None:
        _require_room(Path(out), names)
    given = Conventions.of(centre, axes, units, time_scale, time_origin)
    rows = _read_files(scenario, names, bodies, given)
    span_et_s = common_span_et_s(
        rows,
        -math.inf if start is None else to_et(start, "start"),
        math.inf if end is None else to_et(end, "end"),
    )
    rows = [one.around(*span_et_s) for one in rows]
    mission, legs, starts_at_first_node, unreached, notes = laid_over(scenario, *span_et_s)
    paths = [_filled(mission, index, one, span_et_s) for index, one in enumerate(rows)]
    edges_et_s = np.r_[span_et_s[0], mission.burn_et_s[1:legs], span_et_s[1]]
    landed = [index for index, one in enumerate(rows) if one.has_landed]
    arcs = list(merged_legs(paths, edges_et_s, landed))
    are_dumps = dumps_among(mission, paths, Arc.joined(arcs))
    burns = [
        [burn for burn, is_dump in zip(path.burns, own, strict=True) if not is_dump]
        for path, own in zip(paths, are_dumps, strict=True)
    ]
    cycles = recorded_cycles(mission, arcs, burns)
    files_and_paths = list(zip(names, paths, strict=True))
    sparse = [line for both in files_and_paths for line in sparseness_warnings(*both)]
    summary = summarise_recorded(mission, cycles, paths, burns, is_sparse=bool(sparse))
    summary["arrivals_not_judged"] = unreached
    notes += [line for both in files_and_paths for line in cost_warnings(*both)]
    notes += _first_burn_notes(rows, burns, span_et_s[0]) if starts_at_first_node else []
    notes = _order_notes(scenario, rows) + _convention_notes(rows, given) + notes
    notes += _drift_notes(mission, cycles, burns)
    result = Judgement(
        summary,
        tables.found_burn_rows([path.burns for path in paths], are_dumps),
        tables.range_rows(mission, cycles),
        [*sparse, *warnings(mission, cycles, summary, with_causes=False), *notes],
        judgement_headlines(mission.scenario, summary),
    )
    if out is not None:
        contents = (
            to_toml(scenario).encode(),
            tables.csv_bytes(tables.RANGE_COLUMNS, result.ranges),
            tables.csv_bytes(tables.FOUND_BURN_COLUMNS, result.burns),
            judgement_page(mission, cycles, summary, result.warnings, result.burns),
            json_bytes(summary),
        )
        write_files(Path(out), dict(zip(_OUTPUTS, contents, strict=True)))
    return result


def _require_room(out: Path, names: list[Path]) -> None:
    require_results_folder(out, "judgement")
    for name in names:
        if name.resolve() in [(out / output).resolve() for output in _OUTPUTS]:
            raise InputError(f"results would replace your {name}; choose another --out")


def _read_files(
    scenario: Scenario, names: list[Path], bodies: Sequence[int], given: Conventions
) -> list[Rows]:
    vehicles = vehicle_names(scenario)
    if len(names) != len(vehicles):
        raise InputError(
            f"{scenario.name} has {counted(len(vehicles), 'vehicle')} ({', '.join(vehicles)}), so "
            f"it needs {counted(len(vehicles), 'file')}, in that order; got {len(names)}"
        )
    bodies = np.atleast_1d(np.array(in_unit("bodies", bodies, ""), object)).tolist()
    if len(bodies) not in (0, len(names)):
        raise InputError(f"--body: give it once for each of the {len(names)} files, or not at all")
    chosen: list[int | None] = [
        whole_number("--body", body, -(2**31), 2**31 - 1) for body in bodies
    ]
    sources = list(zip(names, chosen or [None] * len(names), strict=True))
    if len({(name.resolve(), body) for name, body in sources}) < len(sources):
        raise InputError("one file is given for two vehicles; in an SPK, choose each with --body")
    return [read_rows(name, body, given, true_forces(scenario).kernels) for name, body in sources]


def _filled(mission: Mission, vehicle: int, rows: Rows, span_et_s: tuple[float, float]) -> Filled:
    """Return a vehicle's path, with only the burns that are in the span."""
    scenario = mission.scenario
    has_failed = any(failure.vehicle == vehicle for failure in scenario.faults.failures)
    if (rows.has_landed and not has_failed) or rows.et_s[-1] - rows.et_s[0] <= SAME_END_S:
        raise InputError(
            f"{rows.path}: it is inside the Moon after {to_utc(rows.et_s[-1])}; check its units "
            "and centre. If it did hit the Moon, give an earlier --end, or its faults.failures"
        )
    try:
        truth = Truth(true_forces(scenario), rows.et_s[0], rows.et_s[-1] + Coasts.MARGIN_S)
        coasts = Coasts.of(truth, nominal_srp_km_s2(scenario)[[vehicle]], rows.et_s, rows.states)
        path = Filled.of(coasts, accelerations_m_s2(scenario)[vehicle])
    except (InputError, PropagationError) as error:
        note = f". Note that {rows.contents.assumed}" if rows.contents.assumed else ""
        raise InputError(f"{rows.path}: {error}{note}") from None
    if rows.contents.is_spk:  # its maker chose its rows to give the path between them
        path = path._replace(is_wide=np.zeros_like(path.is_wide))
    parts = (burn.within(span_et_s[0] - 2 * JUMP_S, span_et_s[1]) for burn in path.burns)
    return path._replace(burns=[part for part in parts if part is not None])


def _order_notes(scenario: Scenario, rows: list[Rows]) -> list[str]:
    names = vehicle_names(scenario)
    return [
        f"{one.path} names its object {one.object_name}, but is judged as {name}; the files go in "
        "the scenario's order"
        for one, name in zip(rows, names, strict=True)
        if one.object_name in names and one.object_name != name
    ]


def _convention_notes(rows: list[Rows], given: Conventions) -> list[str]:
    if given != UNSAID and not any(one.contents.is_table for one in rows):
        return [f"{rows[0].path}: {IDLE_CONVENTIONS}"]
    return [f"{one.path}: {one.contents.assumed}" for one in rows if one.contents.assumed]


def _first_burn_notes(rows: list[Rows], burns: list[list[FoundBurn]], et_s: float) -> list[str]:
    """A file that starts at the first node may start after its impulse."""
    return [
        f"{one.path}: if its first row follows a burn, that burn is not counted; to count it, "
        "start with the state before it"
        for one, own in zip(rows, burns, strict=True)
        if one.et_s[1] - one.et_s[0] > JUMP_S and not any(is_at(burn, et_s) for burn in own)
    ]


def _drift_notes(mission: Mission, cycles: list[Cycle], burns: list[list[FoundBurn]]) -> list[str]:
    node_et_s = [cycle.et_s for cycle in cycles]
    count = sum(not is_at(burn, node_et_s) for own in burns for burn in own)
    if count and any(kind_named(one.kind).at_nodes for one in bounded(mission.constraints)):
        return [f"drifts are judged from the nodes, and {counted(count, 'burn')} lay between them"]
    return []
