"""Requirements on real burns: their least size, their timing, and the operator's notices.

Each docstring is the requirement's text.
"""

from dataclasses import replace

import numpy as np

from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.covariance import transform
from hil.conformance.probe import Probe, require
from interfaces import codec
from interfaces.features import Feature
from interfaces.messages import Ack, Command, Estimate, RefusalCode
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import FixedBurn, OperationsTable, Slip

_HOUR_S = 3600.0
_LEAST_M_S = 0.05
_SAME_BURN_M_S = 2e-3  # two solves of nearly the same problem
_WEAK_M_S2 = 1e-5


def least_burn(app: Probe) -> None:
    """With `plans_least_burn`, a vehicle makes no burn below its least, yet keeps the orbit."""
    app.needs(Feature.LEAST_BURN)
    _start_alone(app, min_burn_m_s=_LEAST_M_S, plans_least_burn=True)
    estimate, sizes_m_s = _disturbed(app, 0.01), []
    for _ in range(3):
        command = app.expect(estimate, Command)
        sizes_m_s.append(float(np.linalg.norm(command.burns_m_s)))
        estimate = app.follow(estimate, command)[0]
    observed = f"burns of {np.round(sizes_m_s, 4)} m/s"
    require(all(size == 0 or _LEAST_M_S <= size < 2 * _LEAST_M_S for size in sizes_m_s), observed)
    require(sizes_m_s[0] == 0 < max(sizes_m_s), f"expected a wait and then a burn, got {observed}")


def early_estimate(app: Probe) -> None:
    """An estimate with `node_et_s` is carried to that node, and gets that node's command."""
    app.needs(Feature.EARLY_ESTIMATES)
    _start_alone(app)
    at_node = _disturbed(app, 0.1)
    expected = app.expect(at_node, Command)
    _start_alone(app)
    command = app.expect(app.earlier(at_node, 24 * _HOUR_S), Command)
    require(command.et_s == at_node.et_s, f"a command for {command.et_s!r}, not for its node")
    _require_same(command.burns_m_s, expected.burns_m_s)


def early_covariance(app: Probe) -> None:
    """An early estimate's covariance is carried too: the forecast has the σ that follows."""
    app.needs(Feature.EARLY_ESTIMATES)
    at_node, lead_s, sigmas_km = app.first_estimate(), 48 * _HOUR_S, []
    early = app.earlier(at_node, lead_s)
    stm = transitions(app.mission.truth, np.array([early.et_s]), early.states, np.array([[lead_s]]))
    covariances = transform(stm[0, 0] / SCALE[:, None] * SCALE, early.covariances)
    for estimate in (early, replace(at_node, covariances=covariances)):
        app.start(replace(app.parameters, scp_iterations=1))
        sigmas_km += [one.max_sigma_km for one in app.expect(estimate, Command).forecasts]
    is_same = len(sigmas_km) == 2 and abs(sigmas_km[0] / sigmas_km[1] - 1) < 0.02
    require(is_same, f"σ of {sigmas_km} km, from the early estimate and from the same at its node")


def early_outside_leg(app: Probe) -> None:
    """An estimate after its `node_et_s`, or before the node before that, is `off_node`."""
    app.needs(Feature.EARLY_ESTIMATES)
    app.start()
    estimate, nodes_et_s = app.first_estimate(), app.mission.node_et_s
    for node_et_s in (nodes_et_s[0], nodes_et_s[2]):
        misplaced = replace(estimate, et_s=nodes_et_s[0] + 30, node_et_s=node_et_s)
        app.refuses(misplaced, RefusalCode.OFF_NODE)


def replacement(app: Probe) -> None:
    """A later estimate for the same node gets a whole new command, with `replaces_et_s`."""
    app.needs(Feature.EARLY_ESTIMATES)
    _start_alone(app)
    early, later = app.earlier(_disturbed(app, 0.2), 12 * _HOUR_S), _disturbed(app, 0.1)
    expected = app.expect(later := app.earlier(later, _HOUR_S), Command)
    _start_alone(app)
    first, second = app.expect(early, Command), app.expect(later, Command)
    require(first.replaces_et_s is None, "the first command claims to replace one")
    require(second.replaces_et_s == first.et_s, f"replaces_et_s is {second.replaces_et_s}")
    require(np.array_equal(second.burns_m_s, expected.burns_m_s), "it depends on the first")
    app.refuses(early, RefusalCode.STALE)


def no_second_burn(app: Probe) -> None:
    """Once a node's burns have begun, an estimate for it is `stale`, and its slip `bad_table`."""
    app.needs(Feature.EARLY_ESTIMATES)
    app.needs(Feature.OPERATIONS)
    _start_alone(app)
    at_node = _disturbed(app, 0.1)
    app.expect(app.earlier(at_node, _HOUR_S), Command)
    slip = Slip(node_et_s=at_node.et_s, delay_s=_HOUR_S)
    late = OperationsTable(et_s=at_node.et_s + 1, slips=(slip,))
    app.refuses(codec.pack_table(late), RefusalCode.BAD_TABLE)
    app.expect(at_node := replace(at_node, node_et_s=at_node.et_s), Command)
    app.refuses(at_node, RefusalCode.STALE)


def finite_burn(app: Probe) -> None:
    """With `acceleration_m_s2`, a burn fits in `longest_burn_s` and after its estimate, and its
    length is in `durations_s`. An estimate once it has begun is `stale`."""
    app.needs(Feature.FINITE_BURNS)
    vehicles = (replace(app.parameters.vehicles[0], acceleration_m_s2=_WEAK_M_S2),)
    at_node = _disturbed(app, 0.1)
    for lead_s, longest_s in ((_HOUR_S, None), (12 * _HOUR_S, 2 * _HOUR_S)):
        _start_alone(app, vehicles=vehicles, longest_burn_s=longest_s)
        command = app.expect(app.earlier(at_node, lead_s), Command)
        duration_s = float(np.linalg.norm(command.burns_m_s)) / _WEAK_M_S2
        require(_HOUR_S < duration_s < 2.001 * _HOUR_S, f"a burn of {duration_s:.0f} s, not 7200")
        sent_s = command.durations_s
        require(sent_s is not None and abs(sent_s[0] - duration_s) < 1, f"durations_s is {sent_s}")
    app.refuses(app.earlier(at_node, 60.0), RefusalCode.STALE)


def slipped_node(app: Probe) -> None:
    """A node in `slips` is commanded at its later epoch alone, and the next stays. A slip past
    the next node is `bad_table`."""
    app.needs(Feature.OPERATIONS)
    _start_alone(app)
    estimate, nodes_et_s = _disturbed(app, 0.1), app.mission.node_et_s
    too_long = Slip(node_et_s=estimate.et_s, delay_s=nodes_et_s[1] - estimate.et_s + 1)
    notice = OperationsTable(et_s=estimate.et_s, slips=(too_long,))
    app.refuses(codec.pack_table(notice), RefusalCode.BAD_TABLE)
    slip = replace(too_long, delay_s=24 * _HOUR_S)
    app.expect(codec.pack_table(replace(notice, slips=(slip,))), Ack)
    app.refuses(estimate, RefusalCode.OFF_NODE)
    estimate = replace(app.earlier(estimate, -slip.delay_s), node_et_s=None)
    estimate = app.follow(estimate, app.expect(estimate, Command))[0]
    left_m_s = np.linalg.norm(app.expect(estimate, Command).burns_m_s)
    require(left_m_s < 0.05, f"the slipped burn leaves {left_m_s:.3f} m/s to the next")


def failed_vehicle(app: Probe) -> None:
    """A vehicle in `failed` gets no burn, not even a fixed one, and holds up no other wherever it
    is, until a later table leaves it out."""
    app.needs(Feature.OPERATIONS)
    given = [
        FixedBurn(vehicle=vehicle, node=node, burn_m_s=np.array([0.01, 0.0, 0.0]))
        for vehicle, node in ((0, 0), (1, 0), (1, 1))
    ]
    app.start(replace(app.baseline, fixed_burns=tuple(given)))
    estimate = app.first_estimate()
    app.expect(codec.pack_table(OperationsTable(et_s=estimate.et_s, failed=(1,))), Ack)
    lost = replace(estimate, states=estimate.states * [[1.0], [3.0]])
    command = app.expect(lost, Command)
    require(command.burns_m_s[0].any(), "the live vehicle got no burn")
    require(not command.burns_m_s[1].any(), "the failed vehicle got a burn")
    estimate = app.follow(estimate, command)[0]
    app.expect(codec.pack_table(OperationsTable(et_s=estimate.et_s)), Ack)
    require(app.expect(estimate, Command).burns_m_s[1].any(), "once well, it got no burn")


def keeps_clear(app: Probe) -> None:
    """The others keep the least range from a failed vehicle, even a leader."""
    app.needs(Feature.OPERATIONS)
    leader, other = app.parameters.vehicles
    app.start(replace(app.parameters, vehicles=(replace(leader, leads=True), other)))
    estimate = app.first_estimate()
    app.expect(codec.pack_table(OperationsTable(et_s=estimate.et_s, failed=(1,))), Ack)
    estimate.states[1, 3:] += (estimate.states[0] - estimate.states[1])[:3] / (48 * _HOUR_S)
    least_km = app.follow(estimate, app.expect(estimate, Command))[1].range_extremes_km().min()
    require(least_km >= app.parameters.min_range_km, f"the range falls to {least_km:.1f} km")


def _start_alone(app: Probe, **changes: object) -> None:
    """Start with the first vehicle alone, in a tight terminal ball so that it must steer."""
    table: ParameterTable = replace(
        app.parameters.alone(0), terminal_position_km=2.0, terminal_velocity_m_s=0.005
    )
    baseline = replace(
        app.baseline,
        reference_states=app.baseline.reference_states[:1],
        reference_burns_m_s=app.baseline.reference_burns_m_s[:1],
    )
    app.start(replace(table, **changes), baseline)  # type: ignore[arg-type]


def _disturbed(app: Probe, error_m_s: float) -> Estimate:
    """Return one vehicle's estimate at the first node: on its reference, but for its velocity."""
    estimate, states = app.first_estimate(), app.baseline.reference_states[:1, 0].copy()
    states[0, 3] += error_m_s / 1e3
    return replace(estimate, states=states, covariances=estimate.covariances[:1])


def _require_same(burns_m_s: Array, expected_m_s: Array) -> None:
    apart_m_s = np.abs(burns_m_s - expected_m_s).max()
    require(apart_m_s < _SAME_BURN_M_S, f"its burn is {apart_m_s:.3g} m/s from that at the node")


CHECKS = (
    least_burn,
    early_estimate,
    early_covariance,
    early_outside_leg,
    replacement,
    no_second_burn,
    finite_burn,
    slipped_node,
    failed_vehicle,
    keeps_clear,
)
