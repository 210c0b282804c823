"""The constraints of the convex subproblem, written as the rows of a cone program."""

import math
from typing import Any

import numpy as np

from flight.guidance.optimiser.cone_program import (
    ROWS,
    Integers,
    Writer,
    begin_cone,
    end_cone,
    end_row,
    put,
    writer_for,
)
from flight.guidance.plan import NO_VEHICLE
from flight.guidance.problem.columns import (
    Layout,
    burn_column,
    put_arrival,
    put_departure,
    state_column,
)
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.path_constraints import Rows
from flight.guidance.problem.targets import Quantity, Targets
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel

ProgramRows = tuple[Integers, Integers, Array, Array, int, int, Integers]
_LEAST_SPAN = 1.001  # of the greatest burn over the least: an interior-point method needs some
_TURNING_ROOM = 2.0  # least burns; OSQP's box, 1/√3 of it a side, then holds one in any direction


def write_rows(
    layout: Layout, about: Linearisation, targets: Targets, radius: float
) -> ProgramRows:
    """Return the fields of a `ConeProgram` from `a_rows` to `cone_rows`."""
    dynamics = (about.plan.burns_cm_s, about.transitions, about.defects)
    offsets = tuple(targets.offsets(about.plan))
    # Plain tuples, because numba is slow to take a named one from Python.
    return _write(tuple(layout), dynamics, tuple(about.rows), tuple(targets), offsets, radius)


@kernel
def _write(
    layout_fields: Any,
    dynamics: Any,
    row_fields: Any,
    target_fields: Any,
    offsets: Any,
    radius: float,
) -> ProgramRows:
    layout, rows, targets = Layout(*layout_fields), Rows(*row_fields), Targets(*target_fields)
    burns_cm_s, transitions, defects = dynamics
    ball_offsets, phase_offsets, shaped_offset = offsets
    least_fuel, counts = layout.s > layout.t, np.zeros(4, np.int64)
    for _ in range(2):  # count, then write
        writer = writer_for(counts)
        _dynamics(writer, layout, transitions, defects, burns_cm_s, targets.pinned)
        _fixed_burns(writer, layout, targets)
        equalities = writer.counts[ROWS]

        _path_constraints(writer, layout, rows, burns_cm_s)
        _firing_limits(writer, layout, targets)
        if least_fuel:
            _limits_on_norms(writer, layout, targets)
            _phase_bounds(writer, layout, targets, phase_offsets, burns_cm_s)
        for s in range(layout.s, layout.p):  # s ≤ 1
            put(writer, s, 1.0)
            end_row(writer, 1.0)
        if radius < math.inf:
            _trust_region(writer, layout, radius, burns_cm_s.ravel())
        inequalities = writer.counts[ROWS] - equalities

        _burn_cones(writer, layout, targets, least_fuel)
        _balls(writer, layout, targets, ball_offsets, burns_cm_s)
        if targets.mean_shape.size:
            _ellipsoid(writer, layout, targets, shaped_offset, burns_cm_s)
        counts = writer.counts
    a_rows, a_columns, a_values, b, cone_rows, _ = writer
    return a_rows, a_columns, a_values, b, equalities, inequalities, cone_rows


@inner_kernel
def _dynamics(
    writer: Writer,
    layout: Layout,
    transitions: Array,
    defects: Array,
    burns_cm_s: Array,
    pinned: Any,
) -> None:
    """defect + x₊ − Φ (x + E δu) = ξ. A pinned vehicle has no defect, Φ or ξ."""
    for vehicle, leg, i in np.ndindex(defects.shape):
        row = transitions[vehicle, leg, i]
        burn_term = put_departure(writer, layout, vehicle, leg, row, burns_cm_s, 1.0)
        column = state_column(layout, vehicle, leg + 1) + i
        put(writer, column, -1.0)
        if layout.z > layout.xi:
            put(writer, column + layout.xi - layout.x, 0.0 if pinned[vehicle] else 1.0)
        end_row(writer, defects[vehicle, leg, i] + burn_term)


@inner_kernel
def _fixed_burns(writer: Writer, layout: Layout, targets: Targets) -> None:
    for vehicle, node, i in np.ndindex(targets.fixed_burns_cm_s.shape):
        if targets.fixed[vehicle, node]:
            put(writer, burn_column(layout, vehicle, node) + i, 1.0)
            end_row(writer, targets.fixed_burns_cm_s[vehicle, node, i])


@inner_kernel
def _path_constraints(writer: Writer, layout: Layout, rows: Rows, burns_cm_s: Array) -> None:
    """value + gradient · change ≤ z, and z ≥ 0."""
    for row in range(rows.value.size):
        b, leg = -rows.value[row], rows.leg[row]
        for member in range(1 if rows.vehicles[row, 1] == NO_VEHICLE else 2):
            vehicle, gradient = rows.vehicles[row, member], rows.gradient[row, member]
            if rows.burns[row, member]:
                b += put_departure(writer, layout, vehicle, leg, gradient, burns_cm_s, 1.0)
            else:
                put_arrival(writer, layout, vehicle, leg, gradient, 1.0)
        put(writer, layout.slacks[row], -1.0)
        end_row(writer, b)
    for column in range(layout.z, layout.size):
        put(writer, column, -1.0)
        end_row(writer, 0.0)


@inner_kernel
def _firing_limits(writer: Writer, layout: Layout, targets: Targets) -> None:
    """The least burn ≤ axis · u ≤ the greatest, for a first burn that must fire."""
    for vehicle in range(layout.vehicles):
        least = targets.least_burn_cm_s[vehicle]
        if least == 0.0:
            continue
        most = max(targets.max_burn_cm_s[vehicle, 0], _LEAST_SPAN * least)
        for sign in (-1.0, 1.0):
            for i in range(3):
                column = burn_column(layout, vehicle, 0) + i
                put(writer, column, sign * targets.firing_axes[vehicle, i])
            end_row(writer, most if sign > 0.0 else -least)


@inner_kernel
def _cone_radius_cm_s(targets: Targets, vehicle: int, node: int) -> float:
    """Return the greatest burn; or more, so that one that `_firing_limits` holds can turn."""
    room_cm_s = _TURNING_ROOM * targets.least_burn_cm_s[vehicle] if node == 0 else 0.0
    return max(targets.max_burn_cm_s[vehicle, node], room_cm_s)


@inner_kernel
def _limits_on_norms(writer: Writer, layout: Layout, targets: Targets) -> None:
    """t ≤ ‖the greatest burn, c‖."""
    for vehicle, node in np.ndindex(targets.fixed.shape):
        if not targets.fixed[vehicle, node]:
            put(writer, layout.t + vehicle * layout.nodes + node, 1.0)
            most = _cone_radius_cm_s(targets, vehicle, node)
            c = targets.corrections_cm_s[vehicle, node]
            end_row(writer, math.sqrt(most * most + c * c))


@inner_kernel
def _phase_bounds(
    writer: Writer, layout: Layout, targets: Targets, values: Array, burns_cm_s: Array
) -> None:
    """±(value + its change) − limit ≤ p, and p ≥ 0."""
    for bound in range(values.size):
        node, column = int(targets.phases[bound, 0]), layout.p + bound
        for sign in (1.0, -1.0):
            gradient = targets.phases[bound, 3:]
            burn_term = _put_mean(writer, layout, targets, node, gradient, sign, burns_cm_s)
            put(writer, column, -1.0)
            end_row(writer, targets.phases[bound, 2] - sign * values[bound] + burn_term)
        put(writer, column, -1.0)
        end_row(writer, 0.0)


@inner_kernel
def _trust_region(writer: Writer, layout: Layout, radius: float, burns_cm_s: Array) -> None:
    """|x| ≤ radius and |δu| ≤ radius. Without the second, a large defect makes every step large."""
    for sign in (1.0, -1.0):
        for column in range(layout.t):
            put(writer, column, sign)
            end_row(writer, radius + sign * burns_cm_s[column])
        for column in range(layout.x, layout.xi):
            put(writer, column, sign)
            end_row(writer, radius)


@inner_kernel
def _burn_cones(writer: Writer, layout: Layout, targets: Targets, least_fuel: bool) -> None:
    """‖u, c‖ ≤ t, where c is the expected correction; or without t, ‖u‖ ≤ the greatest burn."""
    for vehicle, node in np.ndindex(targets.fixed.shape):
        if not least_fuel and targets.fixed[vehicle, node]:
            continue
        begin_cone(writer)
        if least_fuel:
            put(writer, layout.t + vehicle * layout.nodes + node, -1.0)
        end_row(writer, 0.0 if least_fuel else _cone_radius_cm_s(targets, vehicle, node))
        for i in range(3):
            put(writer, burn_column(layout, vehicle, node) + i, -1.0)
            end_row(writer, 0.0)
        if least_fuel and targets.corrections_cm_s[vehicle, node] > 0.0:
            end_row(writer, targets.corrections_cm_s[vehicle, node])
        end_cone(writer)


@inner_kernel
def _balls(
    writer: Writer, layout: Layout, targets: Targets, offsets: Array, burns_cm_s: Array
) -> None:
    """‖offset + its change‖ ≤ radius: the terminal sets, and an arrival."""
    for ball in range(targets.radii.size):
        subject = targets.subjects[ball]
        quantity, vehicle, other, node = subject[0], subject[1], subject[2], subject[3]
        first = 0 if quantity == Quantity.POSITION else 3
        begin_cone(writer)
        end_row(writer, targets.radii[ball])
        for i in range(3):
            b = offsets[ball, i]
            for member, sign in ((vehicle, -1.0), (other, 1.0)):
                if member != NO_VEHICLE:
                    put(writer, state_column(layout, member, node) + first + i, sign)
                    if quantity == Quantity.VELOCITY_AFTER_BURN:
                        put(writer, burn_column(layout, member, node) + i, sign)
                        b += sign * burns_cm_s[member, node, i]
            end_row(writer, b)
        end_cone(writer)


@inner_kernel
def _ellipsoid(
    writer: Writer, layout: Layout, targets: Targets, offset: Array, burns_cm_s: Array
) -> None:
    """‖shaped offset + its change‖ ≤ s; or without s, ≤ 1."""
    begin_cone(writer)
    if layout.p > layout.s:
        put(writer, layout.s, -1.0)
    end_row(writer, 0.0 if layout.p > layout.s else 1.0)
    last, shape = layout.nodes - 1, targets.mean_shape
    for row in range(offset.size):
        burn_term = _put_mean(writer, layout, targets, last, shape[row], -1.0, burns_cm_s)
        end_row(writer, offset[row] + burn_term)
    end_cone(writer)


@inner_kernel
def _put_mean(
    writer: Writer,
    layout: Layout,
    targets: Targets,
    node: int,
    gradient: Array,
    sign: float,
    burns_cm_s: Array,
) -> float:
    """Write ±gradient · (mean change of the states after a burn), and return its share of b."""
    burn_term, count = 0.0, len(targets.mean_members)
    for vehicle in targets.mean_members:
        burn_term += put_departure(
            writer, layout, vehicle, node, gradient, burns_cm_s, sign * count
        )
    return burn_term
