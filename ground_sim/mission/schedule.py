"""When a mission's nodes fall, by its scenario's schedule."""

import math
from typing import NamedTuple

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.nodes import anomaly_epochs
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.transitions import OrbitProperties
from ground_sim.errors import InputError
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution, schedule_text
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from ground_sim.world.constants import DAY_S
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

SPANS_PER_REVOLUTION_S = DAY_S * np.array([7.2, 16.0, 32.0])  # the first does for a 9:2 orbit
SAME_EPOCH_S = 1e-3
_SHORTEST_LEG_S = 1.0


class UnreachedAnomalyError(InputError):
    """The orbit does not pass an anomaly once in each revolution."""


class Schedule(NamedTuple):
    """Where the nodes of each revolution fall: at some anomalies, or else evenly in time."""

    anomalies_deg: float | list[float] | None
    even_nodes: int
    text: str  # its key and value

    @classmethod
    def of(cls, scenario: Scenario) -> "Schedule":
        anomalies_deg = scenario.guidance.maneuver_anomaly_deg
        return cls(anomalies_deg, nodes_per_revolution(scenario), schedule_text(scenario))


def node_epochs(scenario: Scenario, baseline: Baseline) -> tuple[Array, OrbitProperties, Array]:
    """Return the nodes to the end of the last horizon, the orbit's traits and its perilunes."""
    start_et_s = to_et(scenario.start_epoch)
    baseline.require_epoch(start_et_s, "start_epoch")
    needed = cycle_count(scenario) + scenario.guidance.horizon_nodes - 1
    revolutions = math.ceil(needed / nodes_per_revolution(scenario)) + 2
    for span_s in SPANS_PER_REVOLUTION_S * revolutions:
        arc = baseline.arc(start_et_s - DAY_S, start_et_s + span_s)
        shape = Shape.of(arc)
        epochs = nodes_on(
            arc, shape.apolunes_et_s, Schedule.of(scenario), start_et_s - SAME_EPOCH_S
        )
        if len(epochs) >= needed:
            return epochs[:needed], OrbitProperties.of(arc, shape), shape.perilunes_et_s
    extension = math.ceil((needed - len(epochs)) / nodes_per_revolution(scenario)) + 1
    raise InputError(
        f"revolutions: {scenario.revolutions} from start_epoch {to_utc(start_et_s)} and their "
        f"last horizon need {needed} nodes, but the baseline has only {len(epochs)} from "
        f"there; it covers {baseline.span_text()}. `nrho-sim baseline import FILE "
        f"--extend {extension}` makes one long enough"
    )


def nodes_on(arc: Arc, apolunes_et_s: Array, schedule: Schedule, earliest_et_s: float) -> Array:
    """Return the nodes from the first revolution that starts at or after an epoch."""
    anomalies_deg, count, text = schedule
    if anomalies_deg is None:
        firsts_et_s = apolunes_et_s[apolunes_et_s >= earliest_et_s]
        shares = np.arange(count) / count
        between_et_s = firsts_et_s[:-1, None] + np.diff(firsts_et_s)[:, None] * shares
        return np.append(np.round(between_et_s, 3), firsts_et_s[-1:])
    # Revolutions start at the same node whatever the epoch, and as far from the Moon as they can.
    ordered_deg = sorted(
        np.atleast_1d(anomalies_deg), key=lambda deg: (abs(deg % 360 - 180), deg % 360)
    )
    passes = [anomaly_epochs(arc, math.radians(deg)) for deg in ordered_deg]
    for anomaly_deg, epochs in zip(ordered_deg, passes, strict=True):
        if not _once_a_revolution(epochs, apolunes_et_s):
            raise UnreachedAnomalyError(
                f"{text}: this orbit does not pass {anomaly_deg:g}° once in "
                "each revolution, as its osculating anomaly about the Moon is no guide"
            )
    epochs = np.sort(np.concatenate(passes))
    epochs = epochs[epochs >= passes[0][passes[0] >= earliest_et_s].min(initial=math.inf)]
    if np.diff(epochs).min(initial=math.inf) < _SHORTEST_LEG_S:
        raise UnreachedAnomalyError(f"{text}: this orbit passes two of them in the same second")
    return epochs


def _once_a_revolution(epochs: Array, apolunes_et_s: Array) -> bool:
    if len(apolunes_et_s) < 2:  # too short to tell
        return True
    periods = np.diff(epochs) / np.median(np.diff(apolunes_et_s))
    return len(epochs) >= len(apolunes_et_s) - 1 and bool((np.abs(periods - 1) < 0.5).all())
