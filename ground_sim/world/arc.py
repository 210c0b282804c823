"""A stretch of trajectory that can be read at any time, and the extremes along it."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

_LOOKS_PER_STEP = 3
_ZOOMS, _ZOOM_POINTS = 7, 17  # each zoom narrows a bracket eightfold
_HALVINGS = 30
_CROSSING_HALVINGS = 45
_NO_SUN = np.empty((0, 3))


class Arc(NamedTuple):
    """The integrator's own steps, joined by quintic polynomials. A time repeats at a burn."""

    start_et_s: float
    times_s: Array  # [point], from the start
    points: Array  # [point, vehicle, 9]: position, velocity and acceleration

    @classmethod
    def joined(cls, arcs: "list[Arc]") -> "Arc":
        if len(arcs) == 1:
            return arcs[0]
        start_et_s = arcs[0].start_et_s
        times_s = np.concatenate([arc.times_s + (arc.start_et_s - start_et_s) for arc in arcs])
        points = np.concatenate([arc.points for arc in arcs])
        return cls(start_et_s, np.maximum.accumulate(times_s), points)

    @property
    def et_s(self) -> Array:
        return self.start_et_s + self.times_s

    @property
    def start_states(self) -> Array:
        return self.points[0, :, :6].copy()

    @property
    def end_states(self) -> Array:
        return self.points[-1, :, :6].copy()

    def of_vehicles(self, vehicles: Sequence[int]) -> "Arc":
        return self._replace(points=self.points.take(vehicles, axis=1))

    def since(self, et_s: float) -> "Arc":
        """Return the arc from its last point at or before an epoch."""
        first = max(int(self.times_s.searchsorted(et_s - self.start_et_s + 1e-6)) - 1, 0)
        times_s = self.times_s[first:]
        return Arc(self.start_et_s + times_s[0], times_s - times_s[0], self.points[first:])

    def states(self, et_s: Array) -> Array:
        """Return the states [epoch, vehicle, 6]; at a burn, those after it."""
        at_s = et_s - self.start_et_s
        states = np.empty((at_s.size, self.points.shape[1], 6))
        _fill_states(
            self.times_s, self.points, at_s, self.times_s.searchsorted(at_s, "right"), states
        )
        return states

    def crossings(self, steps: NDArray[np.intp], rising: Callable[[Array], Array]) -> Array:
        """Return when, in each of some steps, a function of vehicle 0's state rises through 0."""
        low, high = self.et_s[steps], self.et_s[steps + 1]
        for _ in range(_CROSSING_HALVINGS):
            middle = 0.5 * (low + high)
            past = rising(self.states(middle)[:, 0]) >= 0.0
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return np.round(high, 3)  # whole milliseconds, whatever arc they were found on

    def extremes(self, function: Callable[[Array, Array], Array]) -> Array:
        """Return [value and epoch, least and greatest] of a function of epochs and their states.

        Every local extremum among a few looks in each step is bracketed and refined.
        """
        steps = np.arange(len(self.times_s))
        looks = np.linspace(0, steps[-1], _LOOKS_PER_STEP * steps[-1] + 1)
        looks_et_s = np.unique(np.interp(looks, steps, self.et_s))
        seen, extremes = function(looks_et_s, self.states(looks_et_s)), np.empty((2, 2))
        for side, sign in enumerate((1.0, -1.0)):
            padded = np.pad(sign * seen, 1, constant_values=np.inf)
            best = np.flatnonzero((padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:]))
            et_s, rows = np.tile(looks_et_s, (len(best), 1)), np.arange(len(best))
            for _ in range(_ZOOMS):
                low, high = (et_s[rows, np.clip(best + by, 0, et_s.shape[1] - 1)] for by in (-1, 1))
                et_s = np.linspace(low, high, _ZOOM_POINTS, axis=1)
                values = function(et_s.ravel(), self.states(et_s.ravel())).reshape(et_s.shape)
                best = (sign * values).argmin(axis=1)
            at = (sign * values).argmin()
            extremes[:, side] = values.flat[at], et_s.flat[at]
        return extremes

    def range_extremes_km(self) -> Array:
        """Return the range [pair, least and greatest], with pairs in the order 01, 02, 12…"""
        pairs = list(combinations(range(self.points.shape[1]), 2))
        return np.array([self.range_extremes(*pair)[0] for pair in pairs]).reshape(-1, 2)

    def range_extremes(self, first: int, second: int) -> Array:
        """Return a pair's range [km and epoch, least and greatest], as roots of its rate."""
        relative = self.points[:, first] - self.points[:, second]
        extremes = self._extremes_of(relative, _NO_SUN)
        extremes[0] = np.sqrt(extremes[0])
        return extremes

    def sun_angle_extremes(self, at: int, toward: int, sun_km: Array) -> Array:
        """Return the Sun angle [degrees and epoch, least and greatest]; `sun_km` is [point, 3]."""
        relative = self.points[:, toward] - self.points[:, at]
        extremes = self._extremes_of(relative, sun_km - self.points[:, at, :3])
        extremes[0] = np.degrees(np.arccos(np.minimum(np.maximum(-extremes[0], -1.0), 1.0)))
        return extremes

    def _extremes_of(self, relative: Array, sun_km: Array) -> Array:
        extremes = np.empty((2, 2))
        _fill_extremes(self.times_s, relative, sun_km, extremes)
        extremes[1] += self.start_et_s
        return extremes


def compile_extremes() -> None:
    """Compile the kernel early: a first run would do so last, with its other cores idle."""
    Arc(0.0, np.arange(2.0), np.zeros((2, 2, 9))).range_extremes_km()


@inline_kernel
def _quintic(
    h: float, x: float, p0: float, v0: float, a0: float, p1: float, v1: float, a1: float
) -> tuple[float, float]:
    """Interpolate a value and its rate at fraction x of a step, from both ends' p, v and a."""
    c1, c2 = v0 * h, 0.5 * a0 * h * h
    p, v, a = p1 - p0 - c1 - c2, (v1 - v0 - a0 * h) * h, (a1 - a0) * h * h
    c3, c4, c5 = 10 * p - 4 * v + 0.5 * a, -15 * p + 7 * v - a, 6 * p - 3 * v + 0.5 * a
    return (
        p0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5)))),
        v0 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * 5 * c5))) / h,
    )


@in_place_kernel
def _fill_states(
    times_s: Array, points: Array, at_s: Array, after: NDArray[np.intp], states: Array
) -> None:
    """Times in a row that share a step share its polynomials. `at_s` is overwritten."""
    first = 0
    while first < at_s.size:
        step, end = min(max(after[first] - 1, 0), times_s.size - 2), first
        h = max(times_s[step + 1] - times_s[step], 1e-300)
        while end < at_s.size and after[end] == after[first]:
            at_s[end] = (at_s[end] - times_s[step]) / h
            end += 1
        for vehicle in range(points.shape[1]):
            for i in range(3):
                p0, p1 = points[step, vehicle, i], points[step + 1, vehicle, i]
                v0, v1 = points[step, vehicle, 3 + i], points[step + 1, vehicle, 3 + i]
                a0, a1 = points[step, vehicle, 6 + i], points[step + 1, vehicle, 6 + i]
                for at in range(first, end):
                    position, velocity = _quintic(h, at_s[at], p0, v0, a0, p1, v1, a1)
                    states[at, vehicle, i], states[at, vehicle, 3 + i] = position, velocity
        first = end


@inline_kernel
def _value_and_trend(
    relative: Array, sun_km: Array, step: int, h: float, x: float
) -> tuple[float, float]:
    """Return range², or with a Sun −cos(Sun angle); and a number with the sign of its rate."""
    square = trend = sun_square = along = along_rate = 0.0
    for i in range(3):
        position, velocity = _quintic(
            h, x, relative[step, i], relative[step, 3 + i], relative[step, 6 + i],
            relative[step + 1, i], relative[step + 1, 3 + i], relative[step + 1, 6 + i],
        )  # fmt: skip
        square, trend = square + position * position, trend + position * velocity
        if sun_km.size:
            moved = sun_km[step + 1, i] - sun_km[step, i]
            sun = sun_km[step, i] + x * moved
            sun_square, along = sun_square + sun * sun, along + sun * position
            along_rate += sun * velocity + moved / h * position
    if not sun_km.size:
        return square, trend
    return -along / math.sqrt(max(square * sun_square, 1e-300)), along * trend - along_rate * square


@in_place_kernel
def _fill_extremes(times_s: Array, relative: Array, sun_km: Array, extremes: Array) -> None:
    """Fill `extremes` [value and time, least and greatest] with those of `_value_and_trend`."""
    least, greatest, least_s, greatest_s = math.inf, -math.inf, 0.0, 0.0
    for step in range(times_s.size - 1):
        h = times_s[step + 1] - times_s[step]
        if h < 1e-3:  # a burn: the position does not change
            continue
        previous_trend = 0.0
        for look in range(_LOOKS_PER_STEP + 1):
            value, trend = _value_and_trend(relative, sun_km, step, h, look / _LOOKS_PER_STEP)
            if value < least:
                least, least_s = value, times_s[step] + h * look / _LOOKS_PER_STEP
            if value > greatest:
                greatest, greatest_s = value, times_s[step] + h * look / _LOOKS_PER_STEP
            if trend * previous_trend < 0.0:
                low, high = (look - 1) / _LOOKS_PER_STEP, look / _LOOKS_PER_STEP
                for _ in range(_HALVINGS):
                    middle = 0.5 * (low + high)
                    value, middle_trend = _value_and_trend(relative, sun_km, step, h, middle)
                    low, high = (low, middle) if middle_trend * trend > 0.0 else (middle, high)
                if value < least:
                    least, least_s = value, times_s[step] + h * middle
                if value > greatest:
                    greatest, greatest_s = value, times_s[step] + h * middle
            previous_trend = trend
    extremes[0, 0], extremes[0, 1] = least, greatest
    extremes[1, 0], extremes[1, 1] = least_s, greatest_s
