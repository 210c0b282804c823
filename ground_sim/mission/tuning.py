"""Guidance's settings that follow from the errors and the orbit, and not from a key."""

from typing import NamedTuple

from interfaces.features import Feature
from interfaces.schema import Array


class Tuning(NamedTuple):
    lacking: frozenset[Feature] = frozenset()  # in the app that will fly it
    terminal_shapes: Array | None = None  # [node, 6, 6]
    terminal_price_m_s: float = 0.0
    phase_gradients: Array | None = None  # [leg, 6]: as in `PhaseBound`; 0 without a perilune
    phase_price_m_s: float = 0.0
    relative_ball: tuple[float, float] | None = None  # km and m/s, beside the shapes
    corrections_m_s: Array | None = None  # [vehicle]
    later_sigmas: Array | None = None  # [vehicle, position and velocity], with tracking
    carried_covariances: Array | None = None  # [vehicle, 6, 6]: of an early estimate, at its node
    waiting_errors_m_s: Array | None = None  # [vehicle]: of a least burn, in the design's margins
