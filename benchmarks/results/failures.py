"""Three vehicles, of which one fails at a random cycle, while one node slips by up to 48 hours."""

import numpy as np

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Runner, Summary
from benchmarks.results.tables import Block, extreme
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.link.connection import connected
from ground_sim.studies.preparation import prepare

_ROWS = [
    Row("trio --samples 100 --set revolutions=30 $FIVE"),
    Row("filtered --samples 100 --set revolutions=30 --set vehicles=3 $FIVE"),
    Row("safe --samples 100 --set revolutions=30 --set vehicles=3 $FIVE"),
]
_HEADINGS = [
    "Scenario",
    "Nearest that the failed one came, km",
    "Samples in which it entered the keep-out",
    "Samples in which the live ones broke a bound",
    "Samples that lost the orbit or stopped",
]


def _table(runner: Runner) -> str:
    lines = []
    for row in map(runner.sized, _ROWS):
        runs = runner.each_sample(_fly_with_failures, row)
        nearest_km = np.array([run["failed_min_range_km"] for run in runs], float)
        lines.append(
            [
                f"`{row.arguments}`",
                extreme(np.nanmin(nearest_km)),
                (nearest_km < row.scenario().guidance.min_range_km).sum(),
                sum(run["live_violated"] for run in runs),
                sum(not kept_orbit(run) for run in runs),
            ]
        )
    return markdown(_HEADINGS, lines)


def _fly_with_failures(row: Row, samples: range) -> list[Summary]:
    summaries, nominal = [], row.scenario()
    with connected(nominal) as connection:
        for sample in samples:
            rng, nodes = np.random.default_rng(sample), nominal.revolutions
            faults = {
                "failures": [{"cycle": rng.integers(nodes), "vehicle": rng.integers(3)}],
                "slips": [{"cycle": rng.integers(nodes), "hours": rng.uniform(0.1, 48)}],
            }
            prepared, error = prepare(row.scenario(sample, {"faults": faults})), ""
            try:
                cycles, _ = fly(prepared, connection, 0, sample)
            except CutShortError as stopped:
                cycles, error = stopped.cycles, str(stopped)
            summaries.append(summarise(prepared.mission, cycles, 0, sample, error=error))
    return summaries


BLOCKS = {"failures": Block(_table, _ROWS)}
