"""Nodes that come later than planned: the baseline table, moved to suit them."""

from dataclasses import replace

import numpy as np

from flight.guidance.covariance import product
from flight.guidance.policy.guess import SAME_NODE_S, node_index
from flight.guidance.uncertainty.carrying import Carrier
from interfaces.schema import Array
from interfaces.tables import BaselineTable, Kick, OperationsTable, Slip


def movable(notice: OperationsTable, baseline: BaselineTable) -> list[Slip]:
    """Return the slips that concern this baseline table: those at the starts of its legs."""
    first_et_s, last_et_s = baseline.node_et_s[[0, -1]] - SAME_NODE_S
    return [slip for slip in notice.slips if first_et_s <= slip.node_et_s < last_et_s]


def delays_s(notice: OperationsTable, baseline: BaselineTable) -> dict[int, float]:
    """Return the delay of each node that slips, by its index."""
    return {
        node: slip.delay_s
        for slip in movable(notice, baseline)
        if (node := node_index(baseline.node_et_s, slip.node_et_s)) is not None
    }


def with_delayed_node(carrier: Carrier, node: int, delay_s: float) -> BaselineTable:
    """Return the carrier's baseline with one node moved along its leg. It must not be the last."""
    baseline = carrier.baseline
    node_et_s, grid_s = baseline.node_et_s.copy(), baseline.grid_s.copy()
    scheduled_et_s, steps = float(node_et_s[node]), grid_s.shape[1] - 1
    node_et_s[node] += delay_s

    # Each of the two legs keeps its number of steps, spaced as before.
    after_s = grid_s[node].copy()
    step = int(np.searchsorted(after_s, delay_s, "right")) - 1
    passed = step + (delay_s - after_s[step]) / (after_s[step + 1] - after_s[step])
    grid_s[node] = _respaced(after_s, passed, steps, steps) - delay_s
    grid_s[node, 0] = 0.0
    if node > 0:
        both_s = np.append(grid_s[node - 1], grid_s[node - 1, -1] + after_s[1:])
        grid_s[node - 1] = _respaced(both_s, 0.0, steps + passed, steps)

    states = baseline.reference_states.copy()
    carried = carrier.carry(states[:, node], scheduled_et_s, scheduled_et_s + delay_s)
    states[:, node] = carried.states
    back = _inverse(carried.transitions[0])  # an offset at the new epoch, to one at the old
    shapes = baseline.terminal_shapes
    if shapes is not None:
        shapes = shapes.copy()
        shapes[node] = product(shapes[node], back)
    return replace(
        baseline,
        node_et_s=node_et_s,
        grid_s=grid_s,
        reference_states=states,
        terminal_shapes=shapes,
        kicks=tuple(
            filter(None, (_moved(kick, baseline, node, delay_s) for kick in baseline.kicks))
        ),
        phase_bounds=tuple(
            replace(bound, gradient=product(bound.gradient[None], back)[0])
            if bound.node == node
            else bound
            for bound in baseline.phase_bounds
        ),
    )


def _respaced(times_s: Array, first: float, last: float, steps: int) -> Array:
    """Return the times at even places from `first` to `last`, where times_s[i] is at place i."""
    places = first + (last - first) * (np.arange(steps + 1) / steps)
    before = np.minimum(places.astype(np.int64), len(times_s) - 2)
    return times_s[before] + (places - before) * (times_s[before + 1] - times_s[before])


def _moved(kick: Kick, baseline: BaselineTable, node: int, delay_s: float) -> Kick | None:
    """Return a kick as it stands to the moved node, or None if it is before the table."""
    if kick.node != node:
        return kick
    if kick.after_s >= delay_s:
        return replace(kick, after_s=kick.after_s - delay_s)
    if node == 0:
        return None
    return replace(kick, node=node - 1, after_s=baseline.grid_s[node - 1, -1] + kick.after_s)


def _inverse(transition: Array) -> Array:
    """An STM is symplectic, so its inverse is made of its own blocks."""
    (rr, rv), (vr, vv) = (np.hsplit(rows, 2) for rows in np.vsplit(transition, 2))
    return np.block([[vv.T, -rv.T], [-vr.T, rr.T]])
