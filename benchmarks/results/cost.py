"""The cost and the ranges of the formations, and where that cost comes from."""

from collections import defaultdict

import numpy as np

from benchmarks.page import markdown
from benchmarks.results.campaigns import FILTERED, FORMATION, built_in
from benchmarks.results.rows import Row
from benchmarks.results.runner import Runner
from benchmarks.results.tables import CONVERGED, USUAL, Block, campaign_block, number

_FORMATIONS = [
    FORMATION,
    Row("formation --samples 50 --set revolutions=56"),
    Row("formation --samples 100 --set 'guidance.maneuver_anomaly_deg=[160,200]'"),
    Row("formation --samples 20 --set solver.clarabel_iterations=1"),
    *map(built_in, ("mismatch", "single", "trio", "hierarchical", "rendezvous")),
    Row("examples/unlike_vehicles.toml --samples 100"),
    Row("examples/six_vehicles.toml --samples 20"),
    Row("formation --samples 20 --set vehicles=6"),
]
_SPLIT = [FORMATION, FILTERED]
_COARSE_GRID = Row("formation --samples 20 --set guidance.steps_per_revolution=30")
_GRIDS = [FORMATION, built_in("rendezvous"), built_in("halo"), _COARSE_GRID]


def _cost_split(runner: Runner) -> str:
    lines = []
    for flown in map(runner.campaign, _SPLIT):
        by_epoch = defaultdict(list)
        for record in flown.records():
            if record.burns_cm_s:
                by_epoch[record.row["start_et_s"]].append(record.burns_cm_s)
        burns_cm_s = np.vstack(list(by_epoch.values())).mean(axis=0)
        totals_cm_s = [np.sum(burns, axis=1).mean() for burns in by_epoch.values()]
        figures = burns_cm_s[:2].sum(), burns_cm_s[2:].mean(), min(totals_cm_s), max(totals_cm_s)
        lines.append([f"`{flown.row.arguments}`", *map(number, figures)])
    parts = ["The first two nodes", "Each later node", "Cheapest epoch", "Costliest epoch"]
    return markdown(["Arguments", *(f"{part}, cm/s" for part in parts)], lines)


BLOCKS = {
    "formations": campaign_block(_FORMATIONS, USUAL | CONVERGED),
    "cost_split": Block(_cost_split, _SPLIT),
    "integration_error": campaign_block(
        _GRIDS,
        {"Greatest integration error, m": lambda one: number(one["max_integration_error_km"], 1e3)},
    ),
}
