"""A status that can be trusted, and what yields when not everything can hold."""

from dataclasses import replace

import numpy as np
import pytest

from flight.app.dispatch import App
from flight.app.screening import screen
from flight.guidance.optimiser import scvx
from flight.guidance.policy import ladder
from flight.guidance.policy.guess import initial_plan
from flight.guidance.policy.verification import verify_first_burns
from ground_sim import load_scenario
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import Connection
from ground_sim.mission.uploads import upload_schedule
from ground_sim.studies.preparation import prepare
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, Status
from interfaces.parameters import ContinuousForm, SunBounds
from tests.support import DirectChannel, probe

SHORT = {"revolutions": 5, "design.starts": 4}


def breaks_a_bound(forecast, guidance):
    least_km = [forecast.min_km, forecast.drift_km, forecast.next_drift_km]
    return (
        min(km for km in least_km if km is not None) < guidance.min_range_km
        or forecast.max_km > guidance.max_range_km
        or (forecast.min_sun_deg or 180) < guidance.min_sun_angle_deg
        or (forecast.max_sun_deg or 0) > guidance.max_sun_angle_deg
    )


def upset(name, rng):
    """Drawn after the design, so that flight meets what the ground would have refused."""
    mission = prepare(load_scenario(name, SHORT)).mission
    keys = {
        "guidance.min_range_buffer_km": float(rng.choice([0, 0, 1])),
        "guidance.max_range_km": float(rng.choice([200, 200, 150])),
        "guidance.risk": float(rng.choice([0.5, 0.1, 1e-5])),
        "guidance.continuous_form": str(rng.choice(["pointwise", "integral"])),
        "solver.name": str(rng.choice(["clarabel", "clarabel", "osqp"])),
        "solver.scp_iterations": 25,
        "solver.osqp_iterations": 2000,
        "errors.navigation_velocity_3sigma_cm_s": float(rng.uniform(0.2, 2)),
        "faults.burns": [{"cycle": int(rng.integers(4)), "share": float(rng.uniform(0, 2))}],
        "faults.outages": rng.integers(1, 5, rng.integers(2)).tolist(),
    }
    return replace(mission, scenario=load_scenario(mission.scenario, keys))


@pytest.mark.parametrize("name", ["paper", "formation", "safe", "sunlit"])
def test_no_converged_command_forecasts_a_broken_bound(name):
    rng, statuses = np.random.default_rng(list(name.encode())), []
    prepared = prepare(load_scenario(name, SHORT))
    for sample in range(5):
        mission = upset(name, rng)
        own = prepared._replace(mission=mission, uploads=upload_schedule(mission))
        for cycle in fly(own, Connection(DirectChannel()), 0, sample)[0]:
            if (command := cycle.command) is not None:
                broken = breaks_a_bound(command.forecasts[0], mission.scenario.guidance)
                assert not (broken and command.status is Status.CONVERGED)
                assert command.given_up or not broken
                statuses.append(command.status)
    assert Status.CONVERGED in statuses and len(set(statuses)) > 1


def first_command(**changes):
    app = probe()
    usual = replace(app.parameters, min_range_buffer_km=2.0, max_range_buffer_km=0.0)
    app.start(replace(usual, scp_iterations=30, **changes))
    estimate = app.first_estimate()
    command = app.expect(estimate, Command)
    return command, app.follow(estimate, command)[1].range_extremes_km()[0]


def test_the_greatest_range_yields_to_the_keep_out_and_the_command_says_so():
    command, (least_km, greatest_km) = first_command(max_range_km=16.0)
    assert command.status is Status.INFEASIBLE and command.given_up == (Priority.MAX_RANGE,)
    assert "gave up the greatest range" in command.detail
    assert least_km >= 10 and greatest_km > 16


@pytest.mark.parametrize("solver", [{}, {"clarabel_iterations": 1}])
@pytest.mark.parametrize("allowed_m_s", [0.0, 0.5])
def test_a_fallback_burns_little_more_than_the_keep_out_and_the_orbit_need(solver, allowed_m_s):
    needed, _ = first_command(max_range_km=1e5, **solver)
    command, (least_km, _) = first_command(
        max_range_km=16.0, fallback_burn_m_s=allowed_m_s, **solver
    )
    burnt_m_s, needed_m_s = (
        np.linalg.norm(one.burns_m_s, axis=1).sum() for one in (command, needed)
    )
    assert least_km >= 10 and burnt_m_s <= 1.1 * needed_m_s + 0.01 + 2 * allowed_m_s


@pytest.mark.parametrize("stalls", [1, 2])
def test_a_stall_is_no_infeasibility_if_a_later_attempt_meets_every_constraint(stalls, monkeypatch):
    """With two, the first to succeed has soft bounds, and keeps them all the same."""
    calls = []

    def stalling(solve):
        def wrapped(problem, start, settings):
            calls.append(solve)
            if len(calls) <= stalls:
                return scvx.Result(scvx.Termination.INFEASIBLE, *problem.evaluate(start), [9.0])
            return solve(problem, start, settings)

        return wrapped

    app = probe()
    solvers = {rung: stalling(solve) for rung, solve in ladder.SOLVERS.items()}
    monkeypatch.setattr(ladder, "SOLVERS", solvers)
    app.start(replace(app.parameters, max_range_km=1000.0, fallback_burn_m_s=10.0))
    command = app.expect(app.first_estimate(), Command)
    assert (command.status, command.cause) == (Status.FALLBACK, Cause.CONSTRAINTS_UNMET)
    assert len(calls) == stalls + 1 and not command.given_up


@pytest.mark.parametrize("form", ContinuousForm)
def test_attempts_are_ranked_on_lengths_whatever_the_unit_of_a_bound_or_a_form(form):
    """A degree of Sun angle is as far from its bound as the range makes it."""
    app = probe(flight := App())
    estimate, sun = app.first_estimate(), SunBounds(first=0, second=1, min_deg=0.0, max_deg=180.0)

    def coast(**changes):
        changes |= {"continuous_form": form, "min_range_buffer_km": 0.0, "max_range_buffer_km": 0.0}
        app.start(replace(app.parameters, **changes))
        horizon = screen(flight.state.tables, estimate, None).horizon
        plan, problem = initial_plan(horizon, estimate.states, None), horizon.problem()
        verification = verify_first_burns(horizon, problem, plan)
        return verification, problem.path_constraints.extrema(verification.predicted)

    verification, (_, farthest, narrowest, _) = coast(sun_bounds=(sun,))
    offsets_km = np.subtract(*verification.predicted.propagation[:, 0, :, :3, 6])
    assert narrowest.start_value > narrowest.value + 2 and farthest.start_value < farthest.value - 3
    tight = replace(sun, min_deg=narrowest.value + 2)
    violations_km = coast(sun_bounds=(tight,), max_range_km=farthest.value - 3)[0].violations_km
    assert violations_km[Priority.MAX_RANGE] == pytest.approx(3, abs=0.01)
    range_km = 1 / (narrowest.per_km * np.pi / 180)
    assert np.abs(np.linalg.norm(offsets_km, axis=1) / range_km - 1).min() < 0.1
    assert violations_km[Priority.SUN_ANGLE] == pytest.approx(np.radians(2) * range_km, rel=0.1)
