"""Holding a 9:2 southern NRHO at a given lag behind the default baseline.

Multiple shooting leaves the phase along the orbit free, and from a three-body guess it settles
hours away, by an amount that depends on the span. So the guess is the default baseline itself,
and the lag of each solution is measured and corrected.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.shooting import KnotWeights, NotBallisticError, converge
from ground_sim.baseline.store import load_baseline
from ground_sim.choices import BUILT_IN_BASELINES
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.ephemeris import Ephemeris
from interfaces.schema import Array

_LAG_TOLERANCE_S = 0.1
_MAX_CORRECTIONS = 10
_DEFAULT_KNOT_WEIGHT = 1e-5  # so that the three-body knots move, and the default's hardly do


def converge_behind_default(
    guess: Baseline, span_et_s: tuple[float, float], lag_s: float, on_step: Callable[[float], None]
) -> Baseline:
    """Return a ballistic baseline whose perilunes follow the default's by `lag_s`, on average.

    The three-body `guess` has no lag. It gives the knot epochs, and the states that the default
    baseline lacks. The average is over `span_et_s`, from apolune to apolune of the guess.
    """
    default = load_baseline(BUILT_IN_BASELINES["default"])
    perilunes_et_s = _default_perilunes_et_s(default, *span_et_s)
    et_s, states = guess.knot_et_s, guess.knot_states.copy()
    covered = (default.span_et_s[0] <= et_s) & (et_s <= default.span_et_s[1])
    weights = np.ones(len(et_s))
    if covered.any():
        states[covered] = default.arc(et_s[0], et_s[-1]).states(et_s[covered])[:, 0]
        weights[covered] = _DEFAULT_KNOT_WEIGHT
    # The two parts are joined before the delay, while the default's is still ballistic.
    solution = _converge_in_phase(
        replace(guess, knot_states=states), weights / weights.max(), perilunes_et_s, on_step
    )
    if lag_s == 0:
        return solution
    return _converge_in_phase(
        _delayed(solution, lag_s), np.ones(len(et_s)), perilunes_et_s + lag_s, on_step
    )


def _converge_in_phase(
    guess: Baseline, weights: Array, wanted_et_s: Array, on_step: Callable[[float], None]
) -> Baseline:
    """Return a ballistic baseline near the guess, with perilunes at `wanted_et_s` on average."""
    half_s = NRHO_PERIOD_S / 2
    span_et_s = wanted_et_s[0] - half_s, wanted_et_s[-1] + half_s
    for _ in range(_MAX_CORRECTIONS):
        solution = converge(guess, KnotWeights(weights, np.zeros_like(weights)), on_step)
        perilunes_et_s = _perilunes_et_s(solution, *span_et_s)
        nearest = perilunes_et_s.searchsorted(wanted_et_s - half_s)
        error_s = float((perilunes_et_s[nearest] - wanted_et_s).mean())
        if abs(error_s) < _LAG_TOLERANCE_S:
            return solution
        guess = _delayed(solution, -error_s)
    raise NotBallisticError(f"its lag is still {error_s:.3g} s from the one asked for")


def _default_perilunes_et_s(default: Baseline, first_et_s: float, last_et_s: float) -> Array:
    """Return the default baseline's perilune epochs in a span from apolune to apolune.

    If it has none there, return those of its mean phase, continued at the 9:2 period.
    """
    overlap_s = min(last_et_s, default.span_et_s[1]) - max(first_et_s, default.span_et_s[0])
    if overlap_s > NRHO_PERIOD_S / 2:
        return _perilunes_et_s(default, first_et_s, last_et_s)
    perilunes_et_s = _perilunes_et_s(default, *default.span_et_s)
    origin_et_s = float((perilunes_et_s - NRHO_PERIOD_S * np.arange(len(perilunes_et_s))).mean())
    first, last = np.ceil((np.array([first_et_s, last_et_s]) - origin_et_s) / NRHO_PERIOD_S)
    return origin_et_s + NRHO_PERIOD_S * np.arange(first, last, dtype=float)


def _perilunes_et_s(baseline: Baseline, first_et_s: float, last_et_s: float) -> Array:
    return Shape.of(baseline.arc(first_et_s, last_et_s)).perilunes_et_s


def _delayed(baseline: Baseline, delay_s: float) -> Baseline:
    """Return the baseline with each knot `delay_s` later, at the same state in Earth-Moon axes."""
    et_s = baseline.knot_et_s
    ephemeris = Ephemeris.covering(et_s[0] - abs(delay_s), et_s[-1] + abs(delay_s), full=False)
    axes, later_axes = (ephemeris.earth_moon_frame(at)[0] for at in (et_s, et_s + delay_s))
    states = baseline.knot_states.reshape(-1, 2, 3) @ axes.transpose(0, 2, 1) @ later_axes
    return replace(baseline, knot_et_s=et_s + delay_s, knot_states=states.reshape(-1, 6))
