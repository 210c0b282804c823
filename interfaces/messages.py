"""The requests that the ground sends and the replies that flight gives.

Vectors are Moon-centred J2000. Epochs (`et_s`) are TDB seconds past J2000.
M is the number of vehicles.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from interfaces.constraints import Priority, Side
from interfaces.features import Feature
from interfaces.schema import Array, Spec
from interfaces.tables import TableName

PROTOCOL_VERSION = 1


class Mode(StrEnum):
    STANDBY = "standby"
    READY = "ready"
    GUIDING = "guiding"
    DEGRADED = "degraded"


class Status(StrEnum):
    CONVERGED = "converged"
    FALLBACK = "fallback"
    INFEASIBLE = "infeasible"


class Rung(StrEnum):
    SCVX = "scvx"
    QP = "qp"
    LAST_PLAN = "last_plan"
    NO_BURN = "no_burn"
    CONTROLLER = "controller"


class Cause(StrEnum):
    NONE = "none"
    ITERATION_CAP = "iteration_cap"
    SOLVER_FAILURE = "solver_failure"
    CONSTRAINTS_UNMET = "constraints_unmet"
    CHECK_FAILED = "check_failed"


class EventKind(StrEnum):
    """The events of housekeeping. Released clients read no others there."""

    RESTORED = "restored"
    CHECKPOINT_DAMAGED = "checkpoint_damaged"
    CHECKPOINT_FAILED = "checkpoint_failed"
    MODE_CHANGED = "mode_changed"
    FELL_BACK = "fell_back"
    REFUSED = "refused"
    FILTER_RESTARTED = "filter_restarted"


class CommandEventKind(StrEnum):
    """The events of a command. A client must pass over any that it does not know."""

    GAVE_UP = "gave_up"
    ALREADY_VIOLATED = "already_violated"
    GAVE_UP_MARGIN = "gave_up_margin"
    ATTEMPT_FAILED = "attempt_failed"
    LEADER_GAVE_WAY = "leader_gave_way"
    COARSE_GRID = "coarse_grid"
    OUTLIER_REJECTED = "outlier_rejected"
    BURN_CAPPED = "burn_capped"
    OUT_OF_REACH = "out_of_reach"
    BUDGET_SPENT = "budget_spent"
    RESUMED = "resumed"
    WITHDREW = "withdrew"


class RefusalCode(StrEnum):
    TOO_LARGE = "too_large"
    BAD_CHECKSUM = "bad_checksum"
    MALFORMED = "malformed"
    BAD_VERSION = "bad_version"
    UNKNOWN_TYPE = "unknown_type"
    BAD_FIELD = "bad_field"
    NON_FINITE = "non_finite"
    WRONG_SESSION = "wrong_session"
    OUT_OF_ORDER = "out_of_order"
    BAD_TABLE = "bad_table"
    NOT_READY = "not_ready"
    OFF_NODE = "off_node"
    STALE = "stale"
    VEHICLE_COUNT = "vehicle_count"
    BAD_COVARIANCE = "bad_covariance"
    IMPLAUSIBLE = "implausible"
    INTERNAL = "internal"


@dataclass(frozen=True, kw_only=True)
class Reset:
    """Forget all tables, plans and counters, and adopt the sender's session."""


@dataclass(frozen=True, kw_only=True)
class LoadTable:
    """Validate a table and activate it whole."""

    name: Annotated[TableName, Spec("Which table")]
    version: Annotated[int, Spec("Version of the table format", low=0)]
    content: Annotated[bytes, Spec("The table's fields as a msgpack map")]
    crc32: Annotated[int, Spec("CRC-32 of `content`", "", 0, 2**32 - 1)]


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The navigation solution at a maneuver node, or before it. It asks for that node's command."""

    et_s: Annotated[float, Spec("Epoch of the states: the node's, without `node_et_s`", "s")]
    states: Annotated[Array, Spec("Position and velocity", "km, km/s", shape=("M", 6))]
    covariances: Annotated[
        Array, Spec("Of each vehicle's state error", "products of km, km/s", shape=("M", 6, 6))
    ]
    confirmed: Annotated[bool, Spec("The ground vouches for a jump")] = False
    joint_covariance: Annotated[
        Array | None,
        Spec(
            "Of all the states' errors together, with `covariances` on its diagonal",
            "products of km, km/s",
            shape=("6M", "6M"),
            feature=Feature.JOINT_COVARIANCE,
        ),
    ] = None
    node_et_s: Annotated[
        float | None,
        Spec(
            "The node that it is for, if it is early or replaces an earlier estimate",
            "s",
            feature=Feature.EARLY_ESTIMATES,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class GetHousekeeping:
    """Ask how the app is. It changes nothing, so any session may ask."""


@dataclass(frozen=True, kw_only=True)
class Ack:
    """A reset or a table was accepted."""

    mode: Annotated[Mode, Spec("The mode that follows")]


def _drift(doc: str) -> Spec:
    return Spec(doc, "km", 0, feature=Feature.DRIFT_SAFETY)


def _sun(doc: str) -> Spec:
    return Spec(doc, "°", 0, feature=Feature.SUN_ANGLE)


@dataclass(frozen=True, kw_only=True)
class RangeForecast:
    """The extremes that one pair is expected to reach, and how well they are known."""

    first: Annotated[int, Spec("Index of one vehicle", low=0)]
    second: Annotated[int, Spec("Index of the other", low=0)]
    min_km: Annotated[float, Spec("Least range before the next node", "km", 0)]
    min_sigma_km: Annotated[float, Spec("Its 1σ", "km", 0)]
    max_km: Annotated[float, Spec("Greatest range", "km", 0)]
    max_sigma_km: Annotated[float, Spec("Its 1σ", "km", 0)]
    drift_km: Annotated[
        float | None, _drift("Least range of any drift after a burn is missed at this node")
    ] = None
    drift_sigma_km: Annotated[float | None, _drift("Its 1σ")] = None
    next_drift_km: Annotated[
        float | None, _drift("The same if these burns are made, and both miss the next")
    ] = None
    next_drift_sigma_km: Annotated[float | None, _drift("Its 1σ")] = None
    min_sun_deg: Annotated[float | None, _sun("Least Sun angle at `first` on the leg")] = None
    min_sun_sigma_deg: Annotated[float | None, _sun("Its 1σ")] = None
    max_sun_deg: Annotated[float | None, _sun("Greatest Sun angle")] = None
    max_sun_sigma_deg: Annotated[float | None, _sun("Its 1σ")] = None


@dataclass(frozen=True, kw_only=True)
class Extremum:
    """The extreme value that a constraint is expected to reach before the next node."""

    kind: Annotated[str, Spec("Of the constraint")]
    vehicles: Annotated[tuple[int, ...], Spec("Of the constraint", low=0)]
    side: Annotated[Side, Spec("`lower` for the least value, `upper` for the greatest")]
    value: Annotated[float, Spec("In the constraint's unit")]
    sigma: Annotated[float, Spec("Its 1σ", low=0)]


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that an operator would want to know. Programs read all but its `detail`."""

    kind: Annotated[str, Spec("Its identifier")]
    detail: Annotated[str, Spec("In words")]
    subject: Annotated[
        str, Spec("The priority, rung, mode or code that it is about", feature=Feature.EVENTS)
    ] = ""
    vehicles: Annotated[
        tuple[int, ...], Spec("The vehicles that it is about", low=0, feature=Feature.EVENTS)
    ] = ()
    numbers: Annotated[
        dict[str, float] | None, Spec("Its figures, by name", feature=Feature.EVENTS)
    ] = None


@dataclass(frozen=True, kw_only=True)
class SolverCalls:
    """How often one solver of convex subproblems ran in a cycle."""

    solver: Annotated[str, Spec("`banded`, `clarabel` or `osqp`")]
    calls: Annotated[int, Spec("Programs that it was given", low=1)]
    failures: Annotated[int, Spec("Those that it did not solve", low=0)]


@dataclass(frozen=True, kw_only=True)
class Blend:
    """What the onboard filter made of an estimate, at its node and before any burn."""

    states: Annotated[Array, Spec("Position and velocity", "km, km/s", shape=("M", 6))]
    covariances: Annotated[
        Array, Spec("Of their errors", "products of km, km/s", shape=("M", 6, 6))
    ]
    restarted: Annotated[tuple[int, ...], Spec("Vehicles whose prediction was dropped", low=0)]


@dataclass(frozen=True, kw_only=True)
class Command:
    """The burns to make at the estimate's node."""

    et_s: Annotated[float, Spec("Epoch of the burns: the node's, as the estimate gave it", "s")]
    burns_m_s: Annotated[Array, Spec("Impulse of each vehicle", "m/s", shape=("M", 3))]
    status: Annotated[Status, Spec("How far the command can be trusted")]
    rung: Annotated[Rung, Spec("What produced the burns")]
    cause: Annotated[Cause, Spec("Why the first rung was not used")]
    detail: Annotated[str, Spec("The cause in words")]
    iterations: Annotated[int, Spec("Convex subproblems solved", low=0)]
    defects: Annotated[Array, Spec("Largest defect after each", "km, cm/s", 0, shape=("I",))]
    forecasts: Annotated[tuple[RangeForecast, ...], Spec("One for each pair that is bounded")]
    solve_ms: Annotated[float, Spec("Wall time of guidance; it affects nothing else", "ms", 0)]
    blend: Annotated[Blend | None, Spec("What the burns are for", feature=Feature.FILTER)] = None
    given_up: Annotated[
        tuple[Priority, ...],
        Spec("What these burns are not expected to keep", feature=Feature.PRIORITIES),
    ] = ()
    extrema: Annotated[
        tuple[Extremum, ...],
        Spec(
            "Of the constraints on this leg that `forecasts` has no field for",
            feature=Feature.CONSTRAINTS,
        ),
    ] = ()
    events: Annotated[
        tuple[Event, ...], Spec("What `detail` says, for programs", feature=Feature.EVENTS)
    ] = ()
    solver: Annotated[
        str,
        Spec("What solved the last subproblem of these burns' plan", feature=Feature.SOLVER_CHOICE),
    ] = ""
    solver_calls: Annotated[
        tuple[SolverCalls, ...], Spec("Of each solver that ran", feature=Feature.SOLVER_CHOICE)
    ] = ()
    integration_error_km: Annotated[
        float | None,
        Spec(
            "The most that the end of any leg of their plan moves if every step is halved",
            "km",
            0,
            feature=Feature.INTEGRATION_CHECK,
        ),
    ] = None
    replaces_et_s: Annotated[
        float | None,
        Spec(
            "The `et_s` of an earlier command for this node, whose burns must not be made",
            "s",
            feature=Feature.EARLY_ESTIMATES,
        ),
    ] = None
    durations_s: Annotated[
        Array | None,
        Spec(
            "Of each burn at its `acceleration_m_s2`, centred on `et_s`",
            "s",
            0,
            shape=("M",),
            feature=Feature.FINITE_BURNS,
        ),
    ] = None
    work_ops: Annotated[
        int | None,
        Spec("Counted against the budget", "operations", 0, feature=Feature.WORK_BUDGET),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Work:
    """The most that one cycle can take with the active tables."""

    legs: Annotated[int, Spec("Legs propagated with their transition matrix", low=0)]
    force_evaluations: Annotated[int, Spec("In those legs", low=0)]
    clarabel_solves: Annotated[int, Spec("Cone programs", low=0)]
    clarabel_iterations: Annotated[int, Spec("In those", low=0)]
    osqp_solves: Annotated[int, Spec("Quadratic programs", low=0)]
    osqp_iterations: Annotated[int, Spec("In those", low=0)]
    ops: Annotated[
        int | None,
        Spec(
            "The budget, what can be counted after it is spent, and what is not counted",
            "operations",
            0,
            feature=Feature.WORK_BUDGET,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Housekeeping:
    """The app's mode, counters and health."""

    mode: Annotated[Mode, Spec("The present mode")]
    counters: Annotated[dict[str, int], Spec("Counts since the reset; an absent one is 0", low=0)]
    table_crc32: Annotated[dict[str, int], Spec("CRC-32 of each active table", low=0)]
    last_solve_ms: Annotated[float, Spec("Wall time of the last command", "ms", 0)]
    resident_bytes: Annotated[int, Spec("Memory in use; 0 if unknown", "B", 0)]
    peak_resident_bytes: Annotated[int, Spec("The most since the start; 0 if unknown", "B", 0)]
    events: Annotated[tuple[Event, ...], Spec("The latest, oldest first")]
    worst_case: Annotated[Work | None, Spec("Nil until parameters and baseline are loaded")] = None
    features: Annotated[tuple[str, ...], Spec("The features that the app offers")] = ()
    constraint_kinds: Annotated[
        tuple[str, ...], Spec("The kinds of constraint that it knows", feature=Feature.CONSTRAINTS)
    ] = ()
    busy_ms: Annotated[
        float | None,
        Spec("Wall time so far of the request in hand", "ms", 0, feature=Feature.IN_PROGRESS),
    ] = None


@dataclass(frozen=True, kw_only=True)
class InProgress:
    """A repeated request is in hand, and its reply will follow. The frame's own `seq` is 0."""

    seq: Annotated[int, Spec("Of that request", low=0)]


@dataclass(frozen=True, kw_only=True)
class Refusal:
    """The request was not carried out, and changed nothing but a counter."""

    code: Annotated[RefusalCode, Spec("The kind of fault")]
    detail: Annotated[str, Spec("What was received and what was expected")]


class RefusedError(Exception):
    """Raised where a request is found faulty; it travels as a `Refusal`."""

    def __init__(self, code: RefusalCode, detail: str) -> None:
        super().__init__(f"{code}: {detail}")
        self.refusal = Refusal(code=code, detail=detail)


Request = Reset | LoadTable | Estimate | GetHousekeeping
Reply = Ack | Command | Housekeeping | Refusal | InProgress
REQUEST_TYPES: dict[str, type[Request]] = {
    "reset": Reset,
    "load_table": LoadTable,
    "estimate": Estimate,
    "get_housekeeping": GetHousekeeping,
}
REPLY_TYPES: dict[str, type[Reply]] = {
    "ack": Ack,
    "command": Command,
    "housekeeping": Housekeeping,
    "refusal": Refusal,
    "in_progress": InProgress,
}
