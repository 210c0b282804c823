"""The paper's experiment: one campaign for each form of the path constraint, and its figures."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.errors import InputError, RunError
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.summary import RESULT_VERSION
from ground_sim.link.connection import connected
from ground_sim.report.drawing import png
from ground_sim.report.page import Part, page
from ground_sim.report.paper_figures import Case, paper_figures
from ground_sim.results import traces
from ground_sim.results.folder import json_bytes, write_files
from ground_sim.scenario.loader import with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign.journal import read_records
from ground_sim.studies.campaign.runner import run_campaign
from ground_sim.studies.preparation import prepare

FORMS = ("none", "nodes", "continuous")


def run_experiment(scenario: Scenario, *, out: Path, **options: Any) -> dict[str, str]:
    """Write the figures and the report, and return a line for each case."""
    if len(scenario.vehicles) != 2:
        raise InputError("vehicles: the paper's experiment has 2")
    if scenario.guidance.pairs:
        raise InputError("guidance.pairs: there is one pair; set its bounds in [guidance] itself")
    cases = {form: _fly_case(scenario, form, out / form, options) for form in FORMS}
    measures = {form: _measures(case, scenario) for form, case in cases.items()}
    lines = {
        form: f"mean ΔV {metrics['mean_dv_cm_s']:.1f} cm/s; of {metrics['samples']} samples "
        f"{metrics['samples_below_min']} under {scenario.guidance.min_range_km:g} km and "
        f"{metrics['samples_above_max']} over {scenario.guidance.max_range_km:g} km; "
        f"{metrics['converged_share']:.1%} of solves converged"
        for form, metrics in measures.items()
    }
    figures = paper_figures(scenario, cases)
    files = {f"{name}.png": png(figure) for name, (_, figure) in figures.items()}
    parts: dict[str, Part] = {
        heading: files[f"{name}.png"] for name, (heading, _) in figures.items()
    }
    files["report.html"] = page("The paper's experiment", lines, [], parts)
    write_files(out, files | {"summary.json": json_bytes({"version": RESULT_VERSION, **measures})})
    return lines


def _fly_case(scenario: Scenario, form: str, folder: Path, options: dict[str, Any]) -> Case:
    scenario = with_keys(scenario, {"guidance.path_constraints": form})
    result = run_campaign(scenario, out=folder, progress=True, **options)
    if result.summary["failed_samples"]:
        raise RunError(
            f"{result.summary['failed_samples']} samples failed; see {folder}/samples.csv"
        )
    records = list(islice(read_records(folder), options["samples"]))
    prepared = prepare(scenario)
    with connected(scenario) as connection:
        cycles, _ = fly(prepared, connection, options["seed"], 0)
    return Case(
        traces.revolutions_axis(prepared.mission),
        np.array([record.envelope("range", 1)[0, 0] for record in records]),
        np.array([record.burns_cm_s for record in records]),
        traces.rotating_offsets_km(prepared.mission, cycles),
        result.summary["converged_solves"] / max(result.summary["solves"], 1),
    )


def _measures(case: Case, scenario: Scenario) -> dict[str, Any]:
    """Return the statistics to compare with the paper's claims."""
    below = case.ranges_km.min(axis=2) < scenario.guidance.min_range_km
    above = case.ranges_km.max(axis=2) > scenario.guidance.max_range_km
    return {
        "samples": len(below),
        "converged_share": case.converged_share,
        "mean_dv_cm_s": case.burns_cm_s.sum(axis=1).mean(),
        "samples_below_min": int(below.any(axis=1).sum()),
        "samples_above_max": int(above.any(axis=1).sum()),
        "share_of_revolutions_violated": (below | above)
        .reshape(len(below), scenario.revolutions, -1)
        .any(axis=2)
        .mean(),
        "min_range_km": case.ranges_km.min(),
        "max_range_km": case.ranges_km.max(),
        "median_range_at_nodes_km": np.median(case.ranges_km[:, :, -1]),
        "max_range_at_nodes_km": case.ranges_km[:, :, -1].max(),
        "mean_burn_cm_s": case.burns_cm_s.mean(axis=0).tolist(),
        "burn_sigma_cm_s": case.burns_cm_s.std(axis=0).tolist(),
        "first_sample_amplitudes_km": np.linalg.norm(case.offsets_km, axis=2).max(axis=0).tolist(),
    }
