"""Flight against x-axis crossing control, on the same errors."""

from benchmarks.page import markdown
from benchmarks.results.campaigns import STATION_YEAR
from benchmarks.results.rows import Row
from benchmarks.results.runner import Runner, Summary
from benchmarks.results.tables import Block, mean

_ROWS = [STATION_YEAR, Row(f"{STATION_YEAR.arguments} --set navigation.model=white")]


def with_crossing(row: Row) -> Row:
    return Row(f"{row.arguments} --controller crossing")


def cost_ratio(flight: Summary, crossing: Summary) -> str:
    return f"{flight['dv_total_m_s']['mean'] / crossing['dv_total_m_s']['mean']:.2f}"


def _table(runner: Runner) -> str:
    lines = []
    for row in _ROWS:
        both = [runner.campaign(one).summary for one in (row, with_crossing(row))]
        lines.append(
            [
                f"`{runner.sized(row).arguments}`",
                *map(mean, both),
                cost_ratio(*both),
                " and ".join(f"{one['max_phase_error_s'] / 60:.0f}" for one in both),
                " and ".join(str(one["unsafe_samples"]) for one in both),
            ]
        )
    headings = ["Arguments", "Flight, cm/s", "Crossing control, cm/s", "Ratio"]
    return markdown([*headings, "Phase error of each, min", "Unsafe samples of each"], lines)


BLOCKS = {"crossing": Block(_table, [*_ROWS, *map(with_crossing, _ROWS)])}
