"""The least and the greatest that any sample reached, at each time."""

from collections import Counter

import numpy as np

from ground_sim.constraints.groups import groups
from ground_sim.mission.mission import Mission
from ground_sim.results.campaign.record import SampleRecord
from interfaces.schema import Array


class Envelopes:
    """`by_kind` holds each kind's values [group, least and greatest, cycle, point]."""

    def __init__(self, mission: Mission) -> None:
        self.by_kind: dict[str, Array] = {}
        for kind, count in Counter(group.kind for group in groups(mission.constraints)).items():
            points = 1 if kind.at_nodes else mission.grid_s.shape[1]
            self.by_kind[kind.name] = np.full((count, 2, mission.cycles, points), np.nan)

    def add(self, record: SampleRecord) -> None:
        for kind, total in self.by_kind.items():
            if kind in record.envelopes:
                sample = _resampled(record.envelope(kind, len(total)), total.shape[-1])
                # At another epoch a phase may have a node more or less. Any more join the last.
                cycles = total.shape[2]
                parts = [(slice(sample.shape[2]), sample[:, :, :cycles])]
                for cycle in range(cycles, sample.shape[2]):
                    parts.append((slice(-1, None), sample[:, :, [cycle]]))
                for at, part in parts:
                    np.fmin(total[:, 0, at], part[:, 0], out=total[:, 0, at])
                    np.fmax(total[:, 1, at], part[:, 1], out=total[:, 1, at])


def _resampled(envelope: Array, points: int) -> Array:
    """Keep the extrema. With unequal legs, the steps in each can differ from epoch to epoch."""
    if envelope.shape[-1] == points:
        return envelope
    nearest = np.linspace(0, envelope.shape[-1] - 1, points).round().astype(int)
    resampled = envelope[..., nearest]
    for side, extreme in enumerate((np.argmin, np.argmax)):
        at = extreme(envelope[:, side], axis=-1, keepdims=True)
        value = np.take_along_axis(envelope[:, side], at, -1)
        np.put_along_axis(resampled[:, side], at * points // envelope.shape[-1], value, -1)
    return resampled
