"""Losses and remedies, as a user reads and types them."""

import json
import shlex
from typing import Any

from ground_sim.analysis.losses import Loss


def loss_text(loss: Loss) -> str:
    what = "in a drift, the least range" if "drift" in loss.key else "it"
    what = "the side of its cone" if "sun" in loss.key else what
    told = f"{loss.key} ({loss.bound:g}): {what} loses up to {loss.margin_km:.3g} km"
    if not loss.sigma_km:
        return told
    return f"{told}; σ is {loss.sigma_km:.2g} km, {loss.share:.0%} of its square from {loss.driver}"


def flags_text(keys: dict[str, Any]) -> str:
    def typed(value: Any) -> str:
        if isinstance(value, float | int | str):
            return value if isinstance(value, str) else f"{value:g}"
        return json.dumps(value, separators=(",", ":"))

    return " ".join(f"--set {shlex.quote(f'{key}={typed(value)}')}" for key, value in keys.items())
