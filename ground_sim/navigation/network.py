"""A scenario's tracking network: its timetable and its filter's model."""

from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.navigation.measurements import bias_sigmas, is_in_view
from ground_sim.navigation.timetable import Timetable, tracked_vehicles
from ground_sim.navigation.tracking_filter import FilterModel
from ground_sim.scenario.derived import crosslink_cutoff_hours, nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors, vehicle_names
from ground_sim.scenario.force_models import tracking_forces
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world.arc import Arc
from ground_sim.world.constants import DAY_S, HOUR_S
from ground_sim.world.truth import Truth

_MAX_UNSEEN_S = 15 * DAY_S
# Process noise in mm/s after a day: for integration error, and for shadows that a step crosses.
_MIN_NOISE, _SHADOW_NOISE = 0.0002, 0.02
_GRAVITY_NOISE = {0: 15.0, 2: 1.0, 4: 0.12, 8: 0.02}  # by the degree shared with the truth


class Network(NamedTuple):
    first_et_s: float
    timetable: Timetable
    model: FilterModel

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        baseline: Arc,
        first_node_et_s: float,
        last_et_s: float,
        lead_s: float,
    ) -> "Network":
        """Raises `InputError` if the timetable leaves a vehicle unobserved."""
        keys, forces = scenario.navigation, tracking_forces(scenario)
        fleet = vehicle_errors(scenario)
        first_et_s = first_node_et_s - max(DAY_S * keys.lead_in_days, lead_s)
        cutoff_s = max(HOUR_S * keys.cutoff_hours, lead_s)
        timetable = Timetable.of(keys, len(fleet), first_et_s, last_et_s, forces.kernels)
        _require_observed(scenario, timetable, baseline, first_node_et_s, last_et_s, cutoff_s)
        srp_sigmas = [errors.srp_3sigma_percent / 300 for errors in fleet]
        model = FilterModel(
            Truth(forces, first_et_s, last_et_s),
            nominal_srp_km_s2(scenario),
            (_process_noise_mm_s(scenario, forces.gravity.degree) / 1e6) ** 2 / DAY_S,
            cutoff_s,
            max(HOUR_S * crosslink_cutoff_hours(scenario), lead_s) if keys.crosslink else cutoff_s,
            np.column_stack([Sigmas.of(fleet).navigation, srp_sigmas]),
            bias_sigmas(keys, len(fleet)),
        )
        return cls(first_et_s, timetable, model)


def _process_noise_mm_s(scenario: Scenario, degree: int) -> float:
    truth = scenario.truth
    if scenario.navigation.process_noise_mm_s is not None:
        return scenario.navigation.process_noise_mm_s
    noise_mm_s = _SHADOW_NOISE if truth.shadows else _MIN_NOISE
    if max(degree, 1) != max(truth.lunar_degree, 1):
        shared = min(degree, truth.lunar_degree)
        noise_mm_s += min(noise for at_least, noise in _GRAVITY_NOISE.items() if shared >= at_least)
    return noise_mm_s


def _require_observed(
    scenario: Scenario,
    timetable: Timetable,
    baseline: Arc,
    first_et_s: float,
    last_et_s: float,
    cutoff_s: float,
) -> None:
    keys, names = scenario.navigation, vehicle_names(scenario)
    tracked = tracked_vehicles(keys, len(names))
    untracked = [name for index, name in enumerate(names) if index not in tracked]
    if untracked and (not keys.crosslink or len(untracked) == len(names)):
        raise InputError(
            f"navigation.tracked leaves {untracked[0]} unobserved; list it, or list another and "
            "set navigation.crosslink = true"
        )
    # For the lead-in, the first node's position is near enough to tell whether a site sees it.
    states = baseline.states(np.clip(timetable.et_s, first_et_s, last_et_s))[:, 0]
    is_seen = is_in_view(keys, timetable.site_states, timetable.zeniths, states)
    is_seen &= timetable.et_s <= last_et_s - cutoff_s
    start_et_s = first_et_s - DAY_S * keys.lead_in_days
    for vehicle in tracked:
        # With a crosslink, a view of any of them serves all.
        seen_et_s = timetable.et_s[is_seen & (timetable.is_turn[:, vehicle] | keys.crosslink)]
        unseen_s = np.diff([start_et_s, *seen_et_s, last_et_s - cutoff_s]).max()
        if seen_et_s.size and unseen_s + cutoff_s <= _MAX_UNSEEN_S:
            continue
        duration = f"for up to {(unseen_s + cutoff_s) / DAY_S:.0f} days before a burn"
        shared = ""
        if not timetable.is_turn[:, vehicle].all():
            shared = f". The {len(tracked)} tracked vehicles take turns in each pass's pass_hours"
        raise InputError(
            f"navigation: the schedule leaves {names[vehicle]} unobserved "
            f"{duration if seen_et_s.size else 'throughout'}, with passes_per_week = "
            f"{keys.passes_per_week}, elevation_mask_deg = {keys.elevation_mask_deg:g} and "
            f"cutoff_hours = {keys.cutoff_hours:g}; a site must see it at least every "
            f"{_MAX_UNSEEN_S / DAY_S:g} days, as with 3, 10 and 24{shared}"
        )
