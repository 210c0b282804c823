"""The keys of `[[phases]]`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ground_sim.constraints.registry import PhaseConstraintKeys
from ground_sim.keys import Section, Vector, Whole, key
from ground_sim.scenario.guidance import Pair, checked_anomalies

MAX_PHASES = 30
SHORTEST_LEG_HOURS = 1.0
TOLERANCE_SHARE, ARRIVAL_SPEED_M_S = 0.05, 0.5
LENGTH_KEYS = {"hours", "revolutions"}
SCHEDULE_KEYS = {"nodes_hours", "nodes_per_revolution", "maneuver_anomaly_deg"}


def _one_vehicle(value: Any) -> Any:
    if type(value) not in (int, str):
        raise ValueError(f"expected a vehicle's index or name, such as 1; got {value!r}")
    return value


_Vehicle = Annotated[int | str, BeforeValidator(_one_vehicle)]


class _Span(Section):
    """The keys that are listed before those of the constraints."""

    name: str | None = key(
        None, "Shown in results; `phase N` if left out", min_length=1, max_length=60
    )
    hours: float | None = key(None, "Its length", ge=SHORTEST_LEG_HOURS, le=1e5)
    revolutions: Whole | None = key(
        None, "In place of `hours`: it ends as far from an apolune as it starts", ge=1, le=600
    )
    nodes_hours: list[Annotated[float, Field(ge=0, le=1e5)]] | None = key(
        None,
        "Its nodes, from its start, which is always one. With `revolutions`, a list that ends "
        "within the first is repeated in each",
        max_length=2000,
    )
    nodes_per_revolution: Whole | None = key(
        None, "In place of `nodes_hours`, as in `guidance`", ge=1, le=400
    )
    maneuver_anomaly_deg: (
        Annotated[float | list[float], BeforeValidator(checked_anomalies)] | None
    ) = key(None, "In place of either, as in `guidance`")


class Phase(PhaseConstraintKeys, _Span):
    pairs: list[Pair] = key([], "As `guidance.pairs`, and over them, in this phase alone")
    target: _Vehicle | None = key(
        None, "Index or name of the vehicle that is approached. If left out, the leader, or else 0"
    )
    chaser: _Vehicle | None = key(
        None, "That of the one that approaches. If left out, the first other"
    )
    hold_point_km: Vector | None = key(
        None, "Where the chaser ends it: from the target, in the Earth-Moon rotating frame"
    )
    tolerance_km: float | None = key(
        None,
        f"True miss allowed there. If left out, {TOLERANCE_SHARE:.0%} of the hold point's distance",
        ge=1e-3,
        le=1e4,
    )
    arrival_speed_m_s: float | None = key(
        None,
        "True relative speed allowed there, in J2000 and before that node's burn. If left out, "
        f"{ARRIVAL_SPEED_M_S:g}",
        ge=1e-4,
        le=1e3,
    )
