"""What to change in a phase that has no plan, and warnings for one whose plan is fragile."""

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.analysis.least_burn import coarse_burns
from ground_sim.analysis.margins import each_left_out
from ground_sim.analysis.phases import errors_text
from ground_sim.mission.mission import Mission
from ground_sim.mission.own_baselines import SHARP_PERILUNE
from ground_sim.scenario import fleet
from ground_sim.scenario.risk import margin_sigmas
from ground_sim.world.constants import HOUR_S

_TELLING_SHARE = 0.5  # of an arrival's tolerance, if its margin takes more


def phase_advice(mission: Mission, dispersions: Dispersions, phase: int) -> str:
    """Return the sentences to append to the refusal of a phase."""
    if text := _perilune_arrival_text(mission, phase):
        return text
    if coarse := next(coarse_burns(mission, dispersions, phase), None):
        return f". {coarse.text}. A finer thruster, more nodes or wider bounds would help"
    texts = (
        _least_burn_text(mission, phase),
        _arrival_errors_text(mission, dispersions, phase)
        or errors_text(mission, dispersions, phase),
        _perilune_node_text(mission, phase),
    )
    return "".join(texts) or ". More nodes, more time or wider bounds there may help"


def fragile_phase_notes(mission: Mission) -> list[str]:
    """Return a warning for each arrival that a few trial flights cannot clear."""
    notes = []
    for index, phase in enumerate(mission.phases):
        text = _perilune_arrival_text(mission, index)
        if phase.arrival and not text:
            # A correction is free of the least burn only if it rides on a burn that fires anyway.
            chaser = phase.arrival.chaser
            last_m_s = np.linalg.norm(mission.reference_burns_m_s[chaser, phase.end - 1])
            if last_m_s < fleet.vehicle_thrusters(mission.scenario)[chaser].min_burn_m_s:
                text = _least_burn_text(mission, index)
        if text:
            where = fleet.phase_text(mission.scenario, index)
            notes.append(f"{where} may break a bound in some flights, so fly a campaign{text}")
    return notes


def _least_burn_text(mission: Mission, phase: int) -> str:
    """Name a least burn that is too coarse to trim the arrival with."""
    scenario, (_, _, end, arrival) = mission.scenario, mission.phases[phase]
    if arrival is None:
        return ""
    least_m_s = fleet.vehicle_thrusters(scenario)[arrival.chaser].min_burn_m_s
    reach_km = least_m_s * (mission.node_et_s[end] - mission.node_et_s[end - 1]) / 1e3
    if reach_km <= arrival.tolerance_km:
        return ""
    key = fleet.key_of(scenario, arrival.chaser, "thruster", "min_burn_m_s")
    return (
        f". Over its last leg, {key} ({least_m_s:g}) moves the chaser {reach_km:.3g} km, which is "
        f"more than the tolerance of {arrival.tolerance_km:g} km. A finer thruster, a node nearer "
        "to the arrival or a wider tolerance would help"
    )


def _arrival_errors_text(mission: Mission, dispersions: Dispersions, phase: int) -> str:
    """Name the error that matters most, if the errors take much of an arrival's tolerance."""
    _, _, end, arrival = mission.phases[phase]
    if arrival is None:
        return ""
    pair = [arrival.target, arrival.chaser]

    def sigma_km(one: Dispersions) -> float:
        return max_sigma_km(one.leg_ends[pair, end - 1, :3, :3].sum(axis=0))

    margin_km = margin_sigmas(mission.scenario) * sigma_km(dispersions)
    if margin_km < _TELLING_SHARE * arrival.tolerance_km:
        return ""
    left_km = {name: sigma_km(one) for name, one in each_left_out(mission, dispersions).items()}
    driver = min(left_km, key=left_km.__getitem__)
    share = 1 - (left_km[driver] / sigma_km(dispersions)) ** 2
    return f". At its arrival, {share:.0%} of the variance is from {driver}; lower that if you can"


def _perilune_arrival_text(mission: Mission, phase: int) -> str:
    _, _, end, arrival = mission.phases[phase]
    if arrival is None or not _is_at_perilune(mission, end):
        return ""
    period_hours = mission.orbit_properties.period_s / HOUR_S
    offset_hours = mission.scenario.start_offset_hours - _hours_after_perilune(mission, end)
    return (
        f". It arrives {_place_text(mission, end)}; start_offset_hours = "
        f"{offset_hours % period_hours - period_hours / 2:.0f} would put that at apolune"
    )


def _perilune_node_text(mission: Mission, phase: int) -> str:
    """Name the first node at perilune that the phase's plans reach."""
    _, first, end, _ = mission.phases[phase]
    reached = range(first, min(end + mission.scenario.guidance.horizon_nodes - 1, mission.cycles))
    for node in reached:
        if _is_at_perilune(mission, node):
            owner = mission.phase_index(node)
            key = "start_offset_hours" if node == mission.phases[owner].first else "nodes_hours"
            return (
                f". The node of cycle {node}, in {fleet.phase_text(mission.scenario, owner)}, is "
                f"{_place_text(mission, node)}; {key} can move it away"
            )
    return ""


def _is_at_perilune(mission: Mission, node: int) -> bool:
    farthest_km = np.linalg.norm(mission.baseline.points[:, 0, :3], axis=1).max()
    return bool(np.linalg.norm(mission.baseline_states[node, :3]) <= SHARP_PERILUNE * farthest_km)


def _hours_after_perilune(mission: Mission, node: int) -> float:
    return float(min((mission.node_et_s[node] - mission.perilunes_et_s) / HOUR_S, key=abs))


def _place_text(mission: Mission, node: int) -> str:
    return (
        f"{abs(_hours_after_perilune(mission, node)):.1f} hours from perilune, "
        f"{np.linalg.norm(mission.baseline_states[node, :3]):,.0f} km from the Moon, where offsets "
        "and errors change fastest"
    )
