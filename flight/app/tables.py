"""The active tables, and the horizon that they give each node."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np

from flight.app.memory import Memory
from flight.app.slips import delays_s, with_delayed_node
from flight.app.table_rules import broken_by_notice, valid_table
from flight.dynamics.model import Forces
from flight.dynamics.tabulated_legs import TabulatedLegs
from flight.guidance.copies import changed
from flight.guidance.plan import norm
from flight.guidance.policy.guess import SAME_NODE_S, node_index
from flight.guidance.policy.work import worst_case_work
from flight.guidance.problem.constraints.registry import RecordsByKind, records_by_kind
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.work_budget import WorkBudget
from flight.guidance.uncertainty.carrying import Carrier
from interfaces.messages import LoadTable, RefusalCode, RefusedError, Work
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import (
    BaselineTable,
    EphemerisTable,
    GravityTable,
    OperationsTable,
    Table,
    TableName,
)

_REQUIRED = (TableName.PARAMETERS, TableName.EPHEMERIS, TableName.BASELINE)


@dataclass(frozen=True)
class Tables:
    """The loaded tables. They are never changed in place, so a refused one is not half active."""

    loads: dict[TableName, LoadTable] = field(default_factory=dict)
    contents: dict[TableName, Table] = field(default_factory=dict)

    def with_loaded(self, load: LoadTable) -> "Tables":
        table = valid_table(load)
        return Tables({**self.loads, load.name: load}, {**self.contents, load.name: table})

    def missing(self) -> list[TableName]:
        return [name for name in _REQUIRED if name not in self.contents]

    def worst_case(self) -> Work | None:
        parameters, _, baseline = map(self.contents.get, _REQUIRED)
        if isinstance(parameters, ParameterTable) and isinstance(baseline, BaselineTable):
            gravity = self.contents.get(TableName.GRAVITY)
            degree = gravity.coefficients.shape[1] - 1 if isinstance(gravity, GravityTable) else -1
            return worst_case_work(parameters, baseline.grid_s.shape[1] - 1, degree)
        return None

    @property
    def failed(self) -> tuple[int, ...]:
        return tuple(sorted(self._operations.failed))

    def require_usable_notice(self) -> None:
        """Refuse an operations table that the others rule out, so that it stops no command."""
        parameters, _, baseline = map(self.contents.get, _REQUIRED)
        if not (isinstance(parameters, ParameterTable) and isinstance(baseline, BaselineTable)):
            return
        if rule := broken_by_notice(self._operations, parameters, baseline):
            raise RefusedError(RefusalCode.BAD_TABLE, rule)

    def at_present_epochs(self, memory: Memory) -> Memory:
        """Return the memory, with each node where the slips now put it."""
        if TableName.OPERATIONS not in self.contents:
            return memory
        return memory.at_present_epochs(self.carrier, self._consistent[2].node_et_s)

    def horizon_at(self, et_s: float, estimate_et_s: float) -> Horizon:
        """Return the horizon from the node at `et_s`, for an estimate at or before it."""
        parameters, ephemeris, _, gravity = self._consistent
        baseline = self.carrier.baseline
        nodes = baseline.node_et_s
        first = node_index(nodes, et_s)
        if first is None:
            raise RefusedError(
                RefusalCode.OFF_NODE,
                f"et_s {et_s!r} is no node of the baseline table ({nodes[0]} to {nodes[-1]})",
            )
        lead_s = float(nodes[first]) - estimate_et_s
        if lead_s < -SAME_NODE_S or (first > 0 and estimate_et_s <= nodes[first - 1]):
            raise RefusedError(
                RefusalCode.OFF_NODE,
                f"et_s {estimate_et_s!r} is not in the leg that ends at the node {et_s!r}",
            )
        if lead_s <= SAME_NODE_S and any(one.acceleration_m_s2 for one in parameters.vehicles):
            raise RefusedError(
                RefusalCode.OFF_NODE,
                "with acceleration_m_s2 a burn starts before its node, and so must the estimate",
            )
        last = first + parameters.horizon_nodes - 1
        if last >= len(nodes):
            _not_ready(f"the horizon needs {last + 1} baseline nodes; the table has {len(nodes)}")
        ends_et_s = np.array([estimate_et_s if lead_s > SAME_NODE_S else nodes[first], nodes[last]])
        _require_coverage(ephemeris, len(ephemeris.earth_km), ends_et_s)
        if gravity is not None:
            _require_coverage(gravity, len(gravity.orientation), ends_et_s)
        model, fine_model = self._models.on_legs(first, last - first)
        horizon = Horizon.starting_at(first, parameters, baseline, model, self._records)
        if (drifts := horizon.path_constraints.drifts) is not None:
            if drifts.duration_s > (longest_s := nodes[last] - nodes[first + 1]) + SAME_NODE_S:
                _not_ready(f"the horizon covers a drift of at most {longest_s:.0f} s")
            if (steps := drifts.burnt_steps.max()) > (most := parameters.max_drift_steps):
                _not_ready(f"a leg and its drift take {steps} steps; at most {most}")
        budget = WorkBudget(parameters.work_budget_ops)
        return changed(horizon, fine_model=fine_model, lead_s=lead_s, budget=budget)

    @cached_property
    def carrier(self) -> Carrier:
        """The forces, and the baseline with its slips."""
        parameters, ephemeris, baseline, gravity = self._consistent
        carrier = Carrier(Forces.of(parameters, ephemeris, gravity), parameters, baseline)
        for node, delay_s in sorted(delays_s(self._operations, baseline).items()):
            carrier = carrier._replace(baseline=with_delayed_node(carrier, node, delay_s))
        return carrier

    @property
    def _operations(self) -> OperationsTable:
        table = self.contents.get(TableName.OPERATIONS)
        return table if isinstance(table, OperationsTable) else OperationsTable(et_s=0.0)

    @cached_property
    def _consistent(
        self,
    ) -> tuple[ParameterTable, EphemerisTable, BaselineTable, GravityTable | None]:
        """Tables arrive one by one, so they are held against each other only when they are used."""
        if self.missing():
            _not_ready(f"tables not loaded: {', '.join(self.missing())}")
        parameters, ephemeris, baseline = map(self.contents.get, _REQUIRED)
        gravity = self.contents.get(TableName.GRAVITY)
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
        if rule := broken_by_notice(self._operations, parameters, baseline):
            _not_ready(rule)
        return parameters, ephemeris, baseline, gravity

    @cached_property
    def _records(self) -> RecordsByKind:
        return records_by_kind(self._consistent[0])

    @cached_property
    def _models(self) -> TabulatedLegs:
        return TabulatedLegs(self.carrier.forces, self.carrier.baseline)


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
