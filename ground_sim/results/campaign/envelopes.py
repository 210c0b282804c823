"""The least and the greatest that any sample reached, at each time."""

import numpy as np

from ground_sim.mission.mission import Mission
from ground_sim.results.campaign.record import Record
from ground_sim.scenario.fleet import pairs_by_bounds, pairs_by_sun_bounds
from interfaces.schema import Array


class Envelopes:
    """Each is [pairs that share their bounds, least and greatest, cycle, point]."""

    def __init__(self, mission: Mission) -> None:
        self.range_km, self.sun_deg = (
            np.full(
                (len(groups(mission.scenario)), 2, mission.cycles, mission.grid_s.shape[1]), np.nan
            )
            for groups in (pairs_by_bounds, pairs_by_sun_bounds)
        )
        self.drift_km = np.full((*self.range_km.shape[:3], 1), np.nan)

    def add(self, record: Record) -> None:
        for whole, packed in (
            (self.range_km, record.envelope),
            (self.sun_deg, record.sun_envelope),
        ):
            if packed:
                _widen(whole, _at_points(record.unpacked(packed, len(whole)), whole.shape[-1]))
        if record.drifts:
            own_km = np.frombuffer(record.drifts, "<f4").reshape(len(self.drift_km), 1, -1, 1)
            _widen(self.drift_km, own_km.repeat(2, axis=1))


def _widen(whole: Array, own: Array) -> None:
    np.fmin(whole[:, 0], own[:, 0], out=whole[:, 0])
    np.fmax(whole[:, 1], own[:, 1], out=whole[:, 1])


def _at_points(envelope: Array, points: int) -> Array:
    """With unequal legs, the number of steps in each can differ a little from epoch to epoch."""
    nearest = np.linspace(0, envelope.shape[-1] - 1, points).round().astype(int)
    moved = envelope[..., nearest]
    for side, extreme in enumerate((np.argmin, np.argmax)):
        at = extreme(envelope[:, side], axis=-1, keepdims=True)
        value = np.take_along_axis(envelope[:, side], at, -1)
        np.put_along_axis(moved[:, side], at * points // envelope.shape[-1], value, -1)
    return moved
