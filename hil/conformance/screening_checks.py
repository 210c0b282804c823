"""Requirements on the screening of estimates. Each docstring is the requirement's text."""

from dataclasses import replace

import numpy as np

from hil.conformance.probe import Probe, require
from interfaces.messages import Command, RefusalCode


def non_finite(app: Probe) -> None:
    """An estimate that holds NaN or infinity is refused as `non_finite`."""
    app.start()
    for value in (np.nan, np.inf):
        estimate = app.first_estimate()
        estimate.states[1, 4] = value
        app.refuses(estimate, RefusalCode.NON_FINITE)


def stale(app: Probe) -> None:
    """A new estimate at or before the last command's epoch is refused as `stale`."""
    second = app.second_estimate()
    app.refuses(app.first_estimate(), RefusalCode.STALE)
    app.expect(second, Command)
    app.refuses(app.first_estimate(), RefusalCode.STALE)


def off_node(app: Probe) -> None:
    """An estimate more than 1 ms from every node is refused as `off_node`."""
    app.start()
    estimate = app.first_estimate()
    app.refuses(replace(estimate, et_s=estimate.et_s + 30), RefusalCode.OFF_NODE)


def vehicle_count(app: Probe) -> None:
    """An estimate for another number of vehicles is refused as `vehicle_count`."""
    app.start()
    pair = app.first_estimate()
    single = replace(pair, states=pair.states[:1], covariances=pair.covariances[:1])
    app.refuses(single, RefusalCode.VEHICLE_COUNT)


def covariance(app: Probe) -> None:
    """A matrix that is not symmetric and positive semi-definite is refused as `bad_covariance`."""
    app.start()
    for rows, columns, factor in (([3], [3], -1.0), ([0], [1], 0.5), ([0, 1], [1, 0], 2.0)):
        estimate = app.first_estimate()
        estimate.covariances[0, rows, columns] = factor * estimate.covariances[0, rows[0], rows[0]]
        app.refuses(estimate, RefusalCode.BAD_COVARIANCE)


def jump(app: Probe) -> None:
    """A jump far past `jump_km` is refused as `implausible`, unless the estimate is `confirmed`."""
    estimate = app.second_estimate()
    estimate.states[:, 0] += 5 * app.parameters.jump_km
    app.refuses(estimate, RefusalCode.IMPLAUSIBLE)
    app.expect(replace(estimate, confirmed=True), Command)


def refusal_changes_nothing(app: Probe) -> None:
    """A refusal is counted as `refused_CODE`, and the next command is as if it had not happened."""
    clean = app.expect(app.second_estimate(), Command)
    estimate = app.second_estimate()
    app.refuses(replace(estimate, et_s=estimate.et_s + 30), RefusalCode.OFF_NODE)
    require(app.housekeeping().counters.get("refused_off_node") == 1, "the refusal is not counted")
    after = app.expect(estimate, Command)
    require(np.array_equal(clean.burns_m_s, after.burns_m_s), "the next command changed")


CHECKS = (non_finite, stale, off_node, vehicle_count, covariance, jump, refusal_changes_nothing)
