"""The true equations of motion, Moon-centred in J2000."""

import math
from typing import NamedTuple

from ground_sim.world.constants import (
    AU_KM,
    EARTH_RADIUS_KM,
    GM_EARTH_KM3_S2,
    GM_JUPITER_KM3_S2,
    GM_MOON_KM3_S2,
    GM_SUN_KM3_S2,
    MOON_RADIUS_KM,
)
from ground_sim.world.ephemeris import EARTH, JUPITER, ORIENTATION, SPAN_S, SUN
from ground_sim.world.harmonics import harmonic_acceleration
from ground_sim.world.shadow import sunlit_fraction
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel


class Extras(NamedTuple):
    field: Array  # from `harmonics.prepare`
    field_radius_km: float
    jupiter: bool
    shadows: bool


class Forces(NamedTuple):
    series: Array  # as in `Ephemeris`
    extras: Extras | None  # numba compiles no branch that an argument of None rules out


@inline_kernel
def _evaluate_ephemeris(series: Array, time_s: float, sky: Array) -> None:
    """Clenshaw's recurrence."""
    span = min(max(int(time_s // SPAN_S), 0), series.shape[0] - 1)
    x = (time_s - span * SPAN_S) * (2.0 / SPAN_S) - 1.0
    for at in range(0, series.shape[2], 3):
        a0 = a1 = a2 = b0 = b1 = b2 = 0.0
        for term in range(series.shape[1] - 1, 0, -1):
            a0, b0 = 2.0 * x * a0 + (series[span, term, at] - b0), a0
            a1, b1 = 2.0 * x * a1 + (series[span, term, at + 1] - b1), a1
            a2, b2 = 2.0 * x * a2 + (series[span, term, at + 2] - b2), a2
        sky[at] = x * a0 - b0 + series[span, 0, at]
        sky[at + 1] = x * a1 - b1 + series[span, 0, at + 1]
        sky[at + 2] = x * a2 - b2 + series[span, 0, at + 2]


@inline_kernel
def _inverse_cube(x: float, y: float, z: float) -> float:
    square = x * x + y * y + z * z
    return 1.0 / (square * math.sqrt(square))


@inline_kernel
def _add_third_body(gm: float, body: Array, states: Array, rates: Array) -> None:
    bx, by, bz = body[0], body[1], body[2]
    on_moon = gm * _inverse_cube(bx, by, bz)
    for i in range(0, states.size, 6):
        x, y, z = bx - states[i], by - states[i + 1], bz - states[i + 2]
        on_vehicle = gm * _inverse_cube(x, y, z)
        rates[i + 3] += on_vehicle * x - on_moon * bx
        rates[i + 4] += on_vehicle * y - on_moon * by
        rates[i + 5] += on_vehicle * z - on_moon * bz


@kernel
def _add_harmonics(
    field: Array, radius_km: float, turn: Array, states: Array, rates: Array
) -> None:
    for i in range(0, states.size, 6):
        x, y, z = states[i], states[i + 1], states[i + 2]
        fixed = harmonic_acceleration(
            field, GM_MOON_KM3_S2, radius_km,
            turn[0] * x + turn[1] * y + turn[2] * z,
            turn[3] * x + turn[4] * y + turn[5] * z,
            turn[6] * x + turn[7] * y + turn[8] * z,
        )  # fmt: skip
        for k in range(3):
            rates[i + 3 + k] += turn[k] * fixed[0] + turn[3 + k] * fixed[1] + turn[6 + k] * fixed[2]


@inline_kernel
def has_shadows(extras: Extras | None) -> bool:
    if extras is None:
        return False
    return extras.shadows


@inline_kernel
def _shaded(extras: Extras | None, push: float, x: float, y: float, z: float, sky: Array) -> float:
    if extras is None:
        return push
    if extras.shadows:
        to_sun = (sky[SUN] - x, sky[SUN + 1] - y, sky[SUN + 2] - z)
        to_earth = (sky[EARTH] - x, sky[EARTH + 1] - y, sky[EARTH + 2] - z)
        push *= sunlit_fraction(to_sun, (-x, -y, -z), MOON_RADIUS_KM)
        push *= sunlit_fraction(to_sun, to_earth, EARTH_RADIUS_KM)
    return push


@inline_kernel
def _add_extras(extras: Extras | None, sky: Array, states: Array, rates: Array) -> None:
    if extras is None:
        return
    if extras.jupiter:
        _add_third_body(GM_JUPITER_KM3_S2, sky[JUPITER:], states, rates)
    if extras.field.shape[1] > 2:
        _add_harmonics(extras.field, extras.field_radius_km, sky[ORIENTATION:], states, rates)


@inline_kernel
def state_rates(
    forces: Forces, srp_km_s2: Array, time_s: float, states: Array, sky: Array, rates: Array
) -> None:
    """Rates of the vehicles' stacked states. `time_s` counts from the start of the series."""
    _evaluate_ephemeris(forces.series, time_s, sky)
    for i in range(0, states.size, 6):
        x, y, z = states[i], states[i + 1], states[i + 2]
        to_sun = (sky[SUN] - x, sky[SUN + 1] - y, sky[SUN + 2] - z)
        push = srp_km_s2[i // 6] * AU_KM**2 * _inverse_cube(to_sun[0], to_sun[1], to_sun[2])
        push = _shaded(forces.extras, push, x, y, z, sky)
        pull = GM_MOON_KM3_S2 * _inverse_cube(x, y, z)
        for k in range(3):
            rates[i + k] = states[i + 3 + k]
            rates[i + 3 + k] = -pull * states[i + k] - push * to_sun[k]
    _add_third_body(GM_EARTH_KM3_S2, sky[EARTH:], states, rates)
    _add_third_body(GM_SUN_KM3_S2, sky[SUN:], states, rates)
    _add_extras(forces.extras, sky, states, rates)
