"""A channel that loses, repeats, delays and damages frames, as a scenario scripts it."""

from collections import deque

import numpy as np

from ground_sim.scenario.model import Faults
from interfaces.link import Channel


class FaultyChannel:
    def __init__(self, channel: Channel, faults: Faults, rng: np.random.Generator) -> None:
        self.endpoint = channel.endpoint
        self._channel = channel
        self._up, self._down = _Direction(faults, rng), _Direction(faults, rng)
        self._arrived: deque[bytes] = deque()

    def send(self, frame: bytes) -> None:
        for copy in self._up.carry(frame):
            self._channel.send(copy)

    def receive(self, timeout_s: float) -> bytes | None:
        if not self._arrived and (frame := self._channel.receive(timeout_s)) is not None:
            self._arrived.extend(self._down.carry(frame))
        return self._arrived.popleft() if self._arrived else None

    def close(self) -> None:
        self._channel.close()


class _Direction:
    def __init__(self, faults: Faults, rng: np.random.Generator) -> None:
        self._thresholds = np.cumsum([faults.lost, faults.repeated, faults.late, faults.corrupted])
        self._rng = rng
        self._delayed: list[bytes] = []

    def carry(self, frame: bytes) -> list[bytes]:
        """Return the frames that come out when this one goes in."""
        overtaken, self._delayed = self._delayed, []
        lost, repeated, late, corrupted = self._rng.random() < self._thresholds
        if lost:
            return overtaken
        if repeated:
            return [frame, frame, *overtaken]
        if late:
            self._delayed = [frame]
            return overtaken
        if corrupted:
            damaged = bytearray(frame)
            damaged[self._rng.integers(len(frame))] ^= 1 << int(self._rng.integers(8))
            return [bytes(damaged), *overtaken]
        return [frame, *overtaken]
