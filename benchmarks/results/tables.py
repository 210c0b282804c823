"""Markdown tables, and the columns that several of them have."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Flown, Runner, Summary
from ground_sim.results.risk_lines import chance_text

Columns = dict[str, Callable[[Summary], str]]  # by heading
_UNSAFE_IN = {
    "violated_samples": "range",
    "drift_violated_samples": "drift",
    "sun_violated_samples": "Sun angle",
    "cone_violated_samples": "cone",
    "arrival_missed_samples": "arrival",
    "orbit_lost_samples": "orbit lost",
    "orbit_strayed_samples": "strayed",
    "failed_samples": "stopped",
}


class Block(NamedTuple):
    """The maker of one generated block."""

    make: Callable[[Runner], str]
    rows: Sequence[Row] = ()  # that it flies


def number(value: float | None, scale: float = 1.0) -> str:
    """Return three significant digits, or all those before the point. None is left blank."""
    if value is None:
        return ""
    rounded = abs(float(f"{value * scale:.3g}"))
    decimals = max(2 - math.floor(math.log10(rounded)), 0) if rounded else 0
    return f"{value * scale:,.{decimals}f}"


def extreme(value: float | None) -> str:
    """Return enough decimals to set a range or an angle beside its bound."""
    if value is None:
        return ""
    return f"{value:,.{3 if value < 2 else 2 if value < 11 else 1}f}"


def span(summary: Summary, quantity: str, prefix: str = "") -> str:
    least, greatest = (summary.get(f"{prefix}{side}_{quantity}") for side in ("min", "max"))
    return "" if least is None else f"{extreme(least)} to {extreme(greatest)}"


def mean(summary: Summary, key: str = "dv_total_m_s", scale: float = 100.0) -> str:
    return number(summary[key] and summary[key]["mean"], scale)


def unsafe(summary: Summary) -> str:
    count = f"{summary['unsafe_samples']:,} of {summary['samples']:,}"
    kinds = [f"{what} {summary[key]:,}" for key, what in _UNSAFE_IN.items() if summary[key]]
    return f"{count} ({', '.join(kinds)})" if kinds else count


COST: Columns = {"Mean cost, cm/s": mean}
RANGE: Columns = {"Range, km": lambda summary: span(summary, "range_km")}
UNSAFE: Columns = {"Unsafe samples": unsafe}
RATE: Columns = {"Rate below": lambda summary: chance_text(summary["violation_rate_bound_95"])}
CONVERGED: Columns = {
    "Solves converged": lambda summary: f"{summary['converged_solves']:,} of {summary['solves']:,}"
}
USUAL = COST | RANGE | UNSAFE


def campaign_table(campaigns: Sequence[Flown], columns: Columns) -> str:
    """Return a line for each campaign, and under them the reason for any refusal."""
    has_labels, lines, refusals = any(one.row.label for one in campaigns), [], []
    for row, _, summary, refusal in campaigns:
        command = f"`{row.arguments}`" + (f", on `{row.orbit}`" if row.orbit else "")
        if refusal:
            cells = ["Refused", *[""] * (len(columns) - 1)]
            refusals.append(f'- {row.label or command} is refused: "{refusal}"')
        else:
            cells = [cell(summary) for cell in columns.values()]
        lines.append([row.label, *cells, command] if has_labels else [command, *cells])
    headings = ["Case", *columns, "Arguments"] if has_labels else ["Arguments", *columns]
    return "\n\n".join(filter(None, [markdown(headings, lines), "\n".join(refusals)]))


def campaign_block(rows: Sequence[Row], columns: Columns = USUAL) -> Block:
    return Block(lambda runner: campaign_table(list(map(runner.campaign, rows)), columns), rows)


def figure_table(flown: Flown, figures: dict[str, str]) -> str:
    """Return many figures of one campaign, under its arguments."""
    return markdown([f"`{flown.row.arguments}`", "Result"], figures.items())
