"""The keys of `[guidance]`."""

from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from ground_sim.constraints.registry import ConstraintKeys, PairConstraintKeys
from ground_sim.keys import Section, Whole, dependent_key, key
from interfaces import limits
from interfaces.parameters import FALLBACK_BURN_M_S

ONBOARD_DEGREE = 4
GENTLE_GAIN = 0.6
INSTANT_RISK = 1e-5
PLAIN_BALL = (2.0, 0.005)  # km and m/s
MAX_NODES_PER_REVOLUTION = 12
HORIZON_REVOLUTIONS = 5
LEAST_NODE_SPACING_DEG = 1.0


def checked_anomalies(value: Any) -> Any:
    anomalies = value if isinstance(value, list) else [value]
    if not all(type(anomaly) in (int, float) for anomaly in anomalies):
        raise ValueError(
            f"expected a number of degrees, or a list such as [160, 200]; got {value!r}"
        )
    if not 1 <= len(anomalies) <= MAX_NODES_PER_REVOLUTION:
        raise ValueError(
            f"expected 1 to {MAX_NODES_PER_REVOLUTION} anomalies, got {len(anomalies)}"
        )
    for anomaly in anomalies:
        if not -180 <= anomaly <= 360:
            raise ValueError(f"must be at least -180 and at most 360, got {anomaly}")
    for first, second in combinations(anomalies, 2):
        if abs((first - second + 180) % 360 - 180) < LEAST_NODE_SPACING_DEG:
            raise ValueError(
                f"{first:g}° and {second:g}° repeat a node; anomalies must be at least "
                f"{LEAST_NODE_SPACING_DEG:g}° apart, such as [160, 200]"
            )
    return value


def _two_vehicles(value: Any) -> Any:
    is_two = isinstance(value, list) and len(value) == 2
    if not (is_two and all(type(vehicle) in (int, str) for vehicle in value)):
        raise ValueError(f"expected two indices or names, such as [0, 1]; got {value!r}")
    return value


def nodes_in(guidance: dict[str, Any]) -> int:
    """Return the nodes in a revolution, from the values of `[guidance]`."""
    anomalies = guidance.get("maneuver_anomaly_deg")
    listed = len(anomalies) if isinstance(anomalies, list) else 1
    return guidance.get("nodes_per_revolution") or listed


class _PairVehicles(Section):
    vehicles: Annotated[list[int | str], BeforeValidator(_two_vehicles)] = key(
        ..., "Two indices, counted from 0, or names"
    )


class Pair(PairConstraintKeys, _PairVehicles):
    """One `[[guidance.pairs]]` table."""


class _Plan(Section):
    """The keys that are listed before those of the constraints."""

    nodes_per_revolution: Whole | None = key(
        None,
        "In place of `maneuver_anomaly_deg`: this many nodes evenly in time, the first at each "
        "greatest distance from the Moon",
        ge=1,
        le=MAX_NODES_PER_REVOLUTION,
    )
    maneuver_anomaly_deg: (
        Annotated[float | list[float], BeforeValidator(checked_anomalies)] | None
    ) = dependent_key(
        lambda keys: None if keys.get("nodes_per_revolution") else 180.0,
        "θ_man: the baseline's true anomaly at each burn, from -180 to 360, or a list of them",
    )
    horizon_nodes: Whole = dependent_key(
        lambda keys: min(HORIZON_REVOLUTIONS * nodes_in(keys) + 1, limits.MAX_HORIZON_NODES),
        "N: burns in a plan. If left out, enough for five revolutions, up to the limit; with "
        "phases, the limit",
        ge=2,
        le=limits.MAX_HORIZON_NODES,
    )
    lead_hours: float | None = key(
        None,
        "The estimate is of this long before its node, and so is the command. If left out, 0; or "
        "with `thruster.thrust_n`, half of the longest burn",
        ge=0,
        le=1e4,
    )
    plan_least_burn: bool = key(
        True, "The plan knows `thruster.min_burn_m_s`. Otherwise a burn is rounded after the solve"
    )
    reference: Literal["designed", "baseline"] = key(
        "designed", "What the terminal balls are centred on"
    )
    terminal_position_km: float | None = key(
        None,
        "ε_r: radius of a terminal ball for each vehicle. With neither this nor ε_v, the terminal "
        f"sets follow from the errors and the orbit; with only ε_v, it is {PLAIN_BALL[0]:g}",
        ge=1e-3,
        le=1e4,
    )
    terminal_velocity_m_s: float | None = key(
        None, f"ε_v: the same in velocity. With only ε_r, it is {PLAIN_BALL[1]:g}", ge=1e-5, le=1e3
    )
    phase_tolerance_s: float = key(
        3600.0,
        "How far from the baseline's those terminal sets aim to keep perilune",
        ge=60,
        le=86400,
    )
    expected_correction_cm_s: float | None = key(
        None,
        "Size of the correction that errors will add to each later burn; with 0, a plan minimises "
        "the plain sum of its burns. If left out, by linear covariance",
        ge=0,
        le=1e3,
    )
    path_constraints: Literal["none", "nodes", "continuous"] = key(
        "continuous", "Where the range bounds are enforced"
    )
    continuous_form: Literal["pointwise", "integral"] = key(
        "pointwise", "`integral` is the paper's isoperimetric form"
    )


class Guidance(ConstraintKeys, _Plan):
    fallback_burn_m_s: float = key(
        FALLBACK_BURN_M_S,
        "What a fallback may burn for each vehicle, beyond what the keep-out and the orbit need",
        ge=0,
        le=1e3,
    )
    pairs: list[Pair] = key([], "A `[[guidance.pairs]]` table for each pair with its own bounds")
    kappa: float = key(1e5, "κ: how fast ζ grows, with DU = 1e5 km", ge=0, le=1e12)
    violation_km2_rev: float = key(
        0.01, "ε_LICQ: squared violation in a leg, to within `solver.tolerance`", ge=1e-6, le=1e4
    )
    mission_risk: float | None = key(
        None,
        "Chance allowed that a whole mission breaks any bound. It sets the margins, in place of "
        "the `risk` of a base or of a file under `--set`. `check` holds it to that, or to 1% if "
        "that is less",
        ge=1e-9,
        le=0.5,
    )
    risk: float | None = dependent_key(
        lambda keys: None if keys.get("mission_risk") else INSTANT_RISK,
        "Chance allowed of being past a bound at any one instant; 0.5 gives no margin. If left "
        f"out, it follows from `mission_risk`, or without that is {INSTANT_RISK:g}",
        ge=1e-15,
        le=0.5,
    )
    margin_growth: float = key(1.2, "Factor on the margin after the first leg", ge=1, le=5)
    pointing_tail: bool | None = key(
        None,
        "The margins allow for the heavy tail of the pointing error. If left out, only with phases",
    )
    feedback_gain: float | None = key(
        None,
        f"Share of a small correction made at once. If left out, {GENTLE_GAIN}, or more where "
        "errors grow over threefold in a leg; with phases, 1",
        ge=0.5,
        le=1,
    )
    damp_leaders: bool = key(True, "A leader burns exactly as it would alone, with that gain too")
    lunar_degree: Whole | None = key(
        None,
        f"Of the onboard gravity field. If left out, the truth's, up to {ONBOARD_DEGREE}",
        ge=0,
        le=limits.MAX_LUNAR_DEGREE,
    )
    unmodelled_km_s2: float | None = key(
        None,
        "Acceleration that the margins allow for, 1σ per axis. If left out, enough for the SRP "
        "error and the momentum dumps",
        ge=0,
        le=1e-6,
    )
    dump_margins: Literal["kicks", "steady"] = key(
        "kicks", "Whether the margins take dumps where they happen, or as part of that acceleration"
    )
    filter: bool = key(False, "Flight blends each estimate with its own prediction")
    filter_position_km: float | None = key(
        None,
        "What the filter allows its prediction in a leg beyond the stated errors, 1σ per axis. "
        "If left out, by how much of the truth flight lacks",
        ge=1e-6,
        le=1e3,
    )
    filter_velocity_m_s: float | None = key(None, "The same in velocity", ge=1e-8, le=10)
    jump_km: float = key(100.0, "Unexplained jump of an estimate that is refused", ge=1e-3, le=1e6)
    jump_m_s: float = key(1.0, "The same in velocity", ge=1e-5, le=1e6)
    steps_per_revolution: Whole = key(
        60, "Fixed steps of the onboard integrator", ge=30, le=limits.MAX_STEPS_PER_LEG
    )
