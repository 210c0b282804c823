"""How often the truth lies within a forecast's covariance, one and two revolutions on."""

import os
import time
from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from ground_sim.flying.closed_loop import fly
from ground_sim.forecasting.ensemble import forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.connection import connected
from ground_sim.mission.prepared import Prepared
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from ground_sim.world.arc import Arc
from interfaces import codec
from interfaces.link_log import Exchange
from interfaces.schema import Array

_CASES = "formation:300 filtered:100 smallsat:100 gateway:60"  # or as NRHO_FORECASTS gives them
_SHARES = (0.5, 0.95, 0.99)
_BEFORE_BURN_S = 3600.0


def measure() -> Iterator[tuple[str, str]]:
    for case in os.environ.get("NRHO_FORECASTS", _CASES).split():
        name, _, samples = case.partition(":")
        yield from _measure(prepare(load_scenario(name)), int(samples))


def _measure(prepared: Prepared, samples: int) -> Iterator[tuple[str, str]]:
    """The samples take turns among the nodes that have two revolutions after them."""
    mission, scenario = prepared.mission, prepared.mission.scenario
    per_revolution, squares, seconds = nodes_per_revolution(scenario), [], []
    with connected(scenario) as connection:
        for sample in range(samples):
            cycles, log = fly(prepared, connection, 0, sample)
            cycle, started = sample % (mission.cycles - 2 * per_revolution + 1), time.perf_counter()
            session = Session(prepared).following(log_up_to(log, cycle))
            predicted = forecast(session, 2.2 * mission.orbit_properties.period_s / 86400)
            seconds.append(time.perf_counter() - started)
            et_s = mission.node_et_s[cycle + per_revolution * np.arange(1, 3)] - _BEFORE_BURN_S
            errors = Arc.joined([one.arc for one in cycles]).states(et_s) - predicted.states(et_s)
            covariances = predicted.covariances(et_s)
            squares.append([squared_distances(errors, covariances, axes) for axes in (3, 6)])
    for part, (what, axes) in enumerate((("position", 3), ("state", 6))):
        for later in range(2):
            own = np.array(squares)[:, part, later]
            inside = ", ".join(
                f"{(own <= chi2.ppf(p, axes)).mean():.1%} in {p:.0%}" for p in _SHARES
            )
            label = f"{scenario.name}, {samples} samples, {what} after revolution {later + 1}"
            yield label, f"{inside}; mean χ² {own.mean():.2f} of {axes}"
    yield f"{scenario.name}, a forecast", f"{np.median(seconds):.1f} s"


def log_up_to(log: list[Exchange], cycle: int) -> list[Exchange]:
    commands = [at for at, one in enumerate(log) if codec.unseal(one.reply)["type"] == "command"]
    return log[: commands[cycle] + 1]


def squared_distances(errors: Array, covariances: Array, axes: int) -> Array:
    """Return the squared Mahalanobis distances of errors [..., 6], on their first axes."""
    errors = errors[..., :axes]
    solved = np.linalg.solve(covariances[..., :axes, :axes], errors[..., None])[..., 0]
    return (errors * solved).sum(axis=-1)
