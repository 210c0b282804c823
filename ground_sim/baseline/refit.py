"""Making an imported baseline ballistic in our model, and carrying it on past its end."""

from collections.abc import Callable

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.build import (
    KNOT_FRACTIONS,
    MAX_REVOLUTIONS,
    SPARE_REVOLUTIONS,
    stacked_halo,
)
from ground_sim.baseline.nodes import apsis_epochs
from ground_sim.baseline.shooting import converge
from ground_sim.baseline.sources import mean_offset
from ground_sim.errors import InputError
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.truth import ForceModel

_SOURCE_STIFFNESS = 1e4  # the made-up part gives way, not the user's
_RESONANT = 0.04  # a single revolution of the 9:2 orbit differs from the mean by up to this share
_CLOSEST_KNOTS = 0.02  # of a revolution


def refit(
    source: Baseline,
    model: ForceModel,
    srp_km_s2: float,
    extra_revolutions: int,
    on_step: Callable[[float], None] = lambda gap_km: None,
) -> Baseline:
    if not 0 <= extra_revolutions <= MAX_REVOLUTIONS:
        raise InputError(f"--extend: must be 0 to {MAX_REVOLUTIONS}, got {extra_revolutions}")
    first_et_s, last_et_s = source.span_et_s
    arc = source.arc(first_et_s, last_et_s)
    perilunes_et_s = apsis_epochs(arc)[0]
    if len(perilunes_et_s) == 0:
        raise InputError("the baseline passes no perilune, so its phase is not known")
    period_s = float(np.diff(perilunes_et_s).mean()) if len(perilunes_et_s) > 1 else NRHO_PERIOD_S
    if abs(period_s / NRHO_PERIOD_S - 1) < _RESONANT:
        period_s = NRHO_PERIOD_S

    passes_et_s = np.r_[perilunes_et_s[0] - period_s, perilunes_et_s, perilunes_et_s[-1] + period_s]
    phases = np.add.outer(np.arange(len(passes_et_s) - 1), np.sort((KNOT_FRACTIONS + 0.5) % 1))
    et_s = np.interp(phases.ravel(), np.arange(len(passes_et_s)), passes_et_s)
    room_s = _CLOSEST_KNOTS * period_s
    et_s = np.r_[
        first_et_s, et_s[(et_s > first_et_s + room_s) & (et_s < last_et_s - room_s)], last_et_s
    ]
    states, stiffness = arc.states(et_s)[:, 0], np.full(len(et_s), _SOURCE_STIFFNESS)
    description = f"{source.description}; re-converged"

    if extra_revolutions:
        if mean_offset(source)[2] > 0:
            raise InputError("only a southern L2 NRHO can be extended, and this orbit is northern")
        revolutions = range(extra_revolutions + SPARE_REVOLUTIONS + 2)
        more_et_s, more = stacked_halo(perilunes_et_s[-1] + period_s / 2, period_s, revolutions)
        later = more_et_s > last_et_s + room_s
        et_s, states = np.append(et_s, more_et_s[later]), np.vstack([states, more[later]])
        stiffness = np.append(stiffness, np.ones(later.sum()))
        description += f" and extended by {extra_revolutions} revolutions"
    whole = converge(Baseline(description, et_s, states, model, srp_km_s2), on_step, stiffness)
    kept = slice(np.searchsorted(et_s, last_et_s + extra_revolutions * period_s) + 1)
    return Baseline(description, et_s[kept], whole.knot_states[kept], model, srp_km_s2)


def farthest_apart_km(source: Baseline, refitted: Baseline) -> float:
    moved = refitted.arc(*source.span_et_s).states(source.knot_et_s)[:, 0] - source.knot_states
    return float(np.linalg.norm(moved[:, :3], axis=1).max())
