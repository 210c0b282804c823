"""How often the truth lies within a forecast's covariance, one and two revolutions on."""

import numpy as np
from scipy.stats import chi2

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Runner
from benchmarks.results.tables import Block
from ground_sim.flying.closed_loop import fly
from ground_sim.forecasting.ensemble import forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.connection import connected
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.studies.preparation import prepare
from ground_sim.world.arc import Arc
from interfaces import codec
from interfaces.link_log import Exchange
from interfaces.schema import Array

_ROWS = [Row("formation --samples 100"), Row("smallsat --samples 50"), Row("gateway --samples 50")]
_SHARES = (0.5, 0.95, 0.99)
_AXES = {"Position": 3, "Whole state": 6}
_BEFORE_BURN_S = 3600.0


def _table(runner: Runner) -> str:
    lines = []
    for row in map(runner.sized, _ROWS):
        squares = np.array(runner.each_sample(_forecast_errors, row))
        for part, (what, axes) in enumerate(_AXES.items()):
            inside = [
                ", ".join(f"{(own <= chi2.ppf(share, axes)).mean():.0%}" for share in _SHARES)
                for own in (squares[:, part, 0], squares[:, part, 1])
            ]
            lines.append([f"`{row.arguments}`", what, *inside])
    first = "Inside the 50%, 95% and 99% ellipsoids, after one revolution"
    return markdown(["Scenario", "Of", first, "After two"], lines)


def _forecast_errors(row: Row, samples: range) -> list[list[Array]]:
    """Return squared Mahalanobis distances [sample, position or state, revolution, vehicle].

    The samples take turns among the nodes that have two revolutions after them.
    """
    prepared, squares = prepare(row.scenario()), []
    mission = prepared.mission
    per_revolution = nodes_per_revolution(mission.scenario)
    with connected(mission.scenario) as connection:
        for sample in samples:
            cycles, log = fly(prepared, connection, 0, sample)
            cycle = sample % (mission.cycles - 2 * per_revolution + 1)
            session = Session(prepared).following(log_up_to(log, cycle))
            predicted = forecast(session, 2.2 * mission.orbit_properties.period_s / 86400)
            et_s = mission.node_et_s[cycle + per_revolution * np.arange(1, 3)] - _BEFORE_BURN_S
            errors = Arc.joined([one.arc for one in cycles]).states(et_s) - predicted.states(et_s)
            covariances = predicted.covariances(et_s)
            squares.append([squared_distances(errors, covariances, n) for n in _AXES.values()])
    return squares


def log_up_to(log: list[Exchange], cycle: int) -> list[Exchange]:
    commands = [at for at, one in enumerate(log) if codec.unseal(one.reply)["type"] == "command"]
    return log[: commands[cycle] + 1]


def squared_distances(errors: Array, covariances: Array, axes: int) -> Array:
    """Return the squared Mahalanobis distances of errors [..., 6], on their first axes."""
    errors = errors[..., :axes]
    solved = np.linalg.solve(covariances[..., :axes, :axes], errors[..., None])[..., 0]
    return (errors * solved).sum(axis=-1)


BLOCKS = {"forecast": Block(_table, _ROWS)}
