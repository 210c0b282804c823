"""Where a path comes nearest to a bound, measured in its own errors, and the chance of any of them.

This is the first-order reliability method: each approach stands for a half-space of the errors.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, erfcx, ndtr, ndtri

from ground_sim.constraints.leg import FAR_SIGMAS, ExpectedPath
from ground_sim.constraints.registry import kind_named
from ground_sim.risk.distances import distance_margins, sigma_along
from ground_sim.risk.errors import RelativePath
from ground_sim.world.ephemeris import Ephemeris
from interfaces.constraints import Constraint, Side
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

_TINY = 1e-12  # a σ, where there are no errors
_DIRECTIONS = 400


class Approach(NamedTuple):
    margin_sigmas: float  # from the expected path to the bound
    error_sigmas: float  # how far the sample's own errors took it towards the bound
    direction: Array  # [variable]: the unit vector of the errors that do so


def nearest_approaches(
    record: Constraint, side: Side, path: RelativePath, ephemeris: Ephemeris
) -> list[Approach]:
    """Return the local minima of a bound's margin, on a path of the record's vehicles.

    The first of several epochs is left out, as it is the last of the path before.
    """
    et_s, expected, actual_km, factors_km = path
    if (kind := kind_named(record.kind)).is_distance:
        offsets_km, bound = expected[:, 0, :3] - expected[:, 1, :3], dict(record.bounds())[side]
        margins, gradients = distance_margins(offsets_km, factors_km, side, bound.value)
    else:
        whole = ExpectedPath(et_s, expected, ephemeris)
        margins, gradients = map(np.ascontiguousarray, kind.margins(record, side, whole))
    sigmas, scores, minima = np.empty(len(et_s)), np.empty(len(et_s)), np.empty(len(et_s), np.intp)
    count = _find_minima(margins, gradients, factors_km, FAR_SIGMAS, sigmas, scores, minima)
    approaches = []
    for at in minima[:count].tolist():
        towards = gradients[at] / -sigmas[at]
        margin_sigmas = max(_vertex(et_s, scores, at), -FAR_SIGMAS)
        approaches.append(
            Approach(margin_sigmas, float(towards @ actual_km[at]), towards @ factors_km[at])
        )
    return approaches


@in_place_kernel
def _find_minima(
    margins: Array,
    gradients: Array,
    factors_km: Array,
    far_sigmas: float,
    sigmas: Array,
    scores: Array,
    minima: NDArray[np.intp],
) -> int:
    """Fill the margins' `sigmas`, and their `scores` in those. List and count the near `minima`."""
    epochs, count = margins.size, 0
    for at in range(epochs):
        sigma = sigma_along(gradients, factors_km, at)
        sigmas[at] = _TINY if sigma < _TINY else sigma  # unlike max, this keeps a NaN
        score = margins[at] / sigmas[at]
        scores[at] = math.inf if math.isnan(score) else score
    for at in range(epochs):
        has_fallen = scores[at] < scores[at - 1] if at else epochs == 1
        if has_fallen and scores[at] < far_sigmas and scores[at] <= scores[min(at + 1, epochs - 1)]:
            minima[count] = at
            count += 1
    return count


def _vertex(et_s: Array, scores: Array, at: int) -> float:
    """Return the least of the parabola through a local minimum and its neighbours."""
    if not 0 < at < len(scores) - 1:
        return float(scores[at])
    before, least, after = scores[at - 1 : at + 2].tolist()
    if max(abs(before), abs(least), abs(after)) >= 2 * FAR_SIGMAS:
        return least
    before_s, after_s = float(et_s[at] - et_s[at - 1]), float(et_s[at + 1] - et_s[at])
    fall, rise = least - before, after - least
    if not 0.25 < before_s / after_s < 4:  # it would reach far past the nearer neighbour
        return least
    curvature = (rise / after_s - fall / before_s) / (before_s + after_s)
    slope = fall / before_s + curvature * before_s
    return least - slope**2 / (4 * curvature)


def out_of_ball(offset: Array, actual: Array, factor: Array, radius: float) -> list[Approach]:
    """Return the approach of a true vector [3] to a greatest length, in any one unit.

    Its chance is the mean over directions of the χ² tail beyond where each leaves the ball.
    """
    if not np.isfinite(factor).all():  # of a vehicle that has failed and hit the Moon
        return []
    expected = offset - actual
    axes, sizes, variables = np.linalg.svd(factor, full_matrices=False)
    units, sizes = _unit_vectors(), np.maximum(sizes, _TINY)
    if (room := radius**2 - expected @ expected) > 0:
        steps = units * sizes @ axes.T
        along, squares = steps @ expected, (steps**2).sum(axis=1)
        reaches = (np.sqrt(along**2 + squares * room) - along) / squares
        margin_sigmas = float(-ndtri(chdtrc(3, reaches**2).mean()))
        normal = expected + reaches.min() * steps[reaches.argmin()]
    else:
        normal = expected / np.linalg.norm(expected)
        sigma = np.linalg.norm(normal @ axes * sizes)
        margin_sigmas = max(float((radius - normal @ expected) / sigma), -FAR_SIGMAS)
    towards = normal @ axes * sizes @ variables
    sigma = np.linalg.norm(towards)
    approach = Approach(margin_sigmas, float(normal @ actual / sigma), towards / sigma)
    return [approach] if margin_sigmas < FAR_SIGMAS else []


@cache
def _unit_vectors() -> Array:
    """Return directions [_DIRECTIONS, 3] spread evenly over the sphere, on Fibonacci's spiral."""
    index = np.arange(_DIRECTIONS)
    z, angles_rad = (2 * index + 1) / _DIRECTIONS - 1, math.pi * (3 - math.sqrt(5)) * index
    across = np.sqrt(1 - z**2)
    return np.column_stack([across * np.cos(angles_rad), across * np.sin(angles_rad), z])


def unshared(approaches: list[Approach]) -> Array:
    """Return the share of each one's chance in which no likelier one breaks its bound too.

    The chances times these shares add up to that of any violation, as in Hunter's bound.
    """
    margins = np.array([one.margin_sigmas for one in approaches])
    directions = np.zeros((len(margins), max(len(one.direction) for one in approaches)))
    for row, one in zip(directions, approaches, strict=True):
        row[: len(one.direction)] = one.direction
    correlations = np.minimum(np.maximum(directions @ directions.T, -0.999999), 0.999999)
    tail_means = math.sqrt(2 / math.pi) / erfcx(margins / math.sqrt(2))
    kept = ndtr((margins - correlations * tail_means[:, None]) / np.sqrt(1 - correlations**2))
    ranks = margins.argsort(kind="stable").argsort()
    return np.where(ranks < ranks[:, None], kept, 1.0).min(axis=1)
