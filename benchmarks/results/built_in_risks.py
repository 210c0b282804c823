"""The risk of each built-in scenario, and of `formation` when it is asked for one."""

from benchmarks.results.campaigns import built_in
from benchmarks.results.rows import Row
from benchmarks.results.runner import Summary
from benchmarks.results.tables import UNSAFE, Columns, campaign_block
from ground_sim.choices import built_in_names
from ground_sim.results.risk_lines import greatest_part_text, with_risk_interval

_ROWS = [
    *map(built_in, built_in_names()),
    Row("formation --samples 60 --set guidance.mission_risk=0.001"),
    Row("formation --samples 60 --set guidance.mission_risk=0.001 --set revolutions=56"),
]


def _greatest_part(summary: Summary) -> str:
    risk = summary["mission_risk"]
    return greatest_part_text(risk).replace(" of that is", "") if risk["by_bound"] else ""


_COLUMNS: Columns = {
    "`mission_risk` (95% interval)": lambda summary: with_risk_interval(summary["mission_risk"]),
    "Method": lambda summary: summary["mission_risk"]["method"],
    "Its greatest part": _greatest_part,
}

BLOCKS = {"built_in_risks": campaign_block(_ROWS, _COLUMNS | UNSAFE)}
