"""A mission's risk, in words and as a table."""

from typing import Any

from ground_sim.results.campaign.leg_risks import bound_names
from ground_sim.results.campaign.mission_risk import COUNTED

Risk = dict[str, Any]  # a summary's `mission_risk`
_LEAST_PERCENT = 0.001  # a smaller chance is shown as a number


def chance_text(chance: float) -> str:
    if not chance:
        return "0"
    if chance < _LEAST_PERCENT:
        return f"{chance:.1e}".replace("e-0", "e-")
    return f"{100 * chance:.2g}%" if chance < 0.1 else f"{chance:.0%}"


def with_risk_interval(risk: Risk) -> str:
    mean, low, high = (chance_text(risk[name]) for name in ("mean", "low", "high"))
    return f"{mean} ({low} to {high})"


def risk_line(risk: Risk) -> str:
    """Say what the chance is of, how it was found, and where most of it lies."""
    how = "by count" if risk["method"] == COUNTED else "under the stated errors"
    text = f"{with_risk_interval(risk)} that one mission breaks a bound or loses the orbit, {how}"
    return f"{text}; {greatest_part_text(risk)}" if risk["by_bound"] else text


def greatest_part_text(risk: Risk) -> str:
    parts = [(f" in {phase['name']}", phase["by_bound"]) for phase in risk["by_phase"]]
    chance, bound, where = max(
        (chance, bound, where)
        for where, chances in parts or [("", risk["by_bound"])]
        for bound, chance in chances.items()
    )
    return f"{chance / risk['mean']:.0%} of that is from {bound_names()[bound]}{where}"


def risk_table(risk: Risk) -> list[list[str]]:
    """Return a heading, a row for each bound that has a risk, and their sum."""
    columns: list[Risk] = [*risk["by_phase"], risk | {"name": "the whole mission"}]
    names = bound_names()
    return [
        ["first to break", *(column["name"] for column in columns)],
        *(
            [names[bound], *(chance_text(column["by_bound"].get(bound, 0)) for column in columns)]
            for bound in risk["by_bound"]
        ),
        ["any", *(chance_text(column["mean"]) for column in columns)],
    ]
