"""Requirements on commands. Each docstring is the requirement's text."""

from dataclasses import replace

import numpy as np

from hil.conformance.probe import CYCLES, Probe, require
from interfaces.messages import Cause, Command, Mode, Status
from interfaces.tables import FixedBurn

_MAX_OFFSET_KM = 150.0
_FORECAST_TOLERANCE_KM = 0.5


def command(app: Probe) -> None:
    """A good estimate gets a command at its own epoch, with a burn for each vehicle."""
    app.start()
    estimate = app.first_estimate()
    reply = app.expect(estimate, Command)
    require(reply.et_s == estimate.et_s, f"the epoch is off by {reply.et_s - estimate.et_s:g} s")
    require(reply.burns_m_s.shape == (2, 3), f"expected 2 burns, got {len(reply.burns_m_s)}")
    require(app.housekeeping().mode in (Mode.GUIDING, Mode.DEGRADED), "the mode did not change")


def keeps_formation(app: Probe) -> None:
    """Flown without errors, the commands keep the true range within its bounds."""
    app.start()
    app.require_range(app.parameters.min_range_km, app.parameters.max_range_km)


def forecast(app: Probe) -> None:
    """A command forecasts each pair's range extremes to 0.5 km, with a σ above zero."""
    app.start()
    estimate = app.first_estimate()
    reply = app.expect(estimate, Command)
    require(len(reply.forecasts) == 1, f"expected 1 forecast, got {len(reply.forecasts)}")
    predicted, true_km = reply.forecasts[0], app.follow(estimate, reply)[1].range_extremes_km()[0]
    miss_km = np.abs(true_km - [predicted.min_km, predicted.max_km]).max()
    require(miss_km <= _FORECAST_TOLERANCE_KM, f"the forecast misses by {miss_km:.2f} km")
    require(predicted.min_sigma_km > 0 and predicted.max_sigma_km > 0, "a σ is zero")


def deterministic(app: Probe) -> None:
    """The same requests after a reset give the same burns, bit for bit."""
    first, second = (app.expect(app.second_estimate(), Command) for _ in range(2))
    require(np.array_equal(first.burns_m_s, second.burns_m_s), "the burns differ")


def thruster_limits(app: Probe) -> None:
    """Each burn is zero, or from `min_burn_m_s` to `max_burn_m_s`."""
    for low_m_s, high_m_s in ((0.0, 0.01), (0.5, 1.0)):
        app.start(replace(app.parameters, min_burn_m_s=low_m_s, max_burn_m_s=high_m_s))
        for size in np.linalg.norm(app.expect(app.first_estimate(), Command).burns_m_s, axis=1):
            require(
                size == 0 or low_m_s <= size <= high_m_s * (1 + 1e-9),
                f"a burn of {size:g} m/s under limits of {low_m_s:g} and {high_m_s:g} m/s",
            )


def fixed_burn(app: Probe) -> None:
    """A fixed burn is commanded exactly as given."""
    fixed = FixedBurn(vehicle=1, node=0, burn_m_s=np.array([0.011, -0.007, 0.003]))
    app.start(replace(app.baseline, fixed_burns=(fixed,)))
    burns_m_s = app.expect(app.first_estimate(), Command).burns_m_s
    require(np.array_equal(burns_m_s[1:], [fixed.burn_m_s]), f"commanded {burns_m_s.tolist()}")


def honest_status(app: Probe) -> None:
    """An impossible problem still gets a command, with a cause, and never as `converged`."""
    app.start(replace(app.parameters, max_burn_m_s=1e-6, scp_iterations=10))
    estimate = app.first_estimate()
    estimate.states[:, 0] += 100.0
    reply = app.expect(estimate, Command)
    require(reply.status is not Status.CONVERGED, "the status is converged")
    require(reply.cause is not Cause.NONE, "no cause is given")


def missed_cycle(app: Probe) -> None:
    """After a cycle with no estimate, commands go on and keep the vehicles near the orbit."""
    estimate = app.follow(app.second_estimate(), None)[0]
    for _ in range(2, CYCLES):
        estimate = app.follow(estimate, app.expect(estimate, Command))[0]
    offsets_km = estimate.states[:, :3] - app.baseline.reference_states[:, CYCLES, :3]
    require(
        np.abs(offsets_km).max() <= _MAX_OFFSET_KM,
        f"{np.abs(offsets_km).max():.0f} km from the orbit",
    )


CHECKS = (
    command, keeps_formation, forecast, deterministic, thruster_limits, fixed_burn,
    honest_status, missed_cycle,
)  # fmt: skip
