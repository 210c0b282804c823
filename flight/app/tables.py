"""The active tables, and the rules that a table must meet to become one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from flight.app.constraint_rules import broken_rule
from flight.dynamics.model import Model, with_halved_steps
from flight.guidance.plan import norm
from flight.guidance.policy.guess import SAME_NODE_S, node_index
from flight.guidance.policy.work import worst_case_work
from flight.guidance.problem.horizon import Horizon
from interfaces import codec, limits
from interfaces.messages import LoadTable, RefusalCode, RefusedError, Work
from interfaces.parameters import PairBounds, ParameterTable, PathEnforcement
from interfaces.schema import Array
from interfaces.tables import BaselineTable, EphemerisTable, GravityTable, Table, TableName

_REQUIRED = (TableName.PARAMETERS, TableName.EPHEMERIS, TableName.BASELINE)


@dataclass(frozen=True)
class Tables:
    """The loaded tables. They are never changed in place, so a refused one is not half active."""

    loads: dict[TableName, LoadTable] = field(default_factory=dict)
    contents: dict[TableName, Table] = field(default_factory=dict)

    def with_loaded(self, load: LoadTable) -> "Tables":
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
        else:
            _validate_baseline(table)
        return Tables({**self.loads, load.name: load}, {**self.contents, load.name: table})

    def missing(self) -> list[TableName]:
        return [name for name in _REQUIRED if name not in self.contents]

    def worst_case(self) -> Work | None:
        parameters, _, baseline = map(self.contents.get, _REQUIRED)
        if isinstance(parameters, ParameterTable) and isinstance(baseline, BaselineTable):
            return worst_case_work(parameters, baseline.grid_s.shape[1] - 1)
        return None

    def horizon_at(self, et_s: float) -> Horizon:
        parameters, ephemeris, baseline, gravity = self._consistent
        nodes = baseline.node_et_s
        first = node_index(nodes, et_s)
        if first is None:
            raise RefusedError(
                RefusalCode.OFF_NODE,
                f"et_s {et_s!r} is no node of the baseline table ({nodes[0]} to {nodes[-1]})",
            )
        last = first + parameters.horizon_nodes - 1
        if last >= len(nodes):
            _not_ready(f"the horizon needs {last + 1} baseline nodes; the table has {len(nodes)}")
        _require_coverage(ephemeris, len(ephemeris.earth_km), nodes[[first, last]])
        if gravity is not None:
            _require_coverage(gravity, len(gravity.orientation), nodes[[first, last]])
        horizon = Horizon.starting_at(first, parameters, baseline, self._model)
        if (drifts := horizon.path_constraints.drifts) is not None:
            if drifts.duration_s > (longest_s := nodes[last] - nodes[first + 1]) + SAME_NODE_S:
                _not_ready(f"the horizon covers a drift of at most {longest_s:.0f} s")
            if (steps := drifts.burnt_steps.max()) > limits.MAX_DRIFT_STEPS:
                _not_ready(
                    f"a leg and its drift take {steps} steps; at most {limits.MAX_DRIFT_STEPS}"
                )
        return replace(horizon, fine_model=self._fine_model.legs(first, last - first))

    @cached_property
    def _consistent(
        self,
    ) -> tuple[ParameterTable, EphemerisTable, BaselineTable, GravityTable | None]:
        """Tables arrive one by one, so they are held against each other only when they are used."""
        if self.missing():
            _not_ready(f"tables not loaded: {', '.join(self.missing())}")
        parameters, ephemeris, baseline, gravity = map(self.contents.get, TableName)
        assert isinstance(parameters, ParameterTable)
        assert isinstance(ephemeris, EphemerisTable)
        assert isinstance(baseline, BaselineTable)
        assert isinstance(gravity, GravityTable | None)
        if len(baseline.reference_states) != len(parameters.vehicles):
            _not_ready(
                f"the parameters have {len(parameters.vehicles)} vehicles "
                f"and the baseline {len(baseline.reference_states)}"
            )
        least_m_s, most_m_s = map(parameters.by_vehicle, ("min_burn_m_s", "max_burn_m_s"))
        for burn in baseline.fixed_burns:
            size_m_s = norm(burn.burn_m_s)
            if size_m_s and not least_m_s[burn.vehicle] <= size_m_s <= most_m_s[burn.vehicle]:
                _not_ready(f"a fixed burn of {size_m_s:g} m/s is outside the thruster's limits")
        return parameters, ephemeris, baseline, gravity

    @cached_property
    def _model(self) -> Model:
        return Model.from_tables(*self._consistent)

    @cached_property
    def _fine_model(self) -> Model:
        parameters, ephemeris, baseline, gravity = self._consistent
        return Model.from_tables(parameters, ephemeris, with_halved_steps(baseline), gravity)


def _require_coverage(table: EphemerisTable | GravityTable, spans: int, ends_et_s: Array) -> None:
    end_et_s = table.start_et_s + table.span_s * spans
    if not table.start_et_s <= ends_et_s[0] <= ends_et_s[1] <= end_et_s:
        name = TableName.GRAVITY if isinstance(table, GravityTable) else TableName.EPHEMERIS
        _not_ready(
            f"the horizon spans {ends_et_s[0]} to {ends_et_s[1]}; "
            f"the {name} table only {table.start_et_s} to {end_et_s}"
        )


def _not_ready(detail: str) -> NoReturn:
    raise RefusedError(RefusalCode.NOT_READY, detail)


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
    if (arrival := table.arrival) is not None:
        _require_within(name, "arrival.node", arrival.node, 0, nodes - 1)
        _require_within(name, "arrival.chaser", arrival.chaser, 0, vehicles - 1)
        _require_within(name, "arrival.target", arrival.target, 0, vehicles - 1)
        _require(arrival.chaser != arrival.target, name, "arrival.chaser must not be its target")
