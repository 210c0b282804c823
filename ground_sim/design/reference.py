"""The design of a whole mission, in overlapping windows."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flight.planning import CM_PER_M, DatedPlan
from ground_sim.design.refusal import infeasibility_text, phase_refusal
from ground_sim.design.search import History, search
from ground_sim.design.window import Window
from ground_sim.errors import NoDesignError
from ground_sim.mission.grid import integration_grid_s, is_too_coarse
from ground_sim.mission.mission import Mission
from ground_sim.progress import progress_bar
from ground_sim.scenario.derived import nodes_per_revolution, nominal_srp_km_s2
from ground_sim.world.arc import Arc
from ground_sim.world.propagation_error import PropagationError

# The part of a window that is kept. Its far half has a poor guess, so the next solves it again.
_KEPT_REVOLUTIONS, _MAX_KEPT_NODES = 16, 48
_KEPT_PHASE_NODES = 32
_MARGINAL_ITERATIONS = 600
_REGRIDS = 2
_TRANSFER_REVOLUTIONS = 4  # the way into the formation says nothing of its steady cost


def design(mission: Mission, *, is_marginal: bool, progress: bool) -> Mission:
    """Return the mission with designed references, or raise `NoDesignError`.

    A design may put a vehicle hours from its baseline's perilunes, where the grid is too coarse
    for it. The grid is then laid out again for the references, and so are they.
    """
    designed = _design_on_grid(mission, is_marginal=is_marginal, progress=progress)
    layout = mission.scenario, mission.node_et_s, mission.baseline
    for _ in range(_REGRIDS):
        references = _reference_arc(designed)
        if not is_too_coarse(designed.grid_s, *layout, references):
            break
        mission = replace(mission, grid_s=integration_grid_s(*layout, [references]))
        designed = _design_on_grid(mission, is_marginal=is_marginal, progress=progress)
    return designed


def _reference_arc(mission: Mission) -> Arc:
    """Return the references' true trajectories, each leg from its own node."""
    departures = mission.reference_states.copy()
    departures[..., 3:] += mission.reference_burns_m_s / 1e3
    srp_km_s2, legs = nominal_srp_km_s2(mission.scenario), enumerate(pairwise(mission.node_et_s))
    try:
        return Arc.joined(
            [
                mission.truth.propagate(
                    start_s, departures[:, leg].copy(), end_s - start_s, srp_km_s2
                )
                for leg, (start_s, end_s) in legs
            ]
        )
    except PropagationError as error:
        raise NoDesignError(f"the best design cannot be flown: {error}") from None


def _design_on_grid(mission: Mission, *, is_marginal: bool, progress: bool) -> Mission:
    scenario, nodes = mission.scenario, len(mission.node_et_s)
    states, burns_m_s = mission.reference_states.copy(), mission.reference_burns_m_s.copy()
    approach_nodes = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    per_revolution = nodes_per_revolution(scenario)
    kept = per_revolution * min(_KEPT_REVOLUTIONS, _MAX_KEPT_NODES // per_revolution)
    if scenario.phases:
        kept = _KEPT_PHASE_NODES
    steady_from = approach_nodes + min(_TRANSFER_REVOLUTIONS * per_revolution, kept // 2)
    first_nodes = [0, *range(approach_nodes + kept, nodes - kept // 2, kept)]
    states[:, 0], history, starts = mission.start_states, None, scenario.design.starts
    costs_cm_s, max_iterations = np.zeros(nodes), _MARGINAL_ITERATIONS if is_marginal else math.inf
    with progress_bar("designing", starts * len(first_nodes), "start", progress) as bar:
        for done, first in enumerate(first_nodes, start=1):
            kept_until = approach_nodes + done * kept
            span = slice(first, min(kept_until + kept, nodes))
            window = Window.of(mission, first, span.stop - first)
            best = search(
                window, states[:, first], history, bar.update, max_iterations=max_iterations
            )
            if not best.flyable:
                if scenario.phases:
                    raise phase_refusal(window, best)
                raise NoDesignError(
                    infeasibility_text(scenario, window, best, max(window.starts, 1))
                )
            plan = best.plan
            states[:, span], burns_m_s[:, span] = plan.states, plan.burns_cm_s / CM_PER_M
            costs_cm_s[span] = best.costs_cm_s.sum(axis=0)
            steady_cm_s = costs_cm_s[steady_from:kept_until]
            per_node_cm_s = steady_cm_s.sum() / max(len(steady_cm_s), 1)
            history = History(DatedPlan(window.baseline.node_et_s, plan), per_node_cm_s)
            bar.update(done * starts - bar.n)  # the starts that were not needed
    return replace(mission, reference_states=states, reference_burns_m_s=burns_m_s)
