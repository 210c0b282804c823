"""Computing a ballistic 9:2 southern NRHO in the ephemeris model."""

import math
from collections.abc import Callable

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.cr3bp import halo_states
from ground_sim.baseline.shooting import converge
from ground_sim.errors import InputError
from ground_sim.world.constants import NRHO_PERIOD_S
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import to_et
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

DEFAULT_SPAN = ("2020-01-01", "2035-07-01")
NASA_APOLUNE = "2027-01-07T15:30:59.539"  # of the Gateway reference orbit; it sets the phase
KNOT_FRACTIONS = np.array([0.0, 0.2, 0.35, 0.65, 0.8])  # from apolune; perilune is too sensitive
SPARE_REVOLUTIONS = 4  # the free ends of a solution wander, so they are solved and cut off
MAX_REVOLUTIONS = 3000


def build_baseline(
    first_et_s: float,
    last_et_s: float,
    model: ForceModel,
    srp_km_s2: float,
    *,
    phase_s: float = 0.0,
    on_step: Callable[[float], None] = lambda gap_km: None,
) -> Baseline:
    """A baseline that covers the span and passes apolune `phase_s` later than NASA's."""
    apolune_et_s = to_et(NASA_APOLUNE) + phase_s
    first = math.floor((first_et_s - apolune_et_s) / NRHO_PERIOD_S)
    last = math.ceil((last_et_s - apolune_et_s) / NRHO_PERIOD_S)
    if not (first_et_s < last_et_s and last - first <= MAX_REVOLUTIONS):
        raise InputError(
            f"a baseline must end after it starts, and span at most {MAX_REVOLUTIONS} revolutions"
        )
    revolutions = range(first - SPARE_REVOLUTIONS, last + SPARE_REVOLUTIONS + 1)
    et_s, states = stacked_halo(apolune_et_s, NRHO_PERIOD_S, revolutions)
    description = "Ballistic 9:2 southern NRHO computed by nrho-guidance; not NASA's file"
    whole = converge(Baseline(description, et_s, states, model, srp_km_s2), on_step)
    knots = len(KNOT_FRACTIONS)
    kept = slice(SPARE_REVOLUTIONS * knots, (SPARE_REVOLUTIONS + last - first) * knots + 1)
    return Baseline(description, et_s[kept], whole.knot_states[kept], model, srp_km_s2)


def stacked_halo(apolune_et_s: float, period_s: float, revolutions: range) -> tuple[Array, Array]:
    """Knots of the periodic orbit, repeated in the real Earth-Moon frame.

    The scale is constant: scaling by the Moon's true distance does not converge.
    """
    et_s = apolune_et_s + period_s * np.add.outer(np.array(revolutions), KNOT_FRACTIONS).ravel()
    rotating = np.tile(halo_states(period_s, KNOT_FRACTIONS), (len(revolutions), 1))
    axes, rate = Ephemeris.covering(et_s[0], et_s[-1], full=False).earth_moon_frame(et_s)
    position, velocity = rotating[:, :3], rotating[:, 3:]
    velocity = velocity + rate[:, None] * np.cross([0.0, 0.0, 1.0], position)
    return et_s, np.hstack([np.einsum("ki,kij->kj", v, axes) for v in (position, velocity)])
