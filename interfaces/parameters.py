"""The parameter table: the formation, its bounds and errors, and the solver's settings."""

from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import combinations
from typing import Annotated

import numpy as np

from interfaces import limits
from interfaces.constraints import Constraint
from interfaces.features import Feature
from interfaces.schema import Array, Spec

FALLBACK_BURN_M_S = 0.5
SUN_BUFFER = 0.25  # of a pair's `min_range_buffer_km`: the buffer of its `SunBounds`
INTEGRATION_TOLERANCE_KM = 0.5  # as large as the defects of a plan that still keeps the orbit
WORK_BUDGET_OPS, WORK_BUDGETS_OPS = 6e9, (1e6, 1e15)  # the default, and those allowed
IMPULSE_ERROR = 0.005  # of a finite burn: the most that an impulse may be off. The paper's 1σ


class PathEnforcement(StrEnum):
    """Where the path constraints are enforced: the paper's cases (a), (b) and (c)."""

    NONE = "none"
    NODES = "nodes"
    CONTINUOUS = "continuous"


class ContinuousForm(StrEnum):
    INTEGRAL = "integral"
    POINTWISE = "pointwise"


class ConeSolver(StrEnum):
    BANDED = "banded"
    CLARABEL = "clarabel"

    @classmethod
    def implied_by(cls, shortcuts: bool) -> "ConeSolver":
        """Return the solver of a table that names none."""
        return cls.BANDED if shortcuts else cls.CLARABEL


class SolverName(StrEnum):
    """The first rung: SCvx* on a `ConeSolver`, or least energy on OSQP."""

    CLARABEL = "clarabel"
    OSQP = "osqp"


def _override(unit: str, low: float, high: float) -> Spec:
    doc = "In place of the table's, for this vehicle"
    return Spec(doc, unit, low, high, feature=Feature.UNLIKE_VEHICLES)


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """One spacecraft, as guidance models it."""

    srp_km_s2: Annotated[float, Spec("SRP acceleration at 1 AU (149.6e6 km)", "km/s²", 0, 1e-6)]
    leads: Annotated[bool, Spec("Plans its burns alone; the others plan around it")] = False
    burn_relative_sigma: Annotated[float | None, _override("", 0, 1)] = None
    burn_absolute_sigma_m_s: Annotated[float | None, _override("m/s", 0, 10)] = None
    burn_pointing_sigma_rad: Annotated[float | None, _override("rad", 0, 1)] = None
    min_burn_m_s: Annotated[float | None, _override("m/s", 0, 1e3)] = None
    max_burn_m_s: Annotated[float | None, _override("m/s", 1e-6, 1e3)] = None
    unmodelled_km_s2: Annotated[float | None, _override("km/s²", 0, 1e-6)] = None
    kick_sigma_m_s: Annotated[
        float,
        Spec("Of each of the baseline's kicks, 1σ per axis", "m/s", 0, 10, feature=Feature.KICKS),
    ] = 0.0
    correction_m_s: Annotated[
        float,
        Spec(
            "c: a later burn u costs √(u² + c²) − c, as it will join a correction of about c",
            "m/s",
            0,
            1e3,
            feature=Feature.EXPECTED_CORRECTIONS,
        ),
    ] = 0.0
    later_sigmas: Annotated[
        Array | None,
        Spec(
            "Independent errors per axis that stand for those of later estimates, in the margins",
            "km, km/s",
            0,
            2e4,
            (2,),
            Feature.JOINT_COVARIANCE,
        ),
    ] = None
    acceleration_m_s2: Annotated[
        float | None,
        Spec(
            "Thrust over mass. Burns then take time, centred on their nodes; nil is an impulse",
            "m/s²",
            1e-20,
            1e12,
            feature=Feature.FINITE_BURNS,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class FilterNoise:
    """What the onboard filter adds to its prediction's error in each leg, 1σ per axis."""

    position_km: Annotated[float, Spec("In position", "km", 1e-6, 1e3)]
    velocity_m_s: Annotated[float, Spec("In velocity", "m/s", 1e-8, 10)]


@dataclass(frozen=True, kw_only=True)
class PairBounds:
    """The bounds of one pair, in place of the table's."""

    first: Annotated[int, Spec("Index of one vehicle", low=0)]
    second: Annotated[int, Spec("Index of the other, which is the greater", low=1)]
    min_range_km: Annotated[float, Spec("Least range", "km", 0, 1e5)]
    max_range_km: Annotated[float, Spec("Greatest range", "km", 0, 1e5)]
    min_range_buffer_km: Annotated[float, Spec("Limit of the tightening ζ", "km", 0, 1e5)]
    max_range_buffer_km: Annotated[float, Spec("Limit of the tightening ζ", "km", 0, 1e5)]


@dataclass(frozen=True, kw_only=True)
class DriftSafety:
    """Whichever vehicles miss a burn, no pair comes under its least range while none burns."""

    duration_s: Annotated[float, Spec("For this long from that node", "s", 1e-3, 1e8)]
    after_et_s: Annotated[float, Spec("At every node after this epoch", "s", -1e11, 1e11)]
    lone_misses_before: Annotated[bool, Spec("And before it, if one of a pair does burn")] = False


@dataclass(frozen=True, kw_only=True)
class SunBounds:
    """On the angle at `first` between the line to `second` and the line to the Sun."""

    first: Annotated[int, Spec("Index of one vehicle", low=0)]
    second: Annotated[int, Spec("Index of the other, which is the greater", low=1)]
    min_deg: Annotated[float, Spec("Least angle; 0 is no bound", "°", 0, 180)]
    max_deg: Annotated[float, Spec("Greatest angle; 180 is no bound", "°", 0, 180)]


def max_drift_steps(vehicles: int, *, has_uneven_legs: bool) -> int:
    """Return the most steps in a leg and its drift. A short leg has as many as a long one."""
    if not has_uneven_legs:
        return limits.MAX_DRIFT_STEPS
    return limits.MAX_PAIR_DRIFT_STEPS // max(vehicles * (vehicles - 1) // 2, 1)


@dataclass(frozen=True, kw_only=True)
class ParameterTable:
    """The force model's constants, the guidance problem and the solver's settings."""

    vehicles: Annotated[tuple[Vehicle, ...], Spec("The formation, in the order of every array")]
    gm_moon_km3_s2: Annotated[float, Spec("GM of the Moon", "km³/s²", 1, 1e6)]
    gm_earth_km3_s2: Annotated[float, Spec("GM of the Earth", "km³/s²", 0, 1e7)]
    gm_sun_km3_s2: Annotated[float, Spec("GM of the Sun", "km³/s²", 0, 1e12)]
    horizon_nodes: Annotated[int, Spec("Burns in a plan", "", 2, limits.MAX_HORIZON_NODES)]
    terminal_position_km: Annotated[float, Spec("Terminal ball, ε_r", "km", 1e-3, 1e4)]
    terminal_velocity_m_s: Annotated[float, Spec("Terminal ball, ε_v", "m/s", 1e-5, 1e3)]
    path_constraints: Annotated[PathEnforcement, Spec("Where the range bounds apply")]
    continuous_form: Annotated[ContinuousForm, Spec("How continuous bounds are stated")]
    min_range_km: Annotated[float, Spec("Least range of any pair", "km", 0, 1e5)]
    max_range_km: Annotated[float, Spec("Greatest range of any pair", "km", 0, 1e5)]
    min_range_buffer_km: Annotated[float, Spec("Limit of the tightening ζ", "km", 0, 1e5)]
    max_range_buffer_km: Annotated[float, Spec("Limit of the tightening ζ", "km", 0, 1e5)]
    kappa: Annotated[float, Spec("Rate of the tightening ζ, with DU = 1e5 km", "", 0, 1e12)]
    violation_km2_rev: Annotated[
        float, Spec("ε_LICQ: squared violation allowed over a leg", "km²·rev", 1e-6, 1e4)
    ]
    margin_sigmas: Annotated[float, Spec("Bounds tighten by this many σ of range", "", 0, 10)]
    margin_growth: Annotated[float, Spec("Factor on that margin after the first leg", "", 1, 5)]
    burn_relative_sigma: Annotated[float, Spec("Gates magnitude error, 1σ", "", 0, 1)]
    burn_absolute_sigma_m_s: Annotated[float, Spec("Gates fixed error per axis, 1σ", "m/s", 0, 10)]
    burn_pointing_sigma_rad: Annotated[float, Spec("Gates rotation angle, 1σ", "rad", 0, 1)]
    min_burn_m_s: Annotated[float, Spec("No smaller burn is commanded", "m/s", 0, 1e3)]
    max_burn_m_s: Annotated[float, Spec("No larger burn is commanded", "m/s", 1e-6, 1e3)]
    scp_iterations: Annotated[int, Spec("Cap for one solve", "", 1, limits.MAX_SCP_ITERATIONS)]
    clarabel_iterations: Annotated[
        int, Spec("Cap for one subproblem", "", 1, limits.MAX_CLARABEL_ITERATIONS)
    ]
    initial_weight: Annotated[float, Spec("SCvx* w at the start, for km and cm/s", "", 1e-3, 1e6)]
    trust_radius: Annotated[float, Spec("SCvx* radius at the start", "km, cm/s", 1e-3, 1e4)]
    tolerance: Annotated[float, Spec("On cost change and defects", "km, cm/s", 1e-6, 1)]
    solver: Annotated[SolverName, Spec("The first rung: SCvx* on `cone_solver`, or OSQP")] = (
        SolverName.CLARABEL
    )
    osqp_iterations: Annotated[int, Spec("Cap for one QP", "", 1, limits.MAX_OSQP_ITERATIONS)] = (
        4000
    )
    feedback_gain: Annotated[
        float, Spec("Share of a small correction made at once", "", 0.5, 1)
    ] = 1.0
    unmodelled_km_s2: Annotated[
        float, Spec("Acceleration that the margins allow for, 1σ per axis", "km/s²", 0, 1e-6)
    ] = 0.0
    jump_km: Annotated[float, Spec("Unexplained jump that is refused", "km", 1e-3, 1e6)] = 100.0
    jump_m_s: Annotated[float, Spec("The same in velocity", "m/s", 1e-5, 1e6)] = 1.0
    nodes_per_revolution: Annotated[
        int,
        Spec(
            "A burn has a quarter of this many legs to undo an error in position",
            low=1,
            high=limits.MAX_HORIZON_NODES,
            feature=Feature.SHORT_LEGS,
        ),
    ] = 1
    damp_leaders: Annotated[
        bool,
        Spec(
            "A leader burns exactly as it would alone, damping too", feature=Feature.DAMPED_LEADERS
        ),
    ] = False
    pairs: Annotated[
        tuple[PairBounds, ...], Spec("Pairs with bounds of their own", feature=Feature.PAIR_BOUNDS)
    ] = ()
    filter: Annotated[
        FilterNoise | None, Spec("Blend each estimate with a prediction", feature=Feature.FILTER)
    ] = None
    drift: Annotated[
        DriftSafety | None, Spec("Stay safe after a missed burn", feature=Feature.DRIFT_SAFETY)
    ] = None
    sun_bounds: Annotated[
        tuple[SunBounds, ...], Spec("Pairs whose Sun angle is bounded", feature=Feature.SUN_ANGLE)
    ] = ()
    fallback_burn_m_s: Annotated[
        float,
        Spec(
            "What a fallback may burn for each vehicle beyond the needs of keep-out and orbit",
            "m/s",
            0,
            1e3,
            feature=Feature.PRIORITIES,
        ),
    ] = FALLBACK_BURN_M_S
    shortcuts: Annotated[
        bool,
        Spec("Smaller subproblems and fewer, to the same tolerance", feature=Feature.SHORTCUTS),
    ] = False
    constraints: Annotated[
        tuple[Constraint, ...],
        Spec(
            "Further path constraints. They hold beside the bounds of the fields above",
            feature=Feature.CONSTRAINTS,
        ),
    ] = ()
    cone_solver: Annotated[
        ConeSolver | None,
        Spec(
            "Tried first on each subproblem. Nil is `banded` with `shortcuts`, and else `clarabel`",
            feature=Feature.SOLVER_CHOICE,
        ),
    ] = None
    integration_tolerance_km: Annotated[
        float,
        Spec(
            "A command with a larger `integration_error_km` is not `converged`",
            "km",
            1e-6,
            1e3,
            feature=Feature.INTEGRATION_CHECK,
        ),
    ] = INTEGRATION_TOLERANCE_KM
    plans_least_burn: Annotated[
        bool,
        Spec(
            "The solve chooses to fire or coast. Otherwise a burn below `min_burn_m_s` is dropped "
            "or raised after it",
            feature=Feature.LEAST_BURN,
        ),
    ] = False
    longest_burn_s: Annotated[
        float | None,
        Spec("No longer finite burn is planned", "s", 1e-3, 1e8, feature=Feature.FINITE_BURNS),
    ] = None
    work_budget_ops: Annotated[
        float,
        Spec(
            "Of one cycle. Once it is spent, no solver iterates",
            "operations",
            *WORK_BUDGETS_OPS,
            feature=Feature.WORK_BUDGET,
        ),
    ] = WORK_BUDGET_OPS
    recovery_s: Annotated[
        float | None,
        Spec(
            "In place of `nodes_per_revolution`: a burn has its own leg, or at most this long, to "
            "undo an error in position",
            "s",
            1,
            1e8,
            feature=Feature.UNEVEN_LEGS,
        ),
    ] = None
    reports_upsets: Annotated[
        bool,
        Spec(
            "After an upset, such as a missed burn, the command says `resumed` or `withdrew`",
            feature=Feature.ARRIVALS,
        ),
    ] = False
    pointing_tail: Annotated[
        bool,
        Spec(
            "The margins take the pointing error at its worst axis, and not at its variance",
            feature=Feature.POINTING_TAIL,
        ),
    ] = False

    @property
    def has_uneven_legs(self) -> bool:
        """Whether the legs differ in length, and do not repeat with each revolution."""
        return self.recovery_s is not None

    @property
    def max_drift_steps(self) -> int:
        return max_drift_steps(len(self.vehicles), has_uneven_legs=self.has_uneven_legs)

    def alone(self, vehicle: int) -> "ParameterTable":
        """Return the table of one vehicle, as if there were no other."""
        vehicles = (replace(self.vehicles[vehicle], leads=False),)
        constraints = tuple(
            replace(record, vehicles=(0,))
            for record in self.constraints
            if record.vehicles == (vehicle,)
        )
        return replace(
            self, vehicles=vehicles, pairs=(), drift=None, sun_bounds=(), constraints=constraints
        )

    def by_vehicle(self, name: str) -> Array:
        """Return a field's value for each vehicle: its own, or else the table's."""
        overrides = [getattr(vehicle, name) for vehicle in self.vehicles]
        return np.array(
            [getattr(self, name) if value is None else value for value in overrides], float
        )

    def by_pair(self, name: str) -> Array:
        """Return a field's value for each pair, in the order 01, 02, 12…"""
        overrides = {(pair.first, pair.second): pair for pair in self.pairs}
        pairs = combinations(range(len(self.vehicles)), 2)
        return np.array([getattr(overrides.get(pair, self), name) for pair in pairs], float)
