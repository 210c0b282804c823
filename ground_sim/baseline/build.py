"""Computing a ballistic orbit in the ephemeris model, from a three-body one."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.families import Orbit, knot_fractions
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.phasing import converge_behind_default
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.shooting import KnotWeights, NotBallisticError, converge
from ground_sim.choices import DEFAULT_SPAN
from ground_sim.errors import InputError, RunError
from ground_sim.world.constants import DAY_S, NRHO_PERIOD_S
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

NASA_APOLUNE = "2027-01-07T15:30:59.539"  # of the Gateway reference orbit; it sets the phase
SPARE_REVOLUTIONS = 4  # the free ends of a solution wander, so they are solved and cut off
MAX_REVOLUTIONS = 3000
_MAX_PERILUNE_RATIO = 1.6  # the greatest perilune over the least
_ROBUST_PERIODS_DAYS = {
    Family.L1_HALO: "10.7 to 12.1",
    Family.L2_HALO: "6.1 to 8.3, or 11.5 to 14.8",
    Family.DRO: "5.5 to 15",
}


def build_baseline(
    orbit: Orbit,
    span_et_s: tuple[float, float],
    model: ForceModel,
    srp_km_s2: float,
    *,
    lag_s: float = 0.0,
    on_step: Callable[[float], None] = lambda defect_km: None,
) -> Baseline:
    """Return a baseline that covers the span.

    A 9:2 southern NRHO is `lag_s` behind the default baseline. For any other orbit, the three-body
    guess starts a revolution `lag_s` after NASA's apolune.
    """
    nasa_et_s = to_et(NASA_APOLUNE)
    start_et_s = nasa_et_s + lag_s
    first = math.floor((span_et_s[0] - start_et_s) / orbit.period_s)
    last = math.ceil((span_et_s[1] - start_et_s) / orbit.period_s)
    if not (span_et_s[0] < span_et_s[1] and last - first <= MAX_REVOLUTIONS):
        raise InputError(
            f"--end ({to_utc(span_et_s[1])}) must be after --start ({to_utc(span_et_s[0])}), "
            f"and by at most {MAX_REVOLUTIONS} revolutions"
        )
    revolutions = range(first - SPARE_REVOLUTIONS, last + SPARE_REVOLUTIONS + 1)
    description = f"Ballistic {_orbit_name(orbit)} computed by nrho-guidance; not NASA's file"
    ends_s = orbit.period_s * np.array([first, last])
    # The built-in NRHOs are made by this very call, so it must not depend on them.
    is_built_in = lag_s == 0 and span_et_s == tuple(map(to_et, DEFAULT_SPAN))
    follows_default = is_9_2_nrho(orbit) and not orbit.kind.northern and not is_built_in
    et_s, states = stacked_knots(orbit, nasa_et_s if follows_default else start_et_s, revolutions)
    guess = Baseline(description, et_s, states, model, srp_km_s2)
    try:
        if follows_default:
            solution = converge_behind_default(guess, tuple(nasa_et_s + ends_s), lag_s, on_step)
        else:
            epoch_weights = np.full(len(et_s), 0.0 if is_9_2_nrho(orbit) else 1.0)
            solution = converge(guess, KnotWeights(np.ones(len(et_s)), epoch_weights), on_step)
    except NotBallisticError as error:
        raise RunError(
            f"the {_orbit_name(orbit)} did not become ballistic: {error}. At some periods the "
            "Moon's own eccentricity breaks the orbit up. Try a shorter span, another --lag, or "
            f"{_ROBUST_PERIODS_DAYS[orbit.kind.family]} days"
        ) from None
    baseline = trimmed(solution, *(start_et_s + ends_s))
    _warn_if_irregular(baseline, orbit)
    return baseline


def is_9_2_nrho(orbit: Orbit) -> bool:
    """Return whether it is a 9:2 NRHO, whose knot epochs are fixed: its phase avoids eclipses."""
    return orbit.kind.family is Family.L2_HALO and math.isclose(orbit.period_s, NRHO_PERIOD_S)


def trimmed(baseline: Baseline, first_et_s: float, last_et_s: float) -> Baseline:
    """Return the baseline with the fewest knots that cover a span."""
    et_s = baseline.knot_et_s
    first = max(int(np.searchsorted(et_s, first_et_s + 1e-3, "right")) - 1, 0)
    kept = slice(first, np.searchsorted(et_s, last_et_s - 1e-3) + 1)
    return replace(baseline, knot_et_s=et_s[kept], knot_states=baseline.knot_states[kept])


def stacked_knots(orbit: Orbit, start_et_s: float, revolutions: range) -> tuple[Array, Array]:
    """Return epochs [knot] and J2000 states [knot, 6] of the periodic orbit, repeated.

    It is placed at a constant scale in the ephemeris Earth-Moon frame.
    """
    fractions = knot_fractions(orbit.perilune_km)
    et_s = start_et_s + orbit.period_s * np.add.outer(np.array(revolutions), fractions).ravel()
    rotating = np.tile(orbit.rotating_states(fractions), (len(revolutions), 1))
    axes, rate = Ephemeris.covering(et_s[0], et_s[-1], full=False).earth_moon_frame(et_s)
    position, velocity = rotating[:, :3], rotating[:, 3:]
    velocity = velocity + rate[:, None] * np.cross([0.0, 0.0, 1.0], position)
    return et_s, np.hstack([np.einsum("ki,kij->kj", v, axes) for v in (position, velocity)])


def _warn_if_irregular(baseline: Baseline, orbit: Orbit) -> None:
    arc = baseline.arc(*baseline.span_et_s)
    radii_km = np.linalg.norm(arc.states(Shape.of(arc).perilunes_et_s)[:, 0, :3], axis=1)
    if radii_km.size and radii_km.max() > _MAX_PERILUNE_RATIO * radii_km.min():
        logging.getLogger(__name__).warning(
            "it is ballistic, but its revolutions differ widely: perilune runs from %s to %s km. "
            "Orbits of %s days keep their shape",
            *(f"{km:,.0f}" for km in (radii_km.min(), radii_km.max())),
            _ROBUST_PERIODS_DAYS[orbit.kind.family],
        )


def _orbit_name(orbit: Orbit) -> str:
    if is_9_2_nrho(orbit):
        return f"9:2 {'northern' if orbit.kind.northern else 'southern'} NRHO"
    return f"{orbit.period_s / DAY_S:.4g}-day {orbit.kind}"
