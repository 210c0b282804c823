"""The maker of each generated block, in the order that they are made."""

from benchmarks.results import (
    built_in_risks,
    check,
    cost,
    crossing,
    failures,
    forecast,
    headlines,
    judge,
    missed_burns,
    navigation,
    orbits,
    paper,
    phase_neighbours,
    phases,
    real_burns,
    risk,
    safety,
)

_TOPICS = (
    cost, safety, navigation, orbits, crossing, paper, phases, phase_neighbours, missed_burns,
    failures, built_in_risks, risk, judge, forecast, real_burns, check, headlines,
)  # fmt: skip

BLOCKS = {name: block for topic in _TOPICS for name, block in topic.BLOCKS.items()}
