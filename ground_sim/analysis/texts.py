"""Margins and suggested overrides, as a user reads and types them."""

import shlex
from typing import Any

from ground_sim.analysis.margins import Margin
from ground_sim.scenario.loader import as_typed


def margin_text(margin: Margin) -> str:
    if "sun" in margin.key:
        where = "from its cone"
    elif "range" in margin.key:
        where = "clear of it"
    else:
        where = "more in a drift"
    text = (
        f"{margin.key} ({margin.bound:g}): plans keep as much as {margin.margin_km:.3g} km {where}"
    )
    if not margin.sigma_km:
        return text
    text += f"; σ is {margin.sigma_km:.2g} km"
    return f"{text}, with {margin.share:.0%} of the variance from {margin.driver}"


def flags_text(keys: dict[str, Any]) -> str:
    return " ".join(
        f"--set {shlex.quote(f'{key}={as_typed(value)}')}" for key, value in keys.items()
    )
