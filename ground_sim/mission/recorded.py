"""A scenario's mission, laid out over the span of trajectories that were flown elsewhere."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ground_sim.baseline.sources import open_baseline
from ground_sim.errors import InputError
from ground_sim.mission.grid import integration_grid_s
from ground_sim.mission.mission import Mission, baseline_arc, lay_out, reference_states
from ground_sim.mission.own_baselines import own_arcs
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.force_models import true_forces
from ground_sim.scenario.model import Faults, Scenario
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from interfaces.schema import Array

_SAME_NODE_S = 60.0  # an end this near to a node is taken for that node
_ROUNDING_S = 0.01  # of a file's epochs


class Layout(NamedTuple):
    mission: Mission  # with a node at each end of the span
    legs: int  # in the span
    starts_at_first_node: bool  # of the scenario
    arrivals_not_judged: int  # as they come after the span
    notes: list[str]


def laid_over(scenario: Scenario, first_et_s: float, last_et_s: float) -> Layout:
    """Cut the scenario's legs to a span, and add legs as needed.

    A span may also start in the leg before the scenario's first node, as a run's may.
    """
    faults = Faults(slips=scenario.faults.slips, failures=scenario.faults.failures)
    mission, notes = lay_out(scenario.model_copy(update={"faults": faults})), []
    node_et_s, end_et_s = mission.node_et_s, mission.node_et_s[mission.cycles]
    is_on_time = mission.earliest_et_s <= first_et_s <= node_et_s[0] + _SAME_NODE_S < last_et_s
    if not is_on_time and (mission.phases or faults.slips or faults.failures):
        raise InputError(
            f"what is judged starts at {to_utc(first_et_s)}, but the scenario counts the nodes of "
            f"its phases, rendezvous and faults from {to_utc(node_et_s[0])}; start there, or "
            "change its start_epoch, or leave those out"
        )
    if scenario.phases and last_et_s > end_et_s + _SAME_NODE_S:
        raise InputError(
            f"what is judged ends at {to_utc(last_et_s)}, and the last phase at "
            f"{to_utc(end_et_s)}; choose the part to judge with --end, or lengthen that phase"
        )
    if not is_on_time or abs(last_et_s - end_et_s) > _SAME_NODE_S:
        notes.append(
            f"what is judged is {to_utc(first_et_s)} to {to_utc(last_et_s)}, and the scenario's "
            f"mission is {to_utc(node_et_s[0])} to {to_utc(end_et_s)}"
        )
    if not (mission.earliest_et_s <= first_et_s and last_et_s <= end_et_s + _SAME_NODE_S):
        mission = _long_enough(mission, node_et_s[0] if is_on_time else first_et_s, last_et_s)
    node_et_s, burn_et_s, scenario = mission.node_et_s, mission.burn_et_s, mission.scenario
    start_et_s = (
        node_et_s[0] if is_on_time and first_et_s < node_et_s[0] - _ROUNDING_S else first_et_s
    )
    inner = (start_et_s + _SAME_NODE_S < node_et_s) & (burn_et_s < last_et_s - _SAME_NODE_S)
    later = node_et_s > last_et_s + _SAME_NODE_S
    legs = 1 + int(inner.sum())
    changes: dict[str, object] = {"revolutions": math.ceil(legs / nodes_per_revolution(scenario))}
    unreached = [phase for phase in mission.phases if phase.arrival and later[phase.end]]
    for phase in unreached:
        what = f"arrival of {phase.name}" if scenario.phases else "rendezvous"
        notes.append(f"the trajectories end before the {what}, which is not judged")
    phases = [phase for phase in mission.phases if phase.first < legs]
    if phases and later[phases[-1].end]:
        phases[-1], changes["rendezvous"] = phases[-1]._replace(end=legs, arrival=None), None
    if scenario.phases:
        flown = scenario.phases[: len(phases)]
        if phases[-1].arrival is None:
            flown[-1] = flown[-1].model_copy(update={"hold_point_km": None})
        changes["phases"] = flown
    mission = replace(mission, scenario=scenario.model_copy(update=changes), phases=tuple(phases))
    node_et_s = np.r_[start_et_s, node_et_s[inner], last_et_s, node_et_s[later]]
    starts_at_node = bool(is_on_time and start_et_s == first_et_s)
    mission = _with_nodes(mission, node_et_s, first_et_s)
    return Layout(mission, legs, starts_at_node, len(unreached), notes)


def _long_enough(mission: Mission, first_et_s: float, last_et_s: float) -> Mission:
    revolutions = math.ceil((last_et_s - first_et_s) / mission.orbit_properties.period_s) + 1
    changes = {"start_epoch": float(first_et_s), "revolutions": revolutions}
    try:
        return lay_out(mission.scenario.model_copy(update=changes))
    except InputError as error:
        raise InputError(
            f"the scenario cannot be laid out from {to_utc(first_et_s)} to {to_utc(last_et_s)}, "
            f"as the trajectories are: {error}"
        ) from None


def _with_nodes(mission: Mission, node_et_s: Array, first_et_s: float) -> Mission:
    scenario, forces = mission.scenario, true_forces(mission.scenario)
    baseline = open_baseline(scenario.baseline, scenario.baseline_body, forces.kernels)
    arc = baseline_arc(scenario, baseline, node_et_s, mission.orbit_properties.period_s)
    others = own_arcs(scenario, node_et_s)
    references = reference_states(scenario, node_et_s, arc, others)
    return replace(
        mission,
        truth=Truth(forces, first_et_s, node_et_s[-1]),
        node_et_s=node_et_s,
        grid_s=integration_grid_s(scenario, node_et_s, arc, list(others.values())),
        start_states=references[:, 0] + mission.start_states - mission.reference_states[:, 0],
        baseline=arc,
        reference_states=references,
        baseline_states=arc.states(node_et_s)[:, 0],
    )
