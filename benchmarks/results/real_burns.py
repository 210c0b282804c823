"""The least burn, the lead and finite burns, singly and then together in `smallsat`."""

from itertools import islice

from benchmarks.page import markdown
from benchmarks.results.campaigns import FILTERED_YEAR, SMALLSAT_10000, SMALLSAT_YEAR, built_in
from benchmarks.results.rows import Row
from benchmarks.results.runner import Flown, Runner
from benchmarks.results.tables import (
    CONVERGED,
    RATE,
    USUAL,
    Block,
    Columns,
    campaign_block,
    figure_table,
    mean,
    number,
)
from ground_sim.results.risk_lines import with_risk_interval

_MOST_LISTED = 30
_LEAST_BURNS = [
    FILTERED_YEAR,
    *(Row(f"{FILTERED_YEAR.arguments} --set thruster.min_burn_m_s={m_s}") for m_s in (0.01, 0.05)),
]
_FORMATION = "formation --samples 100"
_THRUST = "--set thruster.thrust_n=6e-5 --set vehicles.0.mass_kg=25 --set vehicles.1.mass_kg=25"
_LEADS = [
    Row(_FORMATION),
    Row(f"{_FORMATION} --set guidance.lead_hours=6"),
    Row(f"{_FORMATION} --set guidance.lead_hours=6 {_THRUST}"),
    Row(f"{_FORMATION} --set guidance.lead_hours=24"),
    Row("filtered --samples 100"),
    Row("filtered --samples 100 --set guidance.lead_hours=24"),
    built_in("trio"),
    Row("trio --samples 20 --set guidance.lead_hours=24"),
]
_BURNS: Columns = {"Burns in a sample": lambda one: f"{one['burn_count'] / one['samples']:.1f}"}
_LONGEST: Columns = {
    "Longest burn, hours": lambda one: number(one["longest_burn_s"] or None, 1 / 3600)
}


def _smallsat_table(flown: Flown) -> str:
    summary, columns = flown.summary, USUAL | RATE | CONVERGED | _BURNS
    propellants_g = [mean(summary, f"vehicle_{one}_propellant_kg", 1e3) for one in (0, 1)]
    figures = {heading: cell(summary) for heading, cell in columns.items()} | {
        "Longest burn, s": number(summary["longest_burn_s"]),
        "Cost at the 99th percentile, cm/s": number(summary["dv_total_m_s"]["p99"], 100),
        "Mean propellant of each vehicle, g": " and ".join(propellants_g),
        "Mission risk (95% interval)": with_risk_interval(summary["mission_risk"]),
        "Samples whose navigation diverged": f"{summary['navigation_diverged_samples']:,}",
    }
    return figure_table(flown, figures)


def _unsafe_samples(flown: Flown) -> str:
    count, epochs = flown.summary["unsafe_samples"], flown.summary["start_epochs"]
    if not count:
        return "No sample was unsafe."
    unsafe = islice((record for record in flown.records() if record.is_unsafe), _MOST_LISTED)
    lines = [
        (record.row["sample"], epochs[record.row["sample"] % len(epochs)], record.warning)
        for record in unsafe
    ]
    more = f"\n\nThese are the first {len(lines)} of {count:,}." if count > len(lines) else ""
    return markdown(["Unsafe sample", "Start epoch", "What happened"], lines) + more


def _smallsat_block(row: Row) -> Block:
    def make(runner: Runner) -> str:
        flown = runner.campaign(row)
        return f"{_smallsat_table(flown)}\n\n{_unsafe_samples(flown)}"

    return Block(make, [row])


BLOCKS = {
    "least_burn": campaign_block(_LEAST_BURNS, USUAL | _BURNS),
    "lead": campaign_block(_LEADS, USUAL | _LONGEST),
    "smallsat_year": _smallsat_block(SMALLSAT_YEAR),
    "smallsat_10000": _smallsat_block(SMALLSAT_10000),
}
