"""Flight's measure of its integration error, against the truth."""

from dataclasses import replace

import numpy as np
import pytest

from flight.app.dispatch import App
from flight.app.screening import screen
from flight.dynamics.propagation import STATE
from ground_sim.mission.uploads import baseline_table
from interfaces import codec
from interfaces.messages import Ack, Cause, Command, CommandEventKind, Status
from tests.support import probe


def command_on(grid, **changes):
    """The first command on another grid, and its plan's worst error by the truth's integrator."""
    app = probe(flight := App())
    app.start(replace(app.parameters, **changes))
    table = baseline_table(app.mission, 0, app.parameters.horizon_nodes)
    app.expect(codec.pack_table(replace(table, grid_s=grid(table.grid_s))), Ack)
    estimate = app.first_estimate()
    model = screen(flight.state.tables, estimate, None).horizon.model
    command = app.expect(estimate, Command)
    if flight.state.memory.plan is None:
        return command, None
    starts, errors_km = flight.state.memory.plan.plan.departures(), []
    for leg, ends in enumerate(model.propagate(starts)[:, :, -1, :3, STATE].swapaxes(0, 1)):
        arc = app.mission.truth.propagate(
            table.node_et_s[leg], starts[:, leg], table.grid_s[leg, -1], model.srp_km_s2
        )
        errors_km.append(np.linalg.norm(ends - arc.end_states[:, :3], axis=1).max())
    return command, max(errors_km)


def test_the_usual_grid_is_good_to_metres():
    command, true_km = command_on(lambda grid_s: grid_s)
    assert command.status is Status.CONVERGED and max(command.integration_error_km, true_km) < 5e-3


def test_the_measured_error_is_the_true_one_and_the_tolerance_decides():
    command, true_km = command_on(lambda grid_s: grid_s[:, ::2])
    assert command.integration_error_km == pytest.approx(true_km, rel=0.1) and true_km > 0.02
    strict, _ = command_on(lambda grid_s: grid_s[:, ::2], integration_tolerance_km=0.01)
    assert (command.status, strict.status) == (Status.CONVERGED, Status.FALLBACK)
    assert strict.cause is Cause.CHECK_FAILED and (strict.burns_m_s == command.burns_m_s).all()


@pytest.mark.parametrize("steps", [8, 60, 120])
def test_a_command_on_a_uniform_grid_is_not_converged(steps):
    command, true_km = command_on(lambda grid_s: np.linspace(0, grid_s[:, -1], steps + 1, axis=1))
    assert command.status is not Status.CONVERGED
    if true_km is not None:  # it has a plan
        assert command.events[0].kind == CommandEventKind.COARSE_GRID
        assert command.events[0].numbers["error_km"] == command.integration_error_km > 0.5
