"""The figures that the README repeats, and what the page's rows have in common."""

import platform

from benchmarks.page import markdown
from benchmarks.results import campaigns
from benchmarks.results.check import verdicts
from benchmarks.results.crossing import cost_ratio, with_crossing
from benchmarks.results.rows import VARIABLES
from benchmarks.results.runner import Runner
from benchmarks.results.tables import Block, mean, unsafe

_CASES = {
    "[Two vehicles at 10 to 200 km](#cost-and-safety), ten revolutions": campaigns.FORMATION,
    "The same [with the onboard filter](#navigation)": campaigns.FILTERED,
    "With the filter, and [safe for a revolution after a missed burn](#safety)": campaigns.SAFE,
    "[Two small vehicles with real thrusters](#real-burns), a year": campaigns.SMALLSAT_YEAR,
    "The same for ten revolutions, at ten epochs": campaigns.SMALLSAT_10000,
    "[A chaser from 400 km to a hold at 2 km](#phases)": campaigns.APPROACH,
    "[A large station on ground tracking](#against-crossing-control), a year": (
        campaigns.STATION_YEAR
    ),
}


def _headlines(runner: Runner) -> str:
    summaries = {row: runner.campaign(row).summary for row in _CASES.values()}
    table = markdown(
        ["Case", "Unsafe samples", "Mean cost, cm/s"],
        ([case, unsafe(summaries[row]), mean(summaries[row])] for case, row in _CASES.items()),
    )
    year, station = summaries[campaigns.SMALLSAT_YEAR], summaries[campaigns.STATION_YEAR]
    crossing = runner.campaign(with_crossing(campaigns.STATION_YEAR)).summary
    found = verdicts(runner)
    failing = [not one.passed for one in found if one.unsafe > 1]
    safe = [not one.passed for one in found if not one.unsafe]
    return (
        f"{table}\n\nThe small vehicles' year takes {year['burn_count'] / year['samples']:.0f} "
        f"burns. The station's cost is {cost_ratio(station, crossing)} of crossing control's. "
        f"On {len(found)} random missions, [`check`](#check) refused {sum(failing)} of the "
        f"{len(failing)} that do not fly, and {sum(safe)} of the {len(safe)} that were always safe."
    )


def _setup(runner: Runner) -> str:
    variables = "\n".join(f'{name}="{value}"' for name, value in VARIABLES.items())
    return (
        f"```bash\n{variables}\n```\n\nThe figures are from {platform.machine()} "
        f"{platform.system()} and Python {platform.python_version()}. Another machine may differ "
        "in the last digits."
    )


BLOCKS = {"setup": Block(_setup), "headlines": Block(_headlines, list(_CASES.values()))}
