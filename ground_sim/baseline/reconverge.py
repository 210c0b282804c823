"""Making an imported baseline ballistic in the truth model, and extending it past its end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.build import (
    MAX_REVOLUTIONS,
    SPARE_REVOLUTIONS,
    is_9_2_nrho,
    stacked_knots,
    trimmed,
)
from ground_sim.baseline.families import PERIOD_SCATTER, Orbit, knot_fractions
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.shooting import KnotWeights, NotBallisticError, converge
from ground_sim.errors import InputError, RunError
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

_SOURCE_WEIGHT = 1e-5  # so that the added revolutions move, and the user's hardly do
_MIN_KNOT_SPACING = 0.02  # of a revolution
_MAX_PERILUNE_RATIO = 1.5  # between the source and the nearest member of its family


def reconverge(
    source: Baseline,
    model: ForceModel,
    srp_km_s2: float,
    extra_revolutions: int,
    on_step: Callable[[float], None] = lambda defect_km: None,
) -> Baseline:
    """Return a ballistic baseline near the source, longer by `extra_revolutions`."""
    if not 0 <= extra_revolutions <= MAX_REVOLUTIONS:
        raise InputError(f"--extend: must be 0 to {MAX_REVOLUTIONS}, got {extra_revolutions}")
    baseline, remaining = source, extra_revolutions
    while True:
        baseline, added = _reconverge_once(baseline, model, srp_km_s2, remaining, on_step)
        remaining -= added
        if not remaining:
            break
    description = f"{source.description}; re-converged"
    if extra_revolutions:
        description += f" and extended by {extra_revolutions} revolutions"
    return replace(baseline, description=description)


def _reconverge_once(
    source: Baseline,
    model: ForceModel,
    srp_km_s2: float,
    extra_revolutions: int,
    on_step: Callable[[float], None],
) -> tuple[Baseline, int]:
    """Return the re-converged baseline and the number of revolutions added.

    Except on a 9:2 NRHO the period is only estimated, so at most twice the source's revolutions are
    added.
    """
    first_et_s, last_et_s = source.span_et_s
    arc = source.arc(first_et_s, last_et_s)
    shape = Shape.of(arc)
    if len(shape.perilunes_et_s) == 0:
        raise InputError("the baseline passes no perilune, so its phase is not known")
    perilune_km = float(np.linalg.norm(arc.states(shape.perilunes_et_s)[:, 0, :3], axis=1).mean())
    orbit = _nearest_orbit(shape, perilune_km)
    et_s = _knot_epochs(source, shape.perilunes_et_s, orbit.period_s, knot_fractions(perilune_km))
    if extra_revolutions:
        et_s = et_s[:-1]  # the file may end at perilune, where a seam is hard to close
    states, source_knots = arc.states(et_s)[:, 0], len(et_s)
    if not is_9_2_nrho(orbit):
        extra_revolutions = min(extra_revolutions, 2 * len(shape.perilunes_et_s))
    if extra_revolutions:
        if not shape.is_kind_known:
            raise InputError(
                "--extend: the arc is too short to tell its family; --reconverge still works"
            )
        if max(ratio := perilune_km / orbit.perilune_km, 1 / ratio) > _MAX_PERILUNE_RATIO:
            raise InputError(
                f"--extend: its perilune of {perilune_km:,.0f} km is unlike that of any "
                f"{orbit.kind.family.title} of its period and height; --reconverge still works"
            )
        revolutions = range(extra_revolutions + SPARE_REVOLUTIONS + 2)
        start_et_s = shape.perilunes_et_s[-1] + shape.perilune_phase * orbit.period_s
        added_et_s, added_states = stacked_knots(orbit, start_et_s, revolutions)
        later = added_et_s > et_s[-1] + _MIN_KNOT_SPACING * orbit.period_s
        et_s, states = np.append(et_s, added_et_s[later]), np.vstack([states, added_states[later]])
    state_weights = np.where(np.arange(len(et_s)) < source_knots, _SOURCE_WEIGHT, 1.0)
    state_weights /= state_weights.max()
    epoch_weights = np.zeros(len(et_s)) if is_9_2_nrho(orbit) else state_weights.copy()
    epoch_weights[[0, -1]] = 0.0
    guess = Baseline(source.description, et_s, states, model, srp_km_s2)
    try:
        solution = converge(guess, KnotWeights(state_weights, epoch_weights), on_step)
    except NotBallisticError as error:
        raise RunError(f"it did not become ballistic: {error}; try a shorter span") from None
    end_et_s = last_et_s + extra_revolutions * orbit.period_s
    return trimmed(solution, first_et_s, end_et_s), extra_revolutions


def max_displacement_km(source: Baseline, reconverged: Baseline) -> float:
    """Return the greatest distance of a source knot from the re-converged baseline."""
    moved = reconverged.arc(*source.span_et_s).states(source.knot_et_s)[:, 0] - source.knot_states
    return float(np.linalg.norm(moved[:, :3], axis=1).max())


def _nearest_orbit(shape: Shape, perilune_km: float) -> Orbit:
    """Return the best-fitting three-body orbit; the 9:2 NRHO if the period is within scatter."""
    if shape.kind is None:
        raise InputError("not a libration orbit: it circles the Moon, and keeps to no side of it")
    periods_s = np.diff(shape.perilunes_et_s)
    orbit = Orbit.nearest(shape.kind, perilune_km, shape.height_km, periods_s)
    period_tolerance = PERIOD_SCATTER / max(periods_s.size, 2)
    if (
        abs(orbit.period_s / NRHO_PERIOD_S - 1) < period_tolerance
        and shape.kind.family is Family.L2_HALO
    ):
        return Orbit.of_period(shape.kind, NRHO_PERIOD_S)
    return orbit


def _knot_epochs(
    source: Baseline, perilunes_et_s: Array, period_s: float, fractions: Array
) -> Array:
    """Return the source's two ends and, between them, the epochs at `fractions` of each period."""
    first_et_s, last_et_s = source.span_et_s
    passes_et_s = np.r_[perilunes_et_s[0] - period_s, perilunes_et_s, perilunes_et_s[-1] + period_s]
    phases = np.add.outer(np.arange(len(passes_et_s) - 1), np.sort((fractions + 0.5) % 1))
    et_s = np.interp(phases.ravel(), np.arange(len(passes_et_s)), passes_et_s)
    margin_s = _MIN_KNOT_SPACING * period_s
    inside = (et_s > first_et_s + margin_s) & (et_s < last_et_s - margin_s)
    return np.r_[first_et_s, et_s[inside], last_et_s]
