"""SPICE's ephemeris as Chebyshev series, which compiled code can evaluate.

The spans are DE440's own four-day records of the Moon, with as many terms, so the fit is exact
to rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ground_sim.world import spice
from ground_sim.world.constants import DAY_S
from ground_sim.world.orientation import j2000_to_moon
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

SPAN_S = 4 * DAY_S
TERMS = 13
_ORIGIN_ET_S = -0.5 * DAY_S
_CHEBYSHEV_NODES = chebyshev.chebpts1(TERMS)
_VALUES_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, TERMS - 1))

# The first channel of each quantity. Only a `full` ephemeris has the last two.
EARTH, SUN, JUPITER, ORIENTATION = 0, 3, 6, 9
_NAIF_IDS = (399, 10, 5)
BODY_CHANNELS = {399: EARTH, 10: SUN}
_FITS: dict[tuple[int, bool], Array] = {}  # of DE440; a few megabytes at most for a mission


class Ephemeris(NamedTuple):
    start_et_s: float
    series: Array  # [span, term, channel]; positions are from the Moon, in J2000 and km

    @classmethod
    def covering(
        cls, first_et_s: float, last_et_s: float, *, full: bool, kernels: tuple[str, ...] = ()
    ) -> "Ephemeris":
        """Fit the Earth and the Sun over a span; if `full`, Jupiter and the Moon's axes too."""
        first, last = (math.floor((et - _ORIGIN_ET_S) / SPAN_S) for et in (first_et_s, last_et_s))
        context = f"no ephemeris for {to_utc(first_et_s)} to {to_utc(last_et_s)}"
        with spice.opened(context, kernels) as opened:
            fits = {} if kernels else _FITS  # a user's file may change
            for index in (last, *range(first, last)):  # last first, to fail early
                if (index, full) not in fits:
                    fits[index, full] = _fit_span(opened, index, full)
        series = np.array([fits[index, full] for index in range(first, last + 1)])
        return cls(_ORIGIN_ET_S + first * SPAN_S, series)

    def window(self, first_et_s: float, last_et_s: float) -> "Ephemeris":
        """Return the part of the ephemeris that covers a span."""
        first, last = (int((et - self.start_et_s) // SPAN_S) for et in (first_et_s, last_et_s))
        return Ephemeris(self.start_et_s + first * SPAN_S, self.series[first : last + 1])

    def with_rotated_axes(self, to_new_axes: Array) -> "Ephemeris":
        """Return the ephemeris with its Moon-fixed axes rotated by a matrix [3, 3]."""
        series = self.series.copy()
        matrices = series[..., ORIENTATION:].reshape(*series.shape[:2], 3, 3)
        series[..., ORIENTATION:] = (to_new_axes @ matrices).reshape(*series.shape[:2], 9)
        return self._replace(series=series)

    def sun_km(self, et_s: Array) -> Array:
        """Return the Sun's position [epoch, 3], Moon-centred J2000."""
        spans, offsets_s = np.divmod(et_s - self.start_et_s, SPAN_S)
        sun_km = np.empty((len(spans), 3))
        _fill_sun_km(self.series.take(spans.astype(int), axis=0), offsets_s, sun_km)
        return sun_km

    def body_states(self, naif_id: int, et_s: Array) -> Array:
        """Return the Earth's or the Sun's states [epoch, 6] at rising epochs, from the Moon."""
        spans, offsets_s = np.divmod(et_s - self.start_et_s, SPAN_S)
        states, channel = np.empty((len(et_s), 6)), BODY_CHANNELS[naif_id]
        for rows in np.split(np.arange(len(et_s)), np.flatnonzero(np.diff(spans)) + 1):
            series = self.series[int(spans[rows[0]]), :, channel : channel + 3]
            x = 2.0 * offsets_s[rows] / SPAN_S - 1.0
            states[rows, :3] = chebyshev.chebval(x, series).T
            states[rows, 3:] = chebyshev.chebval(x, chebyshev.chebder(series, 1, 2.0 / SPAN_S)).T
        return states

    def earth_moon_frame(self, et_s: Array) -> tuple[Array, Array]:
        """Return the rotating frame's axes as rows [epoch, 3, 3], and its z rate in rad/s.

        x points from the Earth to the Moon, and z along the Moon's orbital momentum.
        """
        position, velocity = self._moon_from_earth(et_s, 0), self._moon_from_earth(et_s, 1)
        momentum = np.cross(position, velocity)
        distance, momentum_norm = (
            np.linalg.norm(v, axis=1, keepdims=True) for v in (position, momentum)
        )
        x_axis, z_axis = position / distance, momentum / momentum_norm
        axes = np.stack([x_axis, np.cross(z_axis, x_axis), z_axis], axis=1)
        return axes, (momentum_norm / distance**2)[:, 0]

    def to_rotating(self, et_s: Array, states: Array) -> Array:
        """Return J2000 states [epoch, vehicle, 6] in the Earth-Moon rotating frame.

        The velocities allow for the slow rotation of the Moon's orbital plane about x.
        """
        axes, omega_rad_s = self._axes_and_omega(et_s)
        positions, velocities = (
            np.einsum("eij,evj->evi", axes, part) for part in np.split(states, 2, axis=2)
        )
        return np.concatenate(
            [positions, velocities - np.cross(omega_rad_s[:, None], positions)], axis=2
        )

    def from_rotating(self, et_s: Array, states: Array) -> Array:
        """The inverse of `to_rotating`."""
        axes, omega_rad_s = self._axes_and_omega(et_s)
        positions, velocities = np.split(states, 2, axis=2)
        parts = positions, velocities + np.cross(omega_rad_s[:, None], positions)
        return np.concatenate([np.einsum("eij,evi->evj", axes, part) for part in parts], axis=2)

    def _axes_and_omega(self, et_s: Array) -> tuple[Array, Array]:
        """Return the rotating frame's axes, and its angular velocity [epoch, 3] in them."""
        axes, rate_rad_s = self.earth_moon_frame(et_s)
        distance_km = np.linalg.norm(self._moon_from_earth(et_s, 0), axis=1)
        normal_km_s2 = (self._moon_from_earth(et_s, 2) * axes[:, 2]).sum(axis=1)
        omega_rad_s = np.column_stack(
            [normal_km_s2 / (distance_km * rate_rad_s), 0 * et_s, rate_rad_s]
        )
        return axes, omega_rad_s

    def _moon_from_earth(self, et_s: Array, derivative: int) -> Array:
        """Return that time derivative of the Moon's geocentric position [epoch, 3], in km and s."""
        span, offset_s = np.divmod(et_s - self.start_et_s, SPAN_S)
        series = -self.series[span.astype(int), :, EARTH : EARTH + 3].transpose(1, 0, 2)
        derivative_series = chebyshev.chebder(series, derivative, 2.0 / SPAN_S)
        x = 2.0 * offset_s / SPAN_S - 1.0
        return np.asarray(chebyshev.chebval(x[:, None], derivative_series, tensor=False), float)


@in_place_kernel
def _fill_sun_km(series: Array, offsets_s: Array, sun_km: Array) -> None:
    """Sum each epoch's own `series` [epoch, term, channel], at its time into that span."""
    for epoch in range(len(series)):
        x = 2.0 * offsets_s[epoch] / SPAN_S - 1.0
        for i in range(3):
            total, before, polynomial = series[epoch, 0, SUN + i], 1.0, x
            for term in range(1, TERMS):
                total += polynomial * series[epoch, term, SUN + i]
                before, polynomial = polynomial, polynomial * (2.0 * x) - before
            sun_km[epoch, i] = total


def _fit_span(kernels: spice.Kernels, index: int, full: bool) -> Array:
    """Return the Chebyshev coefficients [term, channel] of one four-day span."""
    et_s = _ORIGIN_ET_S + (index + 0.5 * (_CHEBYSHEV_NODES + 1.0)) * SPAN_S
    columns = [
        np.array([kernels.state(body, et)[:3] for et in et_s.tolist()])
        for body in (_NAIF_IDS if full else _NAIF_IDS[:2])
    ]
    if full:
        columns.append(j2000_to_moon(et_s).reshape(TERMS, 9))
    return _VALUES_TO_COEFFICIENTS @ np.hstack(columns)
