"""The design of a whole mission, in overlapping windows."""

import math
from dataclasses import replace

import numpy as np

from flight.planning import CM_PER_M, DatedPlan
from ground_sim.design.refusal import why_infeasible
from ground_sim.design.search import History, search
from ground_sim.design.window import Window
from ground_sim.errors import NoDesignError
from ground_sim.mission.mission import Mission
from ground_sim.progress import progress_bar
from ground_sim.scenario.derived import nodes_per_revolution

# Of a window. Its far half is poorly started, so the next window solves it again.
_KEPT_REVOLUTIONS, _MOST_KEPT_NODES = 16, 48
_DOUBTED_ITERATIONS = 600
_TRANSFER_REVOLUTIONS = 4  # the way into the formation says nothing of its usual cost


def design(mission: Mission, *, doubted: bool, progress: bool) -> Mission:
    """The mission with designed references, or `NoDesignError` if none can be found."""
    scenario, nodes = mission.scenario, len(mission.node_et_s)
    states, burns_m_s = mission.reference_states.copy(), mission.reference_burns_m_s.copy()
    approach = scenario.rendezvous.arrival_node if scenario.rendezvous else 0
    each = nodes_per_revolution(scenario)
    kept = each * min(_KEPT_REVOLUTIONS, _MOST_KEPT_NODES // each)
    settled = approach + min(_TRANSFER_REVOLUTIONS * each, kept // 2)
    firsts = [0, *range(approach + kept, nodes - kept // 2, kept)]
    states[:, 0], history, starts = mission.start_states, None, scenario.design.starts
    costs_cm_s, most = np.zeros(nodes), _DOUBTED_ITERATIONS if doubted else math.inf
    with progress_bar("designing", starts * len(firsts), "start", progress) as bar:
        for done, first in enumerate(firsts, start=1):
            kept_until = approach + done * kept
            span = slice(first, min(kept_until + kept, nodes))
            window = Window.of(mission, first, span.stop - first)
            best = search(window, states[:, first], history, bar.update, most_iterations=most)
            if not best.flyable:
                raise NoDesignError(why_infeasible(scenario, window, best, max(window.starts, 1)))
            plan = best.plan
            states[:, span], burns_m_s[:, span] = plan.states, plan.burns_cm_s / CM_PER_M
            costs_cm_s[span] = best.costs_cm_s.sum(axis=0)
            steady_cm_s = costs_cm_s[settled:kept_until]
            usual_cm_s = steady_cm_s.sum() / max(len(steady_cm_s), 1)
            history = History(DatedPlan(window.baseline.node_et_s, plan), usual_cm_s)
            bar.update(done * starts - bar.n)  # those that were not needed
    return replace(mission, reference_states=states, reference_burns_m_s=burns_m_s)
