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
from ground_sim.world.ephemeris import EARTH, JUPITER, ORIENTATION, SPAN_S, SUN, TERMS
from ground_sim.world.harmonics import harmonic_acceleration
from ground_sim.world.shadow import sunlit_fraction
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel

_AU_SQUARED_KM2 = AU_KM**2


class Perturbations(NamedTuple):
    """The optional forces: lunar harmonics, Jupiter and eclipses."""

    field: Array  # the gravity field, from `harmonics.prepare`
    field_radius_km: float
    jupiter: bool
    shadows: bool


class Forces(NamedTuple):
    """A force model in the form that compiled code takes."""

    series: Array  # as in `Ephemeris`
    perturbations: Perturbations | None  # with None, numba leaves their branches uncompiled


@inline_kernel
def _span_at(series: Array, time_s: float) -> int:
    span = int(time_s / SPAN_S)
    span -= span * SPAN_S > time_s  # the quotient may have been rounded up; `//` is much slower
    return min(max(span, 0), len(series) - 1)


@inline_kernel
def _channel_at(series: Array, span: int, channel: int, time_s: float) -> float:
    """Sum a span's series by Clenshaw's recurrence."""
    x = (time_s - span * SPAN_S) * (2.0 / SPAN_S) - 1.0
    a = b = 0.0
    for done in range(TERMS - 1):
        a, b = 2.0 * x * a + (series[span, TERMS - 1 - done, channel] - b), a
    return x * a - b + series[span, 0, channel]


@inline_kernel
def evaluate_ephemeris(series: Array, time_s: float, channels: Array) -> None:
    """Fill `channels` with the ephemeris at a time from the start of the series."""
    span = _span_at(series, time_s)
    for channel in range(series.shape[2]):
        channels[channel] = _channel_at(series, span, channel, time_s)


@inline_kernel
def evaluate_ephemerides(series: Array, times_s: Array, channels: Array) -> None:
    """Fill `channels` [first few, time] at several times, each in a lane of a vector."""
    first = 0
    while first < times_s.size:
        span, end = _span_at(series, times_s[first]), first + 1
        while end < times_s.size and 0.0 <= times_s[end] - span * SPAN_S < SPAN_S:
            end += 1
        for channel in range(len(channels)):
            in_span_s, values = times_s[first:end], channels[channel, first:end]
            for at in range(values.size):
                values[at] = _channel_at(series, span, channel, in_span_s[at])
        first = end


@inline_kernel
def _inverse_cube(x: float, y: float, z: float) -> float:
    square = x * x + y * y + z * z
    return 1.0 / (square * math.sqrt(square))


@inline_kernel
def _add_third_body(
    gm: float, bx: float, by: float, bz: float, states: Array, rates: Array
) -> None:
    on_moon = gm * _inverse_cube(bx, by, bz)
    for vehicle in range(states.size // 6):
        i = 6 * vehicle
        x, y, z = bx - states[i], by - states[i + 1], bz - states[i + 2]
        on_vehicle = gm * _inverse_cube(x, y, z)
        rates[i + 3] += on_vehicle * x - on_moon * bx
        rates[i + 4] += on_vehicle * y - on_moon * by
        rates[i + 5] += on_vehicle * z - on_moon * bz


@kernel
def _add_harmonics(
    field: Array, radius_km: float, to_fixed: Array, states: Array, rates: Array
) -> None:
    for i in range(0, states.size, 6):
        x, y, z = states[i], states[i + 1], states[i + 2]
        fixed = harmonic_acceleration(
            field, GM_MOON_KM3_S2, radius_km,
            to_fixed[0] * x + to_fixed[1] * y + to_fixed[2] * z,
            to_fixed[3] * x + to_fixed[4] * y + to_fixed[5] * z,
            to_fixed[6] * x + to_fixed[7] * y + to_fixed[8] * z,
        )  # fmt: skip
        for k in range(3):
            rates[i + 3 + k] += (
                to_fixed[k] * fixed[0] + to_fixed[3 + k] * fixed[1] + to_fixed[6 + k] * fixed[2]
            )


@inline_kernel
def _apply_shadows(
    perturbations: Perturbations | None,
    srp_factor: float,
    x: float,
    y: float,
    z: float,
    channels: Array,
) -> float:
    """Return `srp_factor` reduced by the Moon's and the Earth's shadows at a position in km."""
    if perturbations is None:
        return srp_factor
    if perturbations.shadows:
        to_sun = (channels[SUN] - x, channels[SUN + 1] - y, channels[SUN + 2] - z)
        to_earth = (channels[EARTH] - x, channels[EARTH + 1] - y, channels[EARTH + 2] - z)
        srp_factor *= sunlit_fraction(to_sun, (-x, -y, -z), MOON_RADIUS_KM)
        srp_factor *= sunlit_fraction(to_sun, to_earth, EARTH_RADIUS_KM)
    return srp_factor


@inline_kernel
def _add_extras(
    perturbations: Perturbations | None, channels: Array, states: Array, rates: Array
) -> None:
    if perturbations is None:
        return
    if perturbations.jupiter:
        _add_third_body(
            GM_JUPITER_KM3_S2,
            channels[JUPITER],
            channels[JUPITER + 1],
            channels[JUPITER + 2],
            states,
            rates,
        )
    if perturbations.field.shape[1] > 2:
        _add_harmonics(
            perturbations.field,
            perturbations.field_radius_km,
            channels[ORIENTATION:],
            states,
            rates,
        )


@inline_kernel
def state_rates(
    forces: Forces, srp_km_s2: Array, states: Array, channels: Array, rates: Array
) -> None:
    """Fill `rates` with the derivative of the stacked `states` [6 × vehicle], in km and s.

    `channels` holds the ephemeris at their time.
    """
    for vehicle in range(states.size // 6):
        i = 6 * vehicle
        x, y, z = states[i], states[i + 1], states[i + 2]
        to_sun = (channels[SUN] - x, channels[SUN + 1] - y, channels[SUN + 2] - z)
        srp_factor = (
            srp_km_s2[vehicle] * _AU_SQUARED_KM2 * _inverse_cube(to_sun[0], to_sun[1], to_sun[2])
        )
        srp_factor = _apply_shadows(forces.perturbations, srp_factor, x, y, z, channels)
        gravity_factor = GM_MOON_KM3_S2 * _inverse_cube(x, y, z)
        for k in range(3):
            rates[i + k] = states[i + 3 + k]
            rates[i + 3 + k] = -gravity_factor * states[i + k] - srp_factor * to_sun[k]
    _add_third_body(
        GM_EARTH_KM3_S2, channels[EARTH], channels[EARTH + 1], channels[EARTH + 2], states, rates
    )
    _add_third_body(
        GM_SUN_KM3_S2, channels[SUN], channels[SUN + 1], channels[SUN + 2], states, rates
    )
    _add_extras(forces.perturbations, channels, states, rates)
