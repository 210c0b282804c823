"""Early estimates, replaced commands, slips and failures, as flight alone sees them."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from flight.app.checkpoint import Checkpoint
from flight.app.dispatch import App
from flight.app.slips import with_delayed_node
from flight.dynamics.propagation import STATE
from flight.guidance.finite_burns import FiniteBurns
from ground_sim import load_scenario
from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import Connection
from ground_sim.studies.preparation import prepare
from ground_sim.world.burn import Burn
from hil.conformance.burn_checks import _disturbed, _start_alone
from interfaces import codec
from interfaces.messages import Ack, Command, RefusalCode
from interfaces.parameters import IMPULSE_ERROR, FilterNoise
from interfaces.tables import Kick, OperationsTable, PhaseBound, Slip
from tests.support import QUICK, DirectChannel, body, probe

HOUR_S = 3600.0


def started(*tables):
    flight = App()
    app = probe(flight)
    app.start(*tables)
    return flight, app


@pytest.mark.parametrize("hours", [1, 24, 100])  # the last passes perilune
def test_a_state_and_its_covariance_are_carried_as_the_truth_carries_them(hours):
    flight, app = started()
    mission, lead_s = app.mission, hours * HOUR_S
    et_s = mission.node_et_s[1] - lead_s
    states = mission.baseline.states(np.array([et_s]))[0].repeat(2, axis=0)
    carried = flight.state.tables.carrier.carry(states, et_s, et_s + lead_s)
    srp_km_s2 = np.array([one.srp_km_s2 for one in app.parameters.vehicles])
    true = mission.truth.propagate(et_s, states, lead_s, srp_km_s2).end_states
    np.testing.assert_allclose(carried.states * SCALE, true * SCALE, rtol=0, atol=1e-3)
    stm = transitions(mission.truth, [et_s], states, np.array([[lead_s]]))[0, 0]
    stm, covariances = stm / SCALE[:, None] * SCALE, app.first_estimate().covariances
    expected = stm @ covariances[0] @ stm.T
    sigmas = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(
        carried.covariances(covariances)[0] / sigmas, expected / sigmas, atol=1e-3
    )


def test_a_dump_within_the_lead_adds_its_covariance():
    app = probe()
    lead_s, leg_s = 24 * HOUR_S, app.baseline.grid_s[0, -1]
    kicks = (Kick(node=0, after_s=leg_s - lead_s + 1), Kick(node=0, after_s=leg_s - lead_s - 1))
    vehicles = tuple(replace(one, kick_sigma_m_s=0.01) for one in app.parameters.vehicles)
    flight, app = started(
        replace(app.parameters, vehicles=vehicles), replace(app.baseline, kicks=kicks)
    )
    et_s = app.mission.node_et_s[1] - lead_s
    states = app.mission.baseline.states(np.array([et_s]))[0].repeat(2, axis=0)
    added = flight.state.tables.carrier.carry(states, et_s, et_s + lead_s).disturbances[0]
    np.testing.assert_allclose(
        np.sqrt(added.diagonal()), np.repeat([1e-5 * lead_s, 1e-5], 3), rtol=0.1
    )


@pytest.mark.parametrize("hours", [0.01, 30, 100])
def test_a_slipped_table_means_the_same_as_the_table_did(hours):
    rng, app, delay_s = np.random.default_rng(0), probe(), hours * HOUR_S
    bound = PhaseBound(node=1, gradient=rng.normal(size=6) * SCALE, offset=0.0, price_m_s=1.0)
    kicks = tuple(Kick(node=1, after_s=at_s) for at_s in (10.0, 2e5, 5e5))
    before = replace(app.baseline, phase_bounds=(bound,), kicks=kicks)
    carrier = started(before)[0].state.tables.carrier
    after = with_delayed_node(carrier, 1, delay_s)
    np.testing.assert_allclose(after.grid_s[:, -1], np.diff(after.node_et_s), rtol=0, atol=1e-6)
    assert (np.diff(after.grid_s) > 0).all() and not after.grid_s[:, 0].any()
    assert [after.node_et_s[one.node] + one.after_s for one in after.kicks] == pytest.approx(
        [before.node_et_s[1] + one.after_s for one in kicks], abs=1e-6
    )
    offset = 0.01 * rng.normal(size=6) / SCALE
    starts = before.reference_states[0, 1] + np.array([0 * offset, offset])
    srp_km_s2 = np.full(2, app.parameters.vehicles[0].srp_km_s2)
    ends = app.mission.truth.propagate(before.node_et_s[1], starts, delay_s, srp_km_s2).end_states
    np.testing.assert_allclose(after.reference_states[0, 1, :3], ends[0, :3], rtol=0, atol=1e-3)
    moved = after.phase_bounds[0].gradient @ (ends[1] - ends[0])
    assert moved == pytest.approx(bound.gradient @ offset, rel=1e-2)


def test_a_slip_that_is_known_a_leg_ahead_is_planned_for_and_keeps_the_filter():
    app = probe()
    app.start(replace(app.parameters, filter=FilterNoise(position_km=0.002, velocity_m_s=1e-5)))
    estimate, nodes_et_s = app.first_estimate(), app.mission.node_et_s
    for delay_s in (10 * HOUR_S, 30 * HOUR_S):  # and then it slips again
        slips = (Slip(node_et_s=nodes_et_s[1], delay_s=delay_s),)
        app.expect(codec.pack_table(OperationsTable(et_s=estimate.et_s, slips=slips)), Ack)
        if estimate.et_s == nodes_et_s[0]:
            estimate = app.follow(estimate, app.expect(estimate, Command))[0]
    command = app.expect(replace(app.earlier(estimate, -delay_s), node_et_s=None), Command)
    assert command.et_s == nodes_et_s[1] + delay_s and command.status == "converged"
    assert not command.blend.restarted and not command.events
    assert command.blend.covariances[0, 3, 3] < 0.5 * estimate.covariances[0, 3, 3]


@pytest.mark.parametrize("seed", range(6))
def test_no_order_of_estimates_and_notices_gets_a_node_two_burns(seed):
    """A vehicle holds one command, and burns when the time comes. The ground is careless."""
    rng, app = np.random.default_rng(seed), probe()
    vehicle = replace(app.parameters.vehicles[0], acceleration_m_s2=1e-4 if seed % 2 else None)
    _start_alone(app, vehicles=(vehicle,), jump_km=1e6, jump_m_s=1e6)
    at_node = _disturbed(app, 0.1)
    now_et_s, node_et_s = at_node.et_s - 4 * HOUR_S, at_node.et_s
    held, burnt, commands = None, 0, 0
    for _ in range(40):
        now_et_s += rng.choice([0, 0, 600, 1200])
        if held and now_et_s > held.et_s - (held.durations_s or [0])[0] / 2:
            held, burnt = None, burnt + 1
        if rng.random() < 0.25:
            delay_s = rng.choice([0, 0.5, 1, 2]) * HOUR_S
            slips = (Slip(node_et_s=at_node.et_s, delay_s=delay_s),) if delay_s else ()
            request = codec.pack_table(OperationsTable(et_s=now_et_s, slips=slips))
        else:
            request = replace(app.earlier(at_node, at_node.et_s - now_et_s), node_et_s=node_et_s)
        reply, _ = app.exchange(app.frame(request))
        assert getattr(reply, "code", None) is not RefusalCode.INTERNAL
        if isinstance(reply, Command):
            assert not burnt and (reply.replaces_et_s is not None) == bool(commands)
            held, commands = reply, commands + 1
        elif isinstance(reply, Ack) and node_et_s != at_node.et_s + delay_s:
            held, node_et_s = None, at_node.et_s + delay_s
    assert commands > 1 and burnt <= 1


def test_a_message_with_an_old_epoch_cannot_bring_a_burnt_node_round_again():
    app = probe()
    _start_alone(app)
    at_node = _disturbed(app, 0.1)
    et_s, slips = at_node.et_s, (Slip(node_et_s=at_node.et_s, delay_s=30 * HOUR_S),)

    def notice(hours, **fields):
        return codec.pack_table(OperationsTable(et_s=et_s + hours * HOUR_S, **fields))

    app.expect(app.earlier(at_node, 24 * HOUR_S), Command)
    app.refuses(notice(-30, slips=slips), RefusalCode.BAD_TABLE)  # older than the estimate
    app.expect(notice(5), Ack)
    app.refuses(notice(-20, slips=slips), RefusalCode.BAD_TABLE)
    app.refuses(app.earlier(at_node, HOUR_S), RefusalCode.STALE)

    _start_alone(app)
    app.expect(notice(-24, slips=slips), Ack)
    app.expect(replace(app.earlier(at_node, -6 * HOUR_S), node_et_s=et_s + 30 * HOUR_S), Command)
    app.refuses(notice(7), RefusalCode.BAD_TABLE)  # it forgets the slip, whose burn is to come
    app.expect(notice(31), Ack)


def test_a_restart_before_each_request_changes_no_reply_to_a_replanned_run(tmp_path):
    keys = {"guidance.lead_hours": 12, "thruster.min_burn_m_s": 0.01}
    keys |= {"faults.slips": [{"cycle": 1, "hours": 5}], "faults.failures": [{"cycle": 1}]}
    prepared = prepare(load_scenario("filtered", QUICK | keys))
    log = fly(prepared, Connection(DirectChannel()), 0, 0)[1]
    assert sum("replaces_et_s" in body(one.reply) for one in log) == 1
    for request, reply in log:
        with closing(Checkpoint(tmp_path)) as checkpoint:
            again = body(App(checkpoint).answer(request))
        assert again | {"solve_ms": 0} == body(reply) | {"solve_ms": 0}


@pytest.mark.parametrize("hours_from_apolune", [0, 60, 78])  # the last is near perilune
def test_at_the_cap_an_impulse_is_as_good_a_model_as_is_claimed(hours_from_apolune):
    flight, app = started()
    truth, et_s = app.mission.truth, app.mission.node_et_s[0] + hours_from_apolune * HOUR_S
    state, srp_km_s2 = app.mission.baseline.states(np.array([et_s]))[0], np.zeros(1)
    model = flight.state.tables.carrier.forces.on_grid(np.array([et_s]), np.array([[0.0, 1.0]]))
    table = replace(
        app.parameters, vehicles=(replace(app.parameters.vehicles[0], acceleration_m_s2=1e-6),)
    )
    finite = FiniteBurns.of(table, model, np.repeat(state[:, None], 2, axis=1))
    size_m_s = finite.max_burns_cm_s(np.array([0.0, 1e6]), 1e6)[0, 0] / 100
    duration_s = size_m_s / 1e-6
    burn = Burn(size_m_s * state[0, :3] / np.linalg.norm(state[0, :3]), 0.0, duration_s, 1e9)
    start = truth.propagate(et_s, state, -duration_s / 2, srp_km_s2).end_states
    end = truth.propagate(
        et_s - duration_s / 2, start, duration_s, srp_km_s2, burn.thrust_at(0)[None]
    )
    at_node = truth.propagate(et_s + duration_s / 2, end.end_states, -duration_s / 2, srp_km_s2)
    error_m_s = np.linalg.norm(1e3 * (at_node.end_states - state)[0, 3:] - burn.dv_m_s)
    assert 0.4 * IMPULSE_ERROR < error_m_s / size_m_s < 1.1 * IMPULSE_ERROR
    assert (duration_s > 12 * HOUR_S) == (hours_from_apolune == 0)


def test_a_failed_vehicle_inside_the_moon_stops_no_command():
    flight, app = started()
    estimate = app.earlier(app.first_estimate(), HOUR_S)
    app.expect(codec.pack_table(OperationsTable(et_s=estimate.et_s, failed=(0,))), Ack)
    estimate.states[0] = 0.0
    command = app.expect(estimate, Command)
    assert command.status == "converged" and not command.forecasts
    assert [(event.kind, event.vehicles) for event in command.events] == [("out_of_reach", (0,))]
    assert np.isfinite(flight.state.memory.plan.plan.states[..., :STATE]).all()
