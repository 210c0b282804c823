"""Scenario overrides that would make a mission easy to fly: wider bounds, or smaller errors."""

import math
from typing import Any

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.analysis.feasibility import start_sigmas
from ground_sim.analysis.least_burn import EASY, coarse_burns
from ground_sim.analysis.margins import errors_by_key, with_errors
from ground_sim.analysis.schedules import ErrorAmplification, easiest_schedule, schedule_fault
from ground_sim.errors import InputError
from ground_sim.mission.mission import Mission, lay_out
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import drift_safe_s
from ground_sim.scenario.guidance import INSTANT_RISK
from ground_sim.scenario.loader import with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.risk import margin_sigmas

Overrides = dict[str, Any]

# Well inside what was flown without trouble.
_EASY_MARGIN_FRACTION = 0.22
_EASY_RATIO = {2: 12, 3: 20, 4: 35, 5: 45, 6: 50}  # of the greatest range to the least, by fleet
_EASY_BUFFERS = {"min_range_buffer_km": 0.2, "max_range_buffer_km": 0.025}  # of their bounds
_LARGEST_FAR_BUFFER = 0.05  # of a suggested greatest range
_EASY_THRUST = 4.0  # times the greatest RMS burn
_INSERTION_M_S_PER_KM = 0.03  # of the least range
_START_SIGMAS = 5.0
_EASY_CONE_DEG = 10.0
_REDUCTION_FACTORS = (2, 3, 5, 10, 20, 50, 100)
_HARMLESS_LEAD = 1.3  # times the errors without one
_SIGNIFICANT = 0.05  # an error is reduced if it causes this fraction of the difficulty


def suggested_overrides(mission: Mission, dispersions: Dispersions) -> list[Overrides]:
    """Return sets of overrides, each enough by itself; none if no such overrides would help."""
    given = mission.scenario
    keys = _basic_overrides(mission, ErrorAmplification.of(mission, dispersions))
    try:
        if keys:
            mission = lay_out(with_keys(mission.scenario, keys))
            dispersions = Dispersions.of(mission)
    except InputError:
        return []
    choices = [_wider_bounds(mission, dispersions), _smaller_errors(mission, dispersions)]
    if ErrorAmplification.of(mission, dispersions).is_nonlinear:
        del choices[0]
    keys |= thrust_overrides(mission, dispersions)
    suggestions: list[Overrides] = []
    for overrides in (keys | choice for choice in choices if choice is not None):
        overrides = _without_needless_buffers(given, overrides)
        if overrides and overrides not in suggestions:
            suggestions.append(overrides)
    return suggestions


def _without_needless_buffers(scenario: Scenario, keys: Overrides) -> Overrides:
    """A buffer that was too large for the greatest range may suit the one that is suggested."""
    needless = {
        pair.keys["max_range_buffer_km"]
        for pair in fleet.pair_limits(scenario)
        if pair.bounds.max_range_buffer_km
        <= _LARGEST_FAR_BUFFER * keys.get(pair.keys["max_range_km"], 0.0)
    }
    return {key: value for key, value in keys.items() if key not in needless}


def denser_schedule(mission: Mission, amplification: ErrorAmplification) -> list[Overrides]:
    """Return a schedule, if any, that may suit the given bounds and errors. It needs a design."""
    if amplification.margin_fraction <= _EASY_MARGIN_FRACTION or schedule_fault(amplification):
        return []
    easiest = easiest_schedule(mission.scenario)
    helps = (
        easiest
        and not easiest.is_tight
        and easiest.margin_fraction < 0.8 * amplification.margin_fraction
    )
    return [_schedule_overrides(easiest.scenario)] if easiest and helps else []


def lead_text(mission: Mission, amplification: ErrorAmplification) -> str:
    """Return a sentence to append to a refusal if the lead is much of its cause, or else ""."""
    if not (hours := mission.scenario.guidance.lead_hours):
        return ""
    errors_km = {}
    for share in (1 / 2, 1 / 4, 1 / 8, 1 / 1000):
        shorter = rounded(share * hours, up=False)
        try:
            other = lay_out(with_keys(mission.scenario, {"guidance.lead_hours": shorter}))
        except InputError:  # a given burn needs the lead
            return ""
        errors_km[shorter] = ErrorAmplification.of(other, Dispersions.of(other)).dispersion_km
    harmless_km = _HARMLESS_LEAD * min(errors_km.values())
    if amplification.dispersion_km <= harmless_km:
        return ""
    shorter = next(one for one, km in errors_km.items() if km <= harmless_km)
    ratio = amplification.dispersion_km / errors_km[shorter]
    return (
        f". guidance.lead_hours ({hours:g}) makes the errors {ratio:.1f} times as large as "
        f"{shorter:g} would"
    )


def _schedule_overrides(scenario: Scenario) -> Overrides:
    name = (
        "nodes_per_revolution" if scenario.guidance.nodes_per_revolution else "maneuver_anomaly_deg"
    )
    return {f"guidance.{name}": getattr(scenario.guidance, name)}


def _basic_overrides(mission: Mission, amplification: ErrorAmplification) -> Overrides:
    """Return the overrides that every suggestion needs, whatever its bounds and errors."""
    scenario = mission.scenario
    keys: Overrides = {}
    if schedule_fault(amplification):
        keys = _schedule_overrides((easiest_schedule(scenario) or amplification).scenario)
    if len(scenario.vehicles) == 1:
        return keys
    if scenario.guidance.path_constraints != "continuous":
        keys["guidance.path_constraints"] = "continuous"
    if margin_sigmas(scenario) < margin_sigmas(Scenario()) - 1:
        keys["guidance.risk"] = INSTANT_RISK
    if drift_safe_s(scenario) > 1.01 * mission.orbit_properties.period_s:
        keys["guidance.drift_safe_s"] = round(mission.orbit_properties.period_s)
    for sun in fleet.sun_limits(scenario):
        if sun.min_sun_angle_deg > _EASY_CONE_DEG:
            keys[sun.keys["min_sun_angle_deg"]] = _EASY_CONE_DEG
        if sun.max_sun_angle_deg < 180 - _EASY_CONE_DEG:
            keys[sun.keys["max_sun_angle_deg"]] = 180 - _EASY_CONE_DEG
    for pair in fleet.pair_limits(scenario):
        for name, share in _EASY_BUFFERS.items():
            usual_km = share * getattr(pair.bounds, name.replace("_buffer", ""))
            if getattr(pair.bounds, name) > (6 if "max" in name else 3) * usual_km:
                keys[pair.keys[name]] = min(
                    rounded(usual_km, up=False), keys.get(pair.keys[name], 1e5)
                )
    return keys | _start_overrides(mission)


def _start_overrides(mission: Mission) -> Overrides:
    scenario = mission.scenario
    keys: Overrides = {}
    for pair, (range_km, sigma_km) in zip(
        fleet.pair_limits(scenario), start_sigmas(mission), strict=True
    ):
        least_km = pair.bounds.min_range_km
        if range_km < 1.1 * least_km:
            least_km = rounded(range_km / 1.5, up=False)
            keys[pair.keys["min_range_km"]] = min(
                least_km, keys.get(pair.keys["min_range_km"], least_km)
            )
        if least_km and range_km - least_km < _START_SIGMAS * sigma_km:
            most_km = rounded(3 * (range_km - least_km) / (_START_SIGMAS * math.sqrt(2)), up=False)
            for vehicle in pair.vehicles:
                key = fleet.key_of(scenario, vehicle, "errors", "insertion_position_3sigma_km")
                keys[key] = min(most_km, keys.get(key, most_km))
    return keys


def thrust_overrides(mission: Mission, dispersions: Dispersions) -> Overrides:
    """Return thrusters that are strong enough, and fine enough."""
    scenario, keys = mission.scenario, Overrides()
    least_km = fleet.range_bounds_km(scenario)[:, 0].max(initial=0.0)
    need_m_s = max(
        _EASY_THRUST * dispersions.burns_cm_s.max() / 100, _INSERTION_M_S_PER_KM * least_km
    )
    need_m_s = (
        Scenario().thruster.max_burn_m_s if scenario.rendezvous else rounded(need_m_s, up=True)
    )
    for key, least_m_s, reach_km, room_km, _ in coarse_burns(mission, dispersions):
        keys.setdefault(key, rounded(least_m_s * EASY * room_km / reach_km, up=False))
    for vehicle, thruster in enumerate(fleet.vehicle_thrusters(scenario)):
        if thruster.max_burn_m_s < need_m_s:
            keys[fleet.key_of(scenario, vehicle, "thruster", "max_burn_m_s")] = need_m_s
        burn_m_s = max(need_m_s, _EASY_THRUST * thruster.min_burn_m_s)
        thrust_n = rounded(mission.timing.thrust_for_n(scenario, vehicle, burn_m_s), up=True)
        if thruster.thrust_n and thruster.thrust_n < thrust_n:
            key = fleet.key_of(scenario, vehicle, "thruster", "thrust_n")
            keys[key] = max(thrust_n, keys.get(key, 0.0))
    return keys


def _wider_bounds(
    mission: Mission, dispersions: Dispersions, *, for_errors: bool = True
) -> Overrides:
    scenario, pairs = mission.scenario, fleet.pair_limits(mission.scenario)
    keys: Overrides = {}
    for pair, (range_km, _) in zip(pairs, start_sigmas(mission), strict=True):
        margin_km = margin_sigmas(scenario) * max_sigma_km(
            dispersions.independent_km2[list(pair.vehicles)].sum(axis=0)
        )
        least_km = max(
            one.bounds.min_range_km + max(one.bounds[2] - 0.2 * one.bounds[0], 0) for one in pairs
        )
        need_km = max(_EASY_RATIO[len(scenario.vehicles)] * least_km, 1.5 * range_km)
        need_km = max(
            need_km, for_errors * _fleet_factor(scenario) * margin_km / _EASY_MARGIN_FRACTION
        )
        if pair.bounds.max_range_km < need_km:
            key = pair.keys["max_range_km"]
            keys[key] = max(rounded(need_km, up=True), keys.get(key, 0.0))
    return keys


def _smaller_errors(mission: Mission, dispersions: Dispersions) -> Overrides | None:
    """Return overrides that reduce the significant errors, or else all; None if that fails.

    They also widen range bounds whose ratio is too small for any errors.
    """
    bounds, errors = _wider_bounds(mission, dispersions, for_errors=False), errors_by_key(mission)
    most_km = min(bounds.values(), default=0.0)
    widened = max(most_km / fleet.range_bounds_km(mission.scenario)[:, 1].max(initial=1.0), 1.0)

    def difficulty(values: dict[str, float]) -> float:
        """Return a measure that is at most 1 if the mission is easy with these errors."""
        changed = with_errors(mission, values)
        amplification = ErrorAmplification.of(changed, Dispersions.of(changed, dispersions.loop))
        return max(
            amplification.margin_fraction
            * _fleet_factor(mission.scenario)
            / widened
            / _EASY_MARGIN_FRACTION,
            amplification.nonlinearity,
        )

    if (now := difficulty({})) <= 1:
        return bounds
    large = [key for key in errors if difficulty({key: 0.0}) < (1 - _SIGNIFICANT) * now]
    for keys, factors in ((large, _REDUCTION_FACTORS[:4]), (list(errors), _REDUCTION_FACTORS)):
        for factor in factors:
            values = {key: rounded(errors[key] / factor, up=False) for key in keys}
            if difficulty(values) <= 1:
                return bounds | values
    return None


def _fleet_factor(scenario: Scenario) -> float:
    """Return how much more room this fleet needs than one of three vehicles; at least 1."""
    return max(_EASY_RATIO.get(len(scenario.vehicles), 0) / _EASY_RATIO[3], 1.0)


def rounded(value: float, *, up: bool) -> float:
    """Round up or down to two significant digits."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    steps = round(value / unit, 6)
    return float(f"{(math.ceil(steps) if up else math.floor(steps)) * unit:.2g}")
