"""The random streams of a sample: one for each vehicle and source of error."""

from enum import IntEnum

import numpy as np

MAX_SEED = 2**64 - 1


class Source(IntEnum):
    """Each has a stream of its own, so that changing one error leaves the others' draws alone."""

    INSERTION = 0
    NAVIGATION = 1
    EXECUTION = 2
    SRP = 3
    DUMPS = 4
    LINK = 5
    TRACKING = 6


def stream(seed: int, sample: int, vehicle: int, source: Source) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample, vehicle, source)))
