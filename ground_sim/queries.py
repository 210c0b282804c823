"""Queries that need no flight app: propagation of a state, and the baseline."""

import logging
import math
from numbers import Real
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.info import BaselineInfo, describe
from ground_sim.baseline.sources import open_baseline
from ground_sim.choices import DEFAULT_SCENARIO
from ground_sim.errors import InputError
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.formats.segment import WHOLE_SPAN
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.force_models import onboard_forces, true_forces
from ground_sim.scenario.loader import load_scenario
from ground_sim.scenario.model import Scenario
from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.epochs import Epoch, to_et
from ground_sim.world.truth import Truth
from ground_sim.world.units import in_unit, states_in_km
from interfaces.schema import Array

MAX_SECONDS = 2e9


def propagate(
    epoch: Epoch,
    state: ArrayLike,
    seconds: float,
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
) -> Array:
    """Return the state [6] `seconds` after `epoch`, under the scenario's true forces.

    States are Moon-centred J2000, in km and km/s. `epoch` is a calendar time, or TDB seconds past
    J2000. `seconds` may be negative. The solar radiation pressure is the first vehicle's.
    Quantities are converted, and `seconds` may be any duration.
    """
    scenario, et_s = load_scenario(scenario), to_et(epoch)
    state, seconds = states_in_km("state", state), cast(float, in_unit("seconds", seconds, "s"))
    try:
        start = np.array(state, dtype=float).reshape(1, 6)
    except (ValueError, TypeError):
        start = np.full((1, 6), np.nan)
    if not (np.abs(start) < 1e12).all():
        raise InputError("state: expected six finite numbers: X,Y,Z in km and VX,VY,VZ in km/s")
    if math.hypot(*start[0, :3]) <= MOON_RADIUS_KM:
        raise InputError(f"state: the position is inside the Moon ({MOON_RADIUS_KM} km)")
    if not isinstance(seconds, Real) or not abs(float(seconds)) <= MAX_SECONDS:
        raise InputError(
            f"seconds: must be a number from -{MAX_SECONDS:g} to {MAX_SECONDS:g}, got {seconds}"
        )
    truth = Truth(true_forces(scenario), et_s, et_s + seconds)
    return truth.propagate(et_s, start, seconds, nominal_srp_km_s2(scenario)[:1]).end_states[0]


def baseline_state(epoch: Epoch, scenario: str | Path | Scenario = DEFAULT_SCENARIO) -> Array:
    """Return the baseline's state [6] at `epoch`: Moon-centred J2000, in km and km/s.

    `epoch` is a calendar time, or TDB seconds past J2000.
    """
    return baseline_of(load_scenario(scenario)).state(to_et(epoch))


def baseline_info(scenario: str | Path | Scenario = DEFAULT_SCENARIO) -> BaselineInfo:
    """Return the baseline's span, apse radii (km), periods (days) and onboard-model misses (km)."""
    scenario = load_scenario(scenario)
    return describe(baseline_of(scenario), onboard_forces(scenario), nominal_srp_km_s2(scenario)[0])


def baseline_of(
    scenario: Scenario,
    *,
    rough: bool = False,
    span_et_s: tuple[float, float] = WHOLE_SPAN,
    given: Conventions = UNSAID,
) -> Baseline:
    """Open the scenario's baseline, and log what its import assumed and found."""
    baseline = open_baseline(
        scenario.baseline,
        scenario.baseline_body,
        true_forces(scenario).kernels,
        rough=rough,
        span_et_s=span_et_s,
        given=given,
    )
    for note in baseline.notes:
        logging.getLogger(__name__).warning("%s", note)
    return baseline
