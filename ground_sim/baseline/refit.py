"""Making an imported baseline ballistic in our model, and carrying it on past its end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.build import (
    MAX_REVOLUTIONS,
    SPARE_REVOLUTIONS,
    covering,
    keeps_phase,
    stacked,
)
from ground_sim.baseline.families import PERIOD_SCATTER, Family, Orbit, knot_fractions
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.shooting import Freedom, NotBallisticError, converge
from ground_sim.errors import InputError, RunError
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

_SOURCE_FREEDOM = 1e-5  # the made-up part gives way, not the user's
_CLOSEST_KNOTS = 0.02  # of a revolution
_MOST_UNLIKE = 1.5  # the ratio of its perilune to that of the nearest member of its family


def refit(
    source: Baseline,
    model: ForceModel,
    srp_km_s2: float,
    extra_revolutions: int,
    on_step: Callable[[float], None] = lambda gap_km: None,
) -> Baseline:
    if not 0 <= extra_revolutions <= MAX_REVOLUTIONS:
        raise InputError(f"--extend: must be 0 to {MAX_REVOLUTIONS}, got {extra_revolutions}")
    baseline, left = source, extra_revolutions
    while True:
        baseline, added = _refit_once(baseline, model, srp_km_s2, left, on_step)
        if not (left := left - added):
            extended = f" and extended by {extra_revolutions} revolutions" * bool(extra_revolutions)
            return replace(baseline, description=f"{source.description}; re-converged{extended}")


def _refit_once(
    source: Baseline,
    model: ForceModel,
    srp_km_s2: float,
    extra_revolutions: int,
    on_step: Callable[[float], None],
) -> tuple[Baseline, int]:
    """It adds no more revolutions than its knowledge of the period bears, and says how many."""
    first_et_s, last_et_s = source.span_et_s
    arc = source.arc(first_et_s, last_et_s)
    shape = Shape.of(arc)
    if len(shape.perilunes_et_s) == 0:
        raise InputError("the baseline passes no perilune, so its phase is not known")
    perilune_km = float(np.linalg.norm(arc.states(shape.perilunes_et_s)[:, 0, :3], axis=1).mean())
    orbit = _likest_orbit(shape, perilune_km)
    et_s = _knot_epochs(source, shape.perilunes_et_s, orbit.period_s, knot_fractions(perilune_km))
    if extra_revolutions:
        et_s = et_s[:-1]  # the file may end at perilune, where a seam is hard to close
    states, own = arc.states(et_s)[:, 0], len(et_s)
    if not keeps_phase(orbit):
        extra_revolutions = min(extra_revolutions, 2 * len(shape.perilunes_et_s))
    if extra_revolutions:
        if max(ratio := perilune_km / orbit.perilune_km, 1 / ratio) > _MOST_UNLIKE:
            raise InputError(
                f"--extend: its perilune of {perilune_km:,.0f} km is unlike that of any "
                f"{orbit.kind.family.title} of its period and height; --reconverge still works"
            )
        revolutions = range(extra_revolutions + SPARE_REVOLUTIONS + 2)
        more_et_s, more = stacked(orbit, shape.perilunes_et_s[-1] + orbit.period_s / 2, revolutions)
        later = more_et_s > et_s[-1] + _CLOSEST_KNOTS * orbit.period_s
        et_s, states = np.append(et_s, more_et_s[later]), np.vstack([states, more[later]])
    in_space = np.where(np.arange(len(et_s)) < own, _SOURCE_FREEDOM, 1.0)
    in_space /= in_space.max()
    in_time = in_space * (not keeps_phase(orbit))
    in_time[[0, -1]] = 0.0
    guess = Baseline(source.description, et_s, states, model, srp_km_s2)
    try:
        whole = converge(guess, Freedom(in_space, in_time), on_step)
    except NotBallisticError as error:
        raise RunError(f"it did not become ballistic: {error}; try a shorter span") from None
    end_et_s = last_et_s + extra_revolutions * orbit.period_s
    return covering(whole, first_et_s, end_et_s), extra_revolutions


def farthest_apart_km(source: Baseline, refitted: Baseline) -> float:
    moved = refitted.arc(*source.span_et_s).states(source.knot_et_s)[:, 0] - source.knot_states
    return float(np.linalg.norm(moved[:, :3], axis=1).max())


def _likest_orbit(shape: Shape, perilune_km: float) -> Orbit:
    """An orbit that cannot be told from the 9:2 one is taken for it."""
    if shape.kind is None:
        raise InputError("not a libration orbit: it circles the Moon, and keeps to no side of it")
    periods_s = np.diff(shape.perilunes_et_s)
    orbit = Orbit.nearest(shape.kind, perilune_km, shape.height_km, periods_s)
    doubt = PERIOD_SCATTER / max(periods_s.size, 2)
    if abs(orbit.period_s / NRHO_PERIOD_S - 1) < doubt and shape.kind.family is Family.L2_HALO:
        return Orbit.of_period(shape.kind, NRHO_PERIOD_S)
    return orbit


def _knot_epochs(
    source: Baseline, perilunes_et_s: Array, period_s: float, fractions: Array
) -> Array:
    first_et_s, last_et_s = source.span_et_s
    passes_et_s = np.r_[perilunes_et_s[0] - period_s, perilunes_et_s, perilunes_et_s[-1] + period_s]
    phases = np.add.outer(np.arange(len(passes_et_s) - 1), np.sort((fractions + 0.5) % 1))
    et_s = np.interp(phases.ravel(), np.arange(len(passes_et_s)), passes_et_s)
    room_s = _CLOSEST_KNOTS * period_s
    inside = (et_s > first_et_s + room_s) & (et_s < last_et_s - room_s)
    return np.r_[first_et_s, et_s[inside], last_et_s]
