"""Initial guesses for the design's multi-start search.

The cost has many local minima, one for each way of passing the other vehicles. Cheap ones lie
near relative motions that need no burn, so the starts are drawn from those.
"""

from collections.abc import Iterator

import numpy as np

from flight.planning import SCALE, Plan
from ground_sim.design.free_motions import SEED, free_motions, pair_bounds, random_descent
from ground_sim.design.phase_starts import phase_starts
from ground_sim.design.window import Window
from interfaces.schema import Array

_DRAWS_PER_START = 3
_SETTLING_REVOLUTIONS = 1  # in which the range of a start is not judged
_TRANSFER_REVOLUTIONS = 2
_SMALLEST_KM = 1.0


def starting_plans(window: Window, start_states: Array) -> Iterator[Plan]:
    """Yield guesses, the most promising first.

    Later windows keep the best of more draws: only the first, with its transfer, gains by variety.
    """
    if (count := window.starts) == 0:
        return
    if window.mission.scenario.phases:
        yield from phase_starts(window, start_states)
        return
    reference, per_revolution = window.problem.reference, window.parameters.nodes_per_revolution
    motions = free_motions(
        window.problem.transitions(),
        window.problem.sun_km(),
        _SETTLING_REVOLUTIONS * per_revolution,
        _TRANSFER_REVOLUTIONS * per_revolution,
    )
    bounds = pair_bounds(window, 0, _SMALLEST_KM)
    start_offsets = (start_states - reference.states[:, 0]) * SCALE
    leads = np.array([vehicle.leads for vehicle in window.parameters.vehicles])
    draws = count * (_DRAWS_PER_START if window.first_node else 1)
    streams = (np.random.default_rng([SEED, index]) for index in range(draws))
    drawn = [random_descent(motions, start_offsets, bounds, rng) for rng in streams]
    for _, amplitudes in sorted(drawn, key=lambda draw: draw[0])[:count]:
        amplitudes -= amplitudes[leads if leads.any() else slice(None)].mean(axis=0)
        # Rounding keeps the start the same whatever BLAS found it.
        states = (
            reference.states + np.round(np.tensordot(amplitudes, motions.offsets, 1), 3) / SCALE
        )
        states[:, 0] = start_states
        yield Plan(states, reference.burns_cm_s.copy())
