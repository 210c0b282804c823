"""Checks that need only a mission's nodes and its initial states."""

from itertools import combinations

import numpy as np

from ground_sim.errors import InfeasibleError
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.mission.mission import Mission
from ground_sim.mission.own_baselines import SHARP_PERILUNE
from ground_sim.scenario.derived import drift_safe_s, nominal_srp_km_s2
from ground_sim.scenario.fleet import common_settings, pair_limits, subject_name, sun_limits
from ground_sim.world.constants import DAY_S
from ground_sim.world.sun import sun_angles_deg
from ground_sim.world.time_scales import to_utc
from interfaces import limits

_WHOLE_LEG = 0.9  # of the longest leg, since legs differ by some hours


def require_drift_within_limit(mission: Mission) -> None:
    """Refuse a drift that outlasts flight's horizon, counted from the end of the first leg."""
    duration_s, nodes = drift_safe_s(mission.scenario), mission.scenario.guidance.horizon_nodes
    steps = mission.grid_s.shape[1] - 1
    legs, extra_steps = min(divmod(limits.MAX_DRIFT_STEPS, steps), (nodes - 1, 0))
    firsts = np.arange(mission.cycles)
    ends_et_s = mission.node_et_s[firsts + legs]
    if extra_steps:
        ends_et_s = ends_et_s + mission.grid_s[firsts + legs, extra_steps]
    longest_s = ends_et_s - mission.node_et_s[firsts + 1]
    if extra_steps:  # later legs of the horizon have drifts too, whose steps must also be enough
        longest_s = np.append(longest_s, _later_limits_s(mission, legs, extra_steps))
    if duration_s <= longest_s.min():
        return
    cycle = int(np.argmax(longest_s < duration_s))
    cause = f"the horizon of guidance.horizon_nodes ({nodes}) ends"
    if legs < nodes - 1:
        cause = f"flight's {limits.MAX_DRIFT_STEPS} steps, at guidance.steps_per_revolution, end"
    raise InfeasibleError(
        f"guidance.drift_safe_s: must be at most {int(longest_s.min())} "
        f"({longest_s.min() / DAY_S:.1f} days) here, got {duration_s:g}: {cause} before the drift "
        f"from {to_utc(mission.node_et_s[min(cycle + 1, mission.cycles)])} would"
    )


def _later_limits_s(mission: Mission, legs: int, extra_steps: int) -> list[float]:
    """Return the longest drift from each leg that is planned but lies past the last cycle."""
    last = min(mission.cycles + limits.DRIFT_LEGS - 1, len(mission.grid_s) - legs)
    return [
        mission.node_et_s[leg + legs]
        + mission.grid_s[leg + legs, extra_steps]
        - mission.node_et_s[leg + 1]
        for leg in range(mission.cycles, last)
    ]


def require_safe_start(mission: Mission) -> None:
    scenario, states = mission.scenario, mission.start_states
    if scenario.guidance.path_constraints == "none":
        return
    when = f"at the first node, {to_utc(mission.node_et_s[0])}"
    for pair in pair_limits(scenario) if drift_safe_s(scenario) else []:
        range_km = np.linalg.norm(np.diff(states[list(pair.vehicles), :3], axis=0))
        if range_km < pair.bounds.min_range_km:
            raise InfeasibleError(
                f"the start is already unsafe: {subject_name(scenario, pair.vehicles)} is "
                f"{range_km:.3g} km {when}, under {pair.describe('min_range_km')}. Change "
                "vehicles.offset_km, or leave it out"
            )
    sun_km = mission.truth.ephemeris.sun_km(mission.node_et_s[:1])[0]
    for sun in sun_limits(scenario):
        at_km, toward_km = states[list(sun.vehicles), :3]
        angle_deg = sun_angles_deg(at_km, toward_km, sun_km)
        if not sun.min_sun_angle_deg <= angle_deg <= sun.max_sun_angle_deg:
            name = "min_sun_angle_deg" if angle_deg < sun.min_sun_angle_deg else "max_sun_angle_deg"
            x, y, z = sun_km / np.linalg.norm(sun_km)
            raise InfeasibleError(
                f"the start is already unsafe: the Sun angle from "
                f"{subject_name(scenario, sun.vehicles)} is {angle_deg:.1f}° {when}, past "
                f"{sun.describe(name)}. Change vehicles.offset_km; the Sun is then towards "
                f"[{x:.2f}, {y:.2f}, {z:.2f}]"
            )


def drift_notes(mission: Mission) -> list[str]:
    """Return warnings where drift safety covers less than a user may think."""
    scenario, longest_s = mission.scenario, dict[str, float]()  # by the key and its value
    spans = [(phase.first, phase.end) for phase in mission.phases if scenario.phases]
    for phase, (first, end) in enumerate(spans or [(0, mission.cycles)]):
        settings, leg_s = common_settings(scenario, phase), mission.grid_s[first:end, -1].max()
        if drift_safe_s(scenario) and 0 < settings["drift_safe_s"] < _WHOLE_LEG * leg_s:
            key = settings.describe("drift_safe_s")
            longest_s[key] = max(leg_s, longest_s.get(key, 0.0))
    return [
        f"{key} ends before the next burn, which may be {leg_s:.0f} s on; a missed burn can break "
        "the keep-out in between"
        for key, leg_s in longest_s.items()
    ] + _first_burn_notes(mission)


def _first_burn_notes(mission: Mission) -> list[str]:
    """Return a warning if a drift from the start is unsafe, which no burn can prevent."""
    scenario, states = mission.scenario, mission.start_states
    if not (drift_safe_s(scenario) and (duration_s := common_settings(scenario)["drift_safe_s"])):
        return []
    no_dumps_m_s = np.zeros((len(mission.dumps.et_s), len(states), 3))
    propagator = TruthPropagator(mission, nominal_srp_km_s2(scenario), no_dumps_m_s)
    drifts = propagator.drifts(states, np.zeros((len(states), 3)), mission.node_et_s[0], duration_s)
    pairs = combinations(range(len(states)), 2)
    return [
        f"drift safety begins after the first burns: without them, {subject_name(scenario, pair)} "
        f"falls to {drift.range_km:.3g} km at {to_utc(drift.et_s)}"
        for pair, drift, pair_bounds in zip(pairs, drifts, pair_limits(scenario), strict=True)
        if drift.range_km < pair_bounds.bounds.min_range_km
    ][:1]


def baselines_apart_text(mission: Mission) -> str | None:
    """Return why no design can exist, if a pair's own baselines are beyond its greatest range."""
    scenario = mission.scenario
    for pair in pair_limits(scenario) if scenario.guidance.path_constraints != "none" else []:
        positions_km = mission.reference_states[list(pair.vehicles), :, :3]
        apart_km = np.linalg.norm(np.diff(positions_km, axis=0), axis=2).max()
        if apart_km > pair.bounds.max_range_km:
            return (
                f"by vehicles.baseline, {subject_name(scenario, pair.vehicles)} is up to "
                f"{apart_km:,.0f} km at the nodes, past {pair.describe('max_range_km')}"
            )
    return None


def perilune_start_notes(mission: Mission) -> list[str]:
    """Return a warning for a vehicle that starts off its own baseline near perilune."""
    apolune_km = np.linalg.norm(mission.centre_km, axis=2).max()
    references_km = mission.reference_states[:, 0, :3]
    offsets_km = np.linalg.norm(mission.start_states[:, :3] - references_km, axis=1)
    return [
        f"vehicle {index} starts {offsets_km[index]:.3g} km off its baseline near perilune, which "
        f"takes a large burn to undo; set vehicles.{index}.offset_km = [0, 0, 0]"
        for index, vehicle in enumerate(mission.scenario.vehicles)
        if vehicle.baseline is not None
        and vehicle.offset_km is None
        and offsets_km[index] > 0
        and np.linalg.norm(references_km[index]) < SHARP_PERILUNE * apolune_km
    ]
