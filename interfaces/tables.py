"""The tables that the ground uploads: all that flight knows of the world.

States are Moon-centred J2000. Epochs (`et_s`) are TDB seconds past J2000.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from interfaces.features import Feature
from interfaces.parameters import ParameterTable
from interfaces.schema import Array, Spec

TABLE_VERSION = 1


class TableName(StrEnum):
    PARAMETERS = "parameters"
    EPHEMERIS = "ephemeris"
    BASELINE = "baseline"
    GRAVITY = "gravity"
    OPERATIONS = "operations"


@dataclass(frozen=True, kw_only=True)
class EphemerisTable:
    """Positions from the Moon as Chebyshev series on G equal spans, K terms each, T₀ first."""

    start_et_s: Annotated[float, Spec("Start of the first span", "s", -1e11, 1e11)]
    span_s: Annotated[float, Spec("Length of each span, mapped to −1…1", "s", 1, 1e8)]
    earth_km: Annotated[Array, Spec("The Earth", "km", -1e7, 1e7, ("G", 3, "K"))]
    sun_km: Annotated[Array, Spec("The Sun", "km", -1e9, 1e9, ("G", 3, "K"))]


@dataclass(frozen=True, kw_only=True)
class GravityTable:
    """The Moon's shape to degree D, and its orientation as series like the ephemeris. Optional."""

    radius_km: Annotated[float, Spec("Reference radius", "km", 1, 1e4)]
    coefficients: Annotated[
        Array, Spec("Normalised C, then S, by degree and order", "", -1, 1, (2, "D+1", "D+1"))
    ]
    start_et_s: Annotated[float, Spec("Start of the first span", "s", -1e11, 1e11)]
    span_s: Annotated[float, Spec("Length of each span, mapped to −1…1", "s", 1, 1e8)]
    orientation: Annotated[
        Array, Spec("The matrix from J2000 to Moon-fixed axes, by rows", "", -2, 2, ("G", 9, "K"))
    ]


@dataclass(frozen=True, kw_only=True)
class FixedBurn:
    """A burn that is commanded as given."""

    vehicle: Annotated[int, Spec("Index of the vehicle", low=0)]
    node: Annotated[int, Spec("Index into this table's nodes", low=0)]
    burn_m_s: Annotated[Array, Spec("The burn", "m/s", -1e3, 1e3, (3,))]


@dataclass(frozen=True, kw_only=True)
class Arrival:
    """A hold point, relative to a target, that a chaser must reach at a node."""

    chaser: Annotated[int, Spec("Index of the vehicle that arrives", low=0)]
    target: Annotated[int, Spec("Index of the vehicle that it meets", low=0)]
    node: Annotated[int, Spec("Index into this table's nodes", low=0)]
    hold_point_km: Annotated[Array, Spec("Chaser less target", "km", -1e4, 1e4, (3,))]
    radius_km: Annotated[float, Spec("Planned miss allowed", "km", 1e-3, 1e4)]
    speed_m_s: Annotated[float, Spec("Relative speed allowed on arrival", "m/s", 1e-5, 1e3)]
    tolerance_km: Annotated[
        float | None,
        Spec(
            "True miss allowed. With it, the miss and the speed have margins, and flight withdraws "
            "if it cannot keep both",
            "km",
            1e-3,
            1e4,
            feature=Feature.ARRIVALS,
        ),
    ] = None
    braking_m_s: Annotated[
        Array | None,
        Spec(
            "The most that a plan may leave to each of the chaser's last B burns, the last first. "
            "The next node's may be a quarter more, and the present one has no such limit",
            "m/s",
            1e-6,
            1e3,
            ("B",),
            Feature.ARRIVALS,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Kick:
    """A random impulse on each vehicle, such as a momentum dump."""

    node: Annotated[int, Spec("Index of the node that starts its leg", low=0)]
    after_s: Annotated[float, Spec("Time from that node", "s", 0, 1e7)]
    anomaly: Annotated[
        Array | None,
        Spec(
            "Or, instead, the cosine and sine of each vehicle's true anomaly then", "", -1, 1, (2,)
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class PhaseBound:
    """A plan pays `price_m_s` × (|y| − 1) where |y| > 1, with y = `offset` + `gradient` · δ."""

    node: Annotated[int, Spec("δ is as for `terminal_shapes`, after this node's burn", low=0)]
    gradient: Annotated[
        Array,
        Spec("Of the next perilune's lateness, over that allowed", "1/km, s/km", -1e12, 1e12, (6,)),
    ]
    offset: Annotated[float, Spec("That of the references themselves", "", -1e6, 1e6)]
    price_m_s: Annotated[float, Spec("Of as much lateness again", "m/s", 0, 1e3)]


@dataclass(frozen=True, kw_only=True)
class BaselineTable:
    """A window of N maneuver nodes, the N − 1 legs between them, and what M vehicles track."""

    node_et_s: Annotated[Array, Spec("Maneuver epochs, increasing", "s", -1e11, 1e11, ("N",))]
    grid_s: Annotated[
        Array,
        Spec("Integration times of each leg, from 0 to its duration", "s", 0, 1e7, ("N−1", "S+1")),
    ]
    reference_states: Annotated[
        Array, Spec("Reference just before each burn", "km, km/s", -1e6, 1e6, ("M", "N", 6))
    ]
    reference_burns_m_s: Annotated[
        Array, Spec("The reference's own burns", "m/s", -1e3, 1e3, ("M", "N", 3))
    ]
    fixed_burns: Annotated[tuple[FixedBurn, ...], Spec("Burns given beforehand")] = ()
    arrival: Annotated[Arrival | None, Spec("A rendezvous inside this window")] = None
    kicks: Annotated[
        tuple[Kick, ...], Spec("For the margins and the filter", feature=Feature.KICKS)
    ] = ()
    terminal_shapes: Annotated[
        Array | None,
        Spec(
            "L: a plan ends with ‖L δ‖ ≤ 1, where δ is the vehicles' mean offset from their "
            "references after the last burn. The terminal balls then hold their relative offsets",
            "1/km, s/km",
            -1e12,
            1e12,
            ("N", 6, 6),
            Feature.TERMINAL_SHAPES,
        ),
    ] = None
    terminal_price_m_s: Annotated[
        float,
        Spec(
            "Inside that set, a plan pays half this times ‖L δ‖²",
            "m/s",
            0,
            1e3,
            feature=Feature.TERMINAL_SHAPES,
        ),
    ] = 0.0
    phase_bounds: Annotated[
        tuple[PhaseBound, ...], Spec("Used only with those shapes", feature=Feature.TERMINAL_SHAPES)
    ] = ()
    arrivals: Annotated[
        tuple[Arrival, ...], Spec("Beside `arrival`; one at a node", feature=Feature.ARRIVALS)
    ] = ()

    def all_arrivals(self) -> tuple[Arrival, ...]:
        return (self.arrival, *self.arrivals) if self.arrival else self.arrivals


@dataclass(frozen=True, kw_only=True)
class Slip:
    """A node that comes later than the baseline table has it. The nodes after it stay."""

    node_et_s: Annotated[float, Spec("Its epoch in the baseline table", "s", -1e11, 1e11)]
    delay_s: Annotated[float, Spec("How much later it comes", "s", 1, 1e7)]


@dataclass(frozen=True, kw_only=True)
class OperationsTable:
    """What the operator says has changed. Optional, and of the feature `operations`."""

    et_s: Annotated[float, Spec("When this notice is given", "s", -1e11, 1e11)]
    slips: Annotated[tuple[Slip, ...], Spec("Nodes that come later")] = ()
    failed: Annotated[tuple[int, ...], Spec("Vehicles that make no burn", low=0)] = ()


Table = ParameterTable | EphemerisTable | BaselineTable | GravityTable | OperationsTable
TABLE_TYPES: dict[TableName, type[Table]] = {
    TableName.PARAMETERS: ParameterTable,
    TableName.EPHEMERIS: EphemerisTable,
    TableName.BASELINE: BaselineTable,
    TableName.GRAVITY: GravityTable,
    TableName.OPERATIONS: OperationsTable,
}
