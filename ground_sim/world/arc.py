"""A stretch of trajectory that can be read at any time, and the extremes along it."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel

_LOOKS_PER_STEP = 3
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
    def end_states(self) -> Array:
        return self.points[-1, :, :6].copy()

    def states(self, et_s: Array) -> Array:
        """[epoch, vehicle, 6]. At a burn, the state after it."""
        at_s = et_s - self.start_et_s
        return _states(self.times_s, self.points, at_s, self.times_s.searchsorted(at_s, "right"))

    def crossings(self, steps: NDArray[np.intp], rising: Callable[[Array], Array]) -> Array:
        """When a function of the first vehicle's state rises through zero in each step given."""
        low, high = self.et_s[steps], self.et_s[steps + 1]
        for _ in range(_CROSSING_HALVINGS):
            middle = 0.5 * (low + high)
            past = rising(self.states(middle)[:, 0]) >= 0.0
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return np.round(high, 3)  # whole milliseconds, whatever arc they were found on

    def range_extremes_km(self) -> Array:
        """[pair, least and greatest] in continuous time, with pairs in the order 01, 02, 12…"""
        pairs = list(combinations(range(self.points.shape[1]), 2))
        return np.array([self.range_extremes(*pair)[0] for pair in pairs]).reshape(-1, 2)

    def range_extremes(self, first: int, second: int) -> Array:
        """[km and epoch, least and greatest]."""
        apart = self.points[:, first] - self.points[:, second]
        squares_km2, times_s = _extremes(self.times_s, apart, _NO_SUN)
        return np.array([np.sqrt(squares_km2), self.start_et_s + times_s])

    def sun_angle_extremes(self, at: int, toward: int, sun_km: Array) -> Array:
        """[degrees and epoch, least and greatest], from the Sun's position at each point."""
        apart = self.points[:, toward] - self.points[:, at]
        cosines, times_s = _extremes(self.times_s, apart, sun_km - self.points[:, at, :3])
        return np.array(
            [np.degrees(np.arccos(np.clip(-cosines, -1, 1))), self.start_et_s + times_s]
        )


def compile_extremes() -> None:
    """A first run would else do this last of all, with its other cores idle."""
    Arc(0.0, np.arange(2.0), np.zeros((2, 2, 9))).range_extremes_km()


@inline_kernel
def _quintic(
    h: float, x: float, p0: float, v0: float, a0: float, p1: float, v1: float, a1: float
) -> tuple[float, float]:
    """Value and rate at fraction x of a step, from both ends' value, rate and acceleration."""
    c1, c2 = v0 * h, 0.5 * a0 * h * h
    p, v, a = p1 - p0 - c1 - c2, (v1 - v0 - a0 * h) * h, (a1 - a0) * h * h
    c3, c4, c5 = 10 * p - 4 * v + 0.5 * a, -15 * p + 7 * v - a, 6 * p - 3 * v + 0.5 * a
    return (
        p0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5)))),
        v0 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * 5 * c5))) / h,
    )


@kernel
def _states(times_s: Array, points: Array, at_s: Array, after: NDArray[np.intp]) -> Array:
    states = np.empty((at_s.size, points.shape[1], 6))
    for index in range(at_s.size):
        step = min(max(after[index] - 1, 0), times_s.size - 2)
        h = max(times_s[step + 1] - times_s[step], 1e-300)
        x = (at_s[index] - times_s[step]) / h
        for vehicle in range(points.shape[1]):
            for i in range(3):
                states[index, vehicle, i], states[index, vehicle, 3 + i] = _quintic(
                    h, x,
                    points[step, vehicle, i], points[step, vehicle, 3 + i],
                    points[step, vehicle, 6 + i], points[step + 1, vehicle, i],
                    points[step + 1, vehicle, 3 + i], points[step + 1, vehicle, 6 + i],
                )  # fmt: skip
    return states


@inner_kernel
def _value_and_trend(
    apart: Array, sun_km: Array, step: int, h: float, x: float
) -> tuple[float, float]:
    """Range squared, or with a Sun minus the cosine of its angle; and the sign of its rate."""
    square = trend = sun_square = along = along_rate = 0.0
    for i in range(3):
        position, velocity = _quintic(
            h, x, apart[step, i], apart[step, 3 + i], apart[step, 6 + i],
            apart[step + 1, i], apart[step + 1, 3 + i], apart[step + 1, 6 + i],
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


@kernel
def _extremes(times_s: Array, apart: Array, sun_km: Array) -> Array:
    """[value and time, least and greatest]."""
    found = np.zeros((2, 2))
    found[0, 0], found[0, 1] = math.inf, -math.inf
    for step in range(times_s.size - 1):
        h = times_s[step + 1] - times_s[step]
        if h < 1e-3:  # a burn: the position does not change
            continue
        previous_trend = 0.0
        for look in range(_LOOKS_PER_STEP + 1):
            value, trend = _value_and_trend(apart, sun_km, step, h, look / _LOOKS_PER_STEP)
            _note(found, value, times_s[step] + h * look / _LOOKS_PER_STEP)
            if trend * previous_trend < 0.0:
                low, high = (look - 1) / _LOOKS_PER_STEP, look / _LOOKS_PER_STEP
                for _ in range(_HALVINGS):
                    middle = 0.5 * (low + high)
                    value, middle_trend = _value_and_trend(apart, sun_km, step, h, middle)
                    low, high = (low, middle) if middle_trend * trend > 0.0 else (middle, high)
                _note(found, value, times_s[step] + h * middle)
            previous_trend = trend
    return found


@inline_kernel
def _note(found: Array, value: float, time_s: float) -> None:
    if value < found[0, 0]:
        found[0, 0], found[1, 0] = value, time_s
    if value > found[0, 1]:
        found[0, 1], found[1, 1] = value, time_s
