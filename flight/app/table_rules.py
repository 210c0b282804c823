"""The rules that a table must meet to become active."""

import numpy as np

from flight.app.constraint_rules import broken_rule
from flight.app.slips import delays_s, movable
from flight.guidance.policy.guess import SAME_NODE_S
from interfaces import codec, limits
from interfaces.messages import LoadTable, RefusalCode, RefusedError
from interfaces.parameters import PairBounds, ParameterTable, PathEnforcement
from interfaces.schema import Array
from interfaces.tables import (
    BaselineTable,
    EphemerisTable,
    GravityTable,
    OperationsTable,
    Table,
    TableName,
)

_SHORTEST_LEG_S = 1.0  # after a slip


def valid_table(load: LoadTable) -> Table:
    """Unpack a table, or raise `RefusedError`."""
    _require_within(load.name, "size in bytes", len(load.content), 1, limits.MAX_TABLE_BYTES)
    table = codec.unpack_table(load)
    if isinstance(table, ParameterTable):
        _validate_parameters(table)
    elif isinstance(table, EphemerisTable):
        _validate_series(load.name, table.earth_km)
    elif isinstance(table, GravityTable):
        _validate_series(load.name, table.orientation)
        _require_within(
            load.name, "degree", table.coefficients.shape[1] - 1, 2, limits.MAX_LUNAR_DEGREE
        )
    elif isinstance(table, OperationsTable):
        _validate_operations(table)
    else:
        _validate_baseline(table)
    return table


def broken_by_notice(
    notice: OperationsTable, parameters: ParameterTable, baseline: BaselineTable
) -> str | None:
    """Return what an operations table says that the other tables rule out, if anything."""
    name, count = TableName.OPERATIONS, len(parameters.vehicles)
    if max(notice.failed, default=0) >= count:
        return f"{name}: a failed vehicle must be 0 to {count - 1}, got {max(notice.failed)}"
    by_node, legs_s = delays_s(notice, baseline), np.diff(baseline.node_et_s)
    if len(by_node) != len(movable(notice, baseline)):
        return f"{name}: each slip's node_et_s must be a different node of the baseline table"
    for node, delay_s in by_node.items():
        if delay_s > (most_s := legs_s[node] - _SHORTEST_LEG_S):
            return f"{name}: a slip of {delay_s:.0f} s passes the next node; at most {most_s:.0f}"
    return None


def _require(holds: bool | np.bool_, table: str, rule: str) -> None:
    if not holds:
        raise RefusedError(RefusalCode.BAD_TABLE, f"{table}: {rule}")


def _require_within(table: str, what: str, actual: float, low: float, high: float) -> None:
    _require(low <= actual <= high, table, f"{what} must be {low} to {high}, got {actual}")


def _validate_parameters(table: ParameterTable) -> None:
    name = TableName.PARAMETERS
    _require_within(name, "number of vehicles", len(table.vehicles), 1, limits.MAX_VEHICLES)
    _require_within(name, "min_burn_m_s", table.min_burn_m_s, 0, table.max_burn_m_s)
    for least_m_s, most_m_s in zip(
        table.by_vehicle("min_burn_m_s"), table.by_vehicle("max_burn_m_s"), strict=True
    ):
        _require_within(name, "a vehicle's min_burn_m_s", least_m_s, 0, most_m_s)
    for pairs in (table.pairs, table.sun_bounds):
        for pair in pairs:
            _require_within(
                name, "a pair's second", pair.second, pair.first + 1, len(table.vehicles) - 1
            )
        listed = {(pair.first, pair.second) for pair in pairs}
        _require(len(listed) == len(pairs), name, "a pair must be listed once")
    for sun in table.sun_bounds:
        _require(sun.min_deg < sun.max_deg, name, "a Sun bound's min_deg must be below its max_deg")
    at_nodes = table.path_constraints is PathEnforcement.NODES
    _require(not (table.drift and at_nodes), name, "drift needs continuous path_constraints")
    _require_within(
        name, "number of constraints", len(table.constraints), 0, limits.MAX_CONSTRAINTS
    )
    for index, record in enumerate(table.constraints):
        rule = broken_rule(record, table)
        _require(rule is None, name, f"constraints[{index}]: {rule}")
    all_bounds: list[ParameterTable | PairBounds] = [table, *table.pairs]
    for bounds in all_bounds:
        low_km = bounds.min_range_km + bounds.min_range_buffer_km
        high_km = bounds.max_range_km - bounds.max_range_buffer_km
        _require(
            low_km < high_km,
            name,
            f"the buffered minimum range ({low_km:g}) must be below the maximum ({high_km:g})",
        )


def _validate_series(name: TableName, series: Array) -> None:
    spans, _, terms = series.shape
    _require_within(name, "number of spans", spans, 1, limits.MAX_EPHEMERIS_SPANS)
    _require_within(name, "number of terms", terms, 1, limits.MAX_CHEBYSHEV_TERMS)


def _validate_baseline(table: BaselineTable) -> None:
    name = TableName.BASELINE
    vehicles, nodes, _ = table.reference_states.shape
    legs, points = table.grid_s.shape
    _require_within(name, "number of vehicles", vehicles, 1, limits.MAX_VEHICLES)
    _require_within(name, "number of nodes", nodes, 2, limits.MAX_TABLE_NODES)
    _require(legs == nodes - 1, name, f"grid_s must have {nodes - 1} legs, got {legs}")
    _require_within(
        name, "steps in a leg", points - 1, limits.MIN_STEPS_PER_LEG, limits.MAX_STEPS_PER_LEG
    )
    _require((np.diff(table.grid_s) > 0).all(), name, "each leg of grid_s must increase")
    ends_s = table.grid_s[:, -1] - np.diff(table.node_et_s)
    _require(
        not table.grid_s[:, 0].any() and np.abs(ends_s).max() <= SAME_NODE_S,
        name,
        "each leg of grid_s must run from 0 to the time between its nodes",
    )
    _require_within(name, "number of fixed burns", len(table.fixed_burns), 0, vehicles * nodes)
    for burn in table.fixed_burns:
        _require_within(name, "a fixed burn's vehicle", burn.vehicle, 0, vehicles - 1)
        _require_within(name, "a fixed burn's node", burn.node, 0, nodes - 1)
    _require_within(name, "number of kicks", len(table.kicks), 0, limits.MAX_KICKS)
    _require_within(name, "number of phase bounds", len(table.phase_bounds), 0, legs)
    for node in [kick.node for kick in table.kicks] + [bound.node for bound in table.phase_bounds]:
        _require_within(name, "the node of a kick or a phase bound", node, 0, legs - 1)
    arrival_nodes = [arrival.node for arrival in table.all_arrivals()]
    _require(len(set(arrival_nodes)) == len(arrival_nodes), name, "a node has one arrival at most")
    for arrival in table.all_arrivals():
        _require_within(name, "arrival.node", arrival.node, 0, nodes - 1)
        _require_within(name, "arrival.chaser", arrival.chaser, 0, vehicles - 1)
        _require_within(name, "arrival.target", arrival.target, 0, vehicles - 1)
        _require(arrival.chaser != arrival.target, name, "arrival.chaser must not be its target")


def _validate_operations(table: OperationsTable) -> None:
    name = TableName.OPERATIONS
    _require_within(name, "number of slips", len(table.slips), 0, limits.MAX_TABLE_NODES)
    _require(len(set(table.failed)) == len(table.failed), name, "a vehicle must be listed once")
    _require_within(
        name, "a failed vehicle", max(table.failed, default=0), 0, limits.MAX_VEHICLES - 1
    )
