"""Margins and suggested overrides, as a user reads and types them."""

import shlex
from typing import Any

from ground_sim.analysis.losses import Loss
from ground_sim.scenario.loader import as_typed


def loss_text(loss: Loss) -> str:
    if "sun" in loss.key:
        where = "from its cone"
    elif "range" in loss.key:
        where = "clear of it"
    else:
        where = "more in a drift"
    text = f"{loss.key} ({loss.bound:g}): plans keep up to {loss.margin_km:.3g} km {where}"
    if not loss.sigma_km:
        return text
    text += f"; σ is {loss.sigma_km:.2g} km"
    return f"{text}, with {loss.share:.0%} of the variance from {loss.driver}"


def flags_text(keys: dict[str, Any]) -> str:
    return " ".join(
        f"--set {shlex.quote(f'{key}={as_typed(value)}')}" for key, value in keys.items()
    )
