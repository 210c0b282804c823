"""Requirements on an app that offers a feature. Each docstring is the requirement's text."""

from dataclasses import replace

import numpy as np

from hil.conformance.probe import Probe, require
from interfaces.features import Feature
from interfaces.messages import Command
from interfaces.tables import PairBounds

_WEAK_M_S = 0.01


def pair_bounds(app: Probe) -> None:
    """With `pair_bounds`, a pair keeps its own bounds, whatever the table's are."""
    app.needs(Feature.PAIR_BOUNDS)
    usual = app.parameters
    own = PairBounds(
        first=0,
        second=1,
        min_range_km=usual.min_range_km,
        max_range_km=usual.max_range_km,
        min_range_buffer_km=usual.min_range_buffer_km,
        max_range_buffer_km=usual.max_range_buffer_km,
    )
    app.start(replace(usual, min_range_km=0.0, max_range_km=1e5, pairs=(own,)))
    app.require_range(own.min_range_km, own.max_range_km)


def own_thruster(app: Probe) -> None:
    """With `unlike_vehicles`, a vehicle's `max_burn_m_s` holds for it and not for the others."""
    app.needs(Feature.UNLIKE_VEHICLES)
    weak, strong = app.parameters.vehicles
    app.start(replace(app.parameters, vehicles=(replace(weak, max_burn_m_s=_WEAK_M_S), strong)))
    estimate = app.first_estimate()
    estimate.states[1, 3] += 1e-4
    sizes = np.linalg.norm(app.expect(estimate, Command).burns_m_s, axis=1)
    require(sizes[0] <= _WEAK_M_S * (1 + 1e-9) < sizes[1], f"burns of {sizes.round(4)} m/s")


CHECKS = (pair_bounds, own_thruster)
