"""The range of each pair while it drifts after a missed burn, above the pair's least.

A leg's burns decide three drifts: the first vehicle misses its own, the second does, or both
burn and then miss the next node's. That both miss this one was the last leg's to decide.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.drifts import Drifts, track_pairs
from flight.dynamics.samples import SUBDIVISIONS, sample_positions_km, sample_times_s
from flight.guidance.plan import pairs_of
from flight.guidance.problem.constraints.extrema import NO_SUN, extremes
from flight.guidance.problem.constraints.kind import (
    Bound,
    ConstraintValues,
    PredictedExtremum,
    PredictedTrajectory,
    Setting,
)
from flight.guidance.problem.margins import Margins, zeta_km
from interfaces.constraints import Priority
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel

_BOUND = Bound("drift_safe_s", Priority.DRIFT_SAFETY)
_CASES, _BOTH_NOW, _BOTH_NEXT = 4, 2, 3  # of `track_pairs`
_NOW, _NEXT = ("drift_km", "drift_sigma_km"), ("next_drift_km", "next_drift_sigma_km")
_REACH_KM = (6.0, 20.0)
_UNBOUNDED_KM = -1e9
_TURNS = 24
_BEND = 0.6  # a parabola has 0.5; the rest is for adding it to the other errors in squares


class DriftRange(NamedTuple):
    pairs: NDArray[np.int64]  # [bound, 2]
    bounds: tuple[Bound, ...]
    places: NDArray[np.int64]  # [bound]: among the `track_pairs`
    least_km: Array  # [pair]
    buffers_km: Array
    kappa: float
    drifts: Drifts
    times_s: Array  # [leg, sample]
    spans: Array  # [leg, case]: its first and last sample, or -1 where it is not bounded

    @classmethod
    def of(cls, setting: Setting) -> "DriftRange | None":
        parameters, drifts = setting.parameters, setting.drifts
        if drifts is None or parameters.drift is None:
            return None
        count, times_s = len(parameters.vehicles), sample_times_s(drifts.grid_s)
        every = track_pairs(pairs_of(count), count)
        places = np.flatnonzero(np.arange(len(every)) % _CASES != _BOTH_NOW)
        spans = np.full((len(times_s), _CASES, 2), -1.0)
        for leg, (grid_s, steps) in enumerate(zip(drifts.grid_s, drifts.burnt_steps, strict=True)):
            now = 0.0, _sample_at(grid_s[: steps + 1], drifts.duration_s)
            if setting.node_et_s[leg] > parameters.drift.after_et_s:
                spans[leg, :_BOTH_NEXT] = now
            elif parameters.drift.lone_misses_before:
                spans[leg, :_BOTH_NOW] = now
            if setting.node_et_s[leg + 1] > parameters.drift.after_et_s:
                end_s = grid_s[drifts.steps_per_leg] + drifts.duration_s
                first = SUBDIVISIONS * drifts.steps_per_leg
                spans[leg, _BOTH_NEXT] = first, _sample_at(grid_s[: steps + 1], end_s)
        return cls(
            every[places],
            (_BOUND,) * len(places),
            places,
            parameters.by_pair("min_range_km"),
            parameters.by_pair("min_range_buffer_km"),
            parameters.kappa,
            drifts,
            times_s,
            spans,
        )

    def excess(self, predicted: PredictedTrajectory, margins: Margins) -> ConstraintValues:
        grid_s = self.drifts.grid_s
        km, slope = _excess(
            sample_positions_km(predicted.drifts, grid_s), self.pairs, self.places, self.spans,
            self.least_km, self.buffers_km, self.kappa,
            margins.ahead_s[: len(grid_s), :1] + self.times_s, margins.horizon_s,
            margins.beside_zeta_km, margins.sigmas, margins.drift_covariances_km2,
            margins.drift_places_km,
        )  # fmt: skip
        screening_km = np.outer(
            np.maximum(self.least_km[self.places // _CASES] / 10, 1.0), _REACH_KM
        )
        return ConstraintValues(km, slope, self.times_s, screening_km, predicted.drifts, grid_s)

    def extrema(self, predicted: PredictedTrajectory, margins: Margins) -> list[PredictedExtremum]:
        """The worst drift from this node, and the one from the next."""
        count, extrema = len(predicted.propagation), []
        pairs = pairs_of(count)
        tracks = track_pairs(pairs, count)

        def least(case: int) -> list[list[list[float]]]:
            """[pair, case, km and σ], over that one case's span."""
            spans = np.tile(self.spans[0, case], (len(tracks), 1))
            spread = margins.drift_covariances_km2
            found = extremes(predicted.drifts, self.drifts.grid_s, tracks, spans, spread, NO_SUN)
            return found[:, 0, :2].reshape(len(pairs), _CASES, 2).tolist()

        for case, fields in ((_BOTH_NOW, _NOW), (_BOTH_NEXT, _NEXT)):
            if self.spans[0, case, 0] < 0.0:
                continue
            for (a, b), least_km, cases in zip(
                pairs.tolist(), self.least_km.tolist(), least(case), strict=True
            ):
                # With a third vehicle to miss its burn, both of a pair may have made theirs.
                km, sigma_km = min(cases[: 3 + (count > 2)]) if fields is _NOW else cases[case]
                inherited = fields is _NOW and cases[_BOTH_NOW][0] < least_km
                past_km = least_km - km
                extrema.append(
                    PredictedExtremum(_BOUND, (a, b), fields, km, sigma_km, past_km, inherited)
                )
        return extrema


def _sample_at(grid_s: Array, time_s: float) -> float:
    """With its fraction; or the last, if the grid ends first."""
    step = min(int(np.searchsorted(grid_s, time_s)), len(grid_s) - 1)
    share = min((time_s - grid_s[step - 1]) / (grid_s[step] - grid_s[step - 1]), 1.0)
    return float(SUBDIVISIONS * (step - 1 + share))


@inline_kernel
def _width(covariance_km2: Array, x: float, y: float, z: float) -> float:
    """σ along a direction, times its length."""
    square = covariance_km2[0, 0] * x * x + covariance_km2[1, 1] * y * y
    square += covariance_km2[2, 2] * z * z + 2.0 * covariance_km2[0, 1] * x * y
    square += 2.0 * (covariance_km2[0, 2] * x + covariance_km2[1, 2] * y) * z
    return math.sqrt(max(square, 1e-18))


@inner_kernel
def _clearance(
    offset_km: Array, covariance_km2: Array, least_km: float, sigmas: float, slope: Array
) -> float:
    """The greatest (e · offset) / (least + kσ(e)) over unit vectors e, which is safe above 1.

    Any plane between the keep-out and the offset bounds the risk, and after a long drift the
    errors are so drawn out along the track that the line of sight is far from the best normal.
    Each turn e ∝ (least + k Σ / σ(e))⁻¹ offset is an ascent, and Aitken's rule speeds it up.
    """
    x, y, z = offset_km[0], offset_km[1], offset_km[2]
    value = weight = last_change = 0.0
    for turn in range(_TURNS):
        length = math.sqrt(x * x + y * y + z * z)
        x, y, z = x / length, y / length, z / length
        sigma_km = _width(covariance_km2, x, y, z)
        needed_km = least_km + sigmas * sigma_km
        value = (x * offset_km[0] + y * offset_km[1] + z * offset_km[2]) / needed_km
        slope[0], slope[1], slope[2] = x / needed_km, y / needed_km, z / needed_km
        change = sigmas / sigma_km - weight
        if abs(change) <= 1e-7 * weight or value > 4.0:  # that far out, it gives no row
            return value
        weight += change
        if turn % 2 == 0 and turn > 0:
            ratio = min(max(change / last_change, 0.0), 0.95)
            weight = max(weight + change * ratio / (1.0 - ratio), 0.2 * weight)
        last_change = change
        a, b = least_km + weight * covariance_km2[0, 0], least_km + weight * covariance_km2[1, 1]
        c, d = least_km + weight * covariance_km2[2, 2], weight * covariance_km2[0, 1]
        e, f = weight * covariance_km2[0, 2], weight * covariance_km2[1, 2]
        xy, xz, yz = e * f - d * c, d * f - e * b, d * e - a * f  # of the adjugate
        x = (b * c - f * f) * offset_km[0] + xy * offset_km[1] + xz * offset_km[2]
        y = xy * offset_km[0] + (a * c - e * e) * offset_km[1] + yz * offset_km[2]
        z = xz * offset_km[0] + yz * offset_km[1] + (a * b - d * d) * offset_km[2]
    return value


@inner_kernel
def _bent_clearance(
    offset_km: Array, spread: Array, place_km: Array, least_km: float, sigmas: float, slope: Array
) -> float:
    """The same, with `spread` widened for the bend of the orbit at that place.

    An error along the track that closes a range s also strays s² / 2r from the straight line of
    a covariance, at r from the Moon: 10 km for 350 km at perilune.
    """
    square = moon_square = inward = 0.0
    for i in range(3):
        square += offset_km[i] * offset_km[i]
        moon_square += place_km[i] * place_km[i]
    share = _BEND * square / (moon_square * max(sigmas, 1.0))
    for i, j in np.ndindex((3, 3)):
        spread[i, j] += share * share * place_km[i] * place_km[j]
    clearance = _clearance(offset_km, spread, least_km, sigmas, slope)
    for i in range(3):
        inward += share * place_km[i] * slope[i]
    width = _width(spread, slope[0], slope[1], slope[2])
    growth = 2.0 * sigmas * inward * inward / (width * max(square, 1e-18))
    for i in range(3):
        slope[i] -= clearance * growth * offset_km[i]
    return clearance


@kernel
def _excess(
    positions_km: Array,
    pairs: NDArray[np.int64],
    places: NDArray[np.int64],
    spans: Array,
    least_km: Array,
    buffers_km: Array,
    kappa: float,
    ahead_s: Array,
    horizon_s: Array,
    beside_zeta_km: Array,
    sigmas: Array,
    covariances_km2: Array,
    places_km: Array,
) -> tuple[Array, Array]:
    excess = np.full((positions_km.shape[1], len(pairs), positions_km.shape[2]), _UNBOUNDED_KM)
    slope, offset_km, rising = np.zeros((*excess.shape, 3)), np.empty(3), np.empty(3)
    spread = np.empty((3, 3))
    for leg, bound in np.ndindex(excess.shape[:2]):
        pair, case = divmod(places[bound], _CASES)
        first, second = positions_km[pairs[bound, 0], leg], positions_km[pairs[bound, 1], leg]
        if spans[leg, case, 0] < 0.0 or least_km[pair] == 0.0:
            continue
        for sample in range(int(spans[leg, case, 0]), math.ceil(spans[leg, case, 1]) + 1):
            square = 0.0
            for i in range(3):
                offset_km[i] = first[sample, i] - second[sample, i]
                square += offset_km[i] * offset_km[i]
            range_km = math.sqrt(square)
            if range_km < 1e-9:  # together, any direction leads apart
                offset_km[2] = range_km = 1e-9
            past_km = least_km[pair] + beside_zeta_km[leg] - range_km
            past_km += zeta_km(buffers_km[pair], kappa, ahead_s[leg, sample], horizon_s[leg])
            for i in range(3):
                slope[leg, bound, sample, i] = -offset_km[i] / range_km
            if covariances_km2.size:
                for i in range(3):
                    for j in range(3):
                        spread[i, j] = covariances_km2[places[bound], leg, sample, i, j]
                clearance = _bent_clearance(
                    offset_km, spread, places_km[leg, sample], float(least_km[pair]),
                    float(sigmas[leg]), rising,
                )  # fmt: skip
                if least_km[pair] * (1.0 - clearance) > past_km:
                    past_km = least_km[pair] * (1.0 - clearance)
                    for i in range(3):
                        slope[leg, bound, sample, i] = -least_km[pair] * rising[i]
            excess[leg, bound, sample] = past_km
    return excess, slope
