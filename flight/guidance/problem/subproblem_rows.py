"""The constraints of the convex subproblem, written as the rows of a cone program."""

import math
from typing import Any

from flight.guidance.optimiser.cone_program import (
    Integers,
    ProgramRows,
    Writer,
    end_cone,
    end_row,
    new_writer,
    put,
    room_needed,
    row_count,
    written_rows,
)
from flight.guidance.plan import NO_VEHICLE
from flight.guidance.problem.columns import Layout, burn_column, put_state, state_column
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.targets import Quantity, Targets
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

Mask = Any  # an array of booleans
Fields = Any  # of a `Layout`, in a plain tuple: numba is slow to take a named one from Python
_LEAST_SPAN = 1.001  # of the greatest burn over the least: an interior-point method needs some
_TURNING_ROOM = 2.0  # least burns; OSQP's box, 1/√3 of it a side, then holds one in any direction
_COLUMN_ENTRIES, _PATH_ROW_ENTRIES = 12, 20  # enough for most subproblems


def write_rows(
    layout: Layout, slacks: Integers, about: Linearisation, targets: Targets, radius: float
) -> ProgramRows:
    """`slacks` is the column of each path row's z."""
    room = _COLUMN_ENTRIES * layout.size + _PATH_ROW_ENTRIES * slacks.size
    counts = _write(writer := new_writer(room), layout, slacks, about, targets, radius)
    if (needed := room_needed(writer)) > room:
        _write(writer := new_writer(needed), layout, slacks, about, targets, radius)
    return written_rows(writer, *counts)


def _write(
    writer: Writer,
    layout: Layout,
    slacks: Integers,
    about: Linearisation,
    targets: Targets,
    radius: float,
) -> tuple[int, int]:
    """Return the numbers of equalities and of inequalities."""
    fields, burns_cm_s, rows = tuple(layout), about.plan.burns_cm_s, about.rows
    offsets, members = targets.offsets(about.plan), targets.mean_members
    limits = (targets.fixed, targets.max_burn_cm_s, targets.least_burn_cm_s)

    legs = (about.transitions, about.defects, targets.pinned)
    _dynamics(writer, fields, burns_cm_s, *legs, targets.fixed, targets.fixed_burns_cm_s)
    equalities = row_count(writer)

    path = (rows.leg, rows.vehicles, rows.burns, rows.value, rows.gradient)
    _path_constraints(writer, fields, burns_cm_s, *path, slacks)
    _burn_limits(writer, fields, *limits, targets.corrections_cm_s, targets.firing_axes)
    _common_motion(writer, fields, burns_cm_s, members, targets.phases, offsets.phases)
    if radius < math.inf:
        _trust_region(writer, fields, burns_cm_s.ravel(), radius)
    inequalities = row_count(writer) - equalities

    _burn_cones(writer, fields, *limits, targets.corrections_cm_s)
    _balls(writer, fields, burns_cm_s, targets.subjects, targets.radii, offsets.balls)
    if targets.mean_shape.size:
        _ellipsoid(writer, fields, burns_cm_s, members, targets.mean_shape, offsets.shaped)
    return equalities, inequalities


@in_place_kernel
def _dynamics(
    writer: Writer,
    fields: Fields,
    burns_cm_s: Array,
    transitions: Array,
    defects: Array,
    pinned: Mask,
    fixed: Mask,
    fixed_burns_cm_s: Array,
) -> None:
    """defect + x₊ − Φ (x + E δu) = ξ, and the burns that are given.

    A pinned vehicle has no defect, Φ or ξ.
    """
    layout = Layout(*fields)
    for vehicle in range(layout.vehicles):
        for leg in range(layout.nodes - 1):
            for i in range(6):
                row = transitions[vehicle, leg, i]
                burn_term = put_state(writer, layout, vehicle, leg, row, burns_cm_s, 1.0, True)
                column = state_column(layout, vehicle, leg + 1) + i
                put(writer, column, -1.0)
                if layout.z > layout.xi:
                    put(writer, column + layout.xi - layout.x, 0.0 if pinned[vehicle] else 1.0)
                end_row(writer, defects[vehicle, leg, i] + burn_term)
    for column in range(layout.t):
        vehicle, node = divmod(column // 3, layout.nodes)
        if fixed[vehicle, node]:
            put(writer, column, 1.0)
            end_row(writer, fixed_burns_cm_s[vehicle, node, column % 3])


@in_place_kernel
def _path_constraints(
    writer: Writer,
    fields: Fields,
    burns_cm_s: Array,
    legs: Integers,
    vehicles: Integers,
    burns: Mask,
    values: Array,
    gradients: Array,
    slacks: Integers,
) -> None:
    """value + gradient · change ≤ z, and z ≥ 0."""
    layout = Layout(*fields)
    for row in range(values.size):
        b, leg = -values[row], legs[row]
        for member in range(1 if vehicles[row, 1] == NO_VEHICLE else 2):
            vehicle, gradient = vehicles[row, member], gradients[row, member]
            b += put_state(
                writer, layout, vehicle, leg, gradient, burns_cm_s, 1.0, burns[row, member]
            )
        put(writer, slacks[row], -1.0)
        end_row(writer, b)
    for column in range(layout.z, layout.size):
        put(writer, column, -1.0)
        end_row(writer, 0.0)


@in_place_kernel
def _burn_limits(
    writer: Writer,
    fields: Fields,
    fixed: Mask,
    most_cm_s: Array,
    least_cm_s: Array,
    corrections_cm_s: Array,
    firing_axes: Array,
) -> None:
    """The least burn ≤ axis · u ≤ the greatest, for a first burn that must fire.

    Then t ≤ ‖the greatest burn, c‖, if there is a t.
    """
    layout = Layout(*fields)
    for vehicle in range(layout.vehicles):
        least = least_cm_s[vehicle]
        for side in range(2 if least else 0):
            for i in range(3):
                column = burn_column(layout, vehicle, 0) + i
                put(writer, column, (2 * side - 1) * firing_axes[vehicle, i])
            end_row(writer, max(most_cm_s[vehicle, 0], _LEAST_SPAN * least) if side else -least)
    for burn in range(layout.s - layout.t):
        vehicle, node = divmod(burn, layout.nodes)
        if not fixed[vehicle, node]:
            put(writer, layout.t + burn, 1.0)
            most = _cone_radius_cm_s(most_cm_s[vehicle, node], least_cm_s[vehicle], node)
            c = corrections_cm_s[vehicle, node]
            end_row(writer, math.sqrt(most * most + c * c))


@inline_kernel
def _cone_radius_cm_s(most_cm_s: Any, least_cm_s: Any, node: int) -> float:
    """Return the greatest burn; or more, so that one that must fire can turn."""
    return max(most_cm_s, _TURNING_ROOM * least_cm_s if node == 0 else 0.0)


@in_place_kernel
def _common_motion(
    writer: Writer,
    fields: Fields,
    burns_cm_s: Array,
    members: Integers,
    phases: Array,
    values: Array,
) -> None:
    """±(value + its change) − limit ≤ p and p ≥ 0, for each phase bound that has a p; and s ≤ 1."""
    layout = Layout(*fields)
    for bound in range(layout.x - layout.p):
        node, gradient = int(phases[bound, 0]), phases[bound, 3:]
        for side in range(2):
            sign = 1.0 - 2.0 * side
            burn_term = _put_mean(writer, layout, members, node, gradient, sign, burns_cm_s)
            put(writer, layout.p + bound, -1.0)
            end_row(writer, phases[bound, 2] - sign * values[bound] + burn_term)
        put(writer, layout.p + bound, -1.0)
        end_row(writer, 0.0)
    if layout.p > layout.s:
        put(writer, layout.s, 1.0)
        end_row(writer, 1.0)


@in_place_kernel
def _trust_region(writer: Writer, fields: Fields, burns_cm_s: Array, radius: float) -> None:
    """|x| ≤ radius and |δu| ≤ radius. Without the second, a large defect makes every step large."""
    layout = Layout(*fields)
    for side in range(2):
        sign = 1.0 - 2.0 * side
        for column in range(layout.xi):
            if column < layout.t or column >= layout.x:
                put(writer, column, sign)
                end_row(writer, radius + sign * burns_cm_s[column] if column < layout.t else radius)


@in_place_kernel
def _burn_cones(
    writer: Writer,
    fields: Fields,
    fixed: Mask,
    most_cm_s: Array,
    least_cm_s: Array,
    corrections_cm_s: Array,
) -> None:
    """‖u, c‖ ≤ t, where c is the expected correction; or without t, ‖u‖ ≤ the greatest burn."""
    layout = Layout(*fields)
    for burn in range(layout.vehicles * layout.nodes):
        vehicle, node = divmod(burn, layout.nodes)
        bound, c = 0.0, 0.0
        if layout.s > layout.t:
            put(writer, layout.t + burn, -1.0)
            c = corrections_cm_s[vehicle, node]
        elif fixed[vehicle, node]:
            continue
        else:
            bound = _cone_radius_cm_s(most_cm_s[vehicle, node], least_cm_s[vehicle], node)
        end_row(writer, bound)
        for i in range(3):
            put(writer, 3 * burn + i, -1.0)
            end_row(writer, 0.0)
        if c > 0.0:
            end_row(writer, c)
        end_cone(writer, 5 if c > 0.0 else 4)


@in_place_kernel
def _balls(
    writer: Writer,
    fields: Fields,
    burns_cm_s: Array,
    subjects: Integers,
    radii: Array,
    offsets: Array,
) -> None:
    """‖offset + its change‖ ≤ radius: the terminal sets, and an arrival."""
    layout = Layout(*fields)
    for ball in range(radii.size):
        quantity, node = subjects[ball, 0], subjects[ball, 3]
        first = 0 if quantity == Quantity.POSITION else 3
        end_row(writer, radii[ball])
        for i in range(3):
            b = offsets[ball, i]
            for place in range(1 if subjects[ball, 2] == NO_VEHICLE else 2):
                member, sign = subjects[ball, 1 + place], 2.0 * place - 1.0
                put(writer, state_column(layout, member, node) + first + i, sign)
                if quantity == Quantity.VELOCITY_AFTER_BURN:
                    put(writer, burn_column(layout, member, node) + i, sign)
                    b += sign * burns_cm_s[member, node, i]
            end_row(writer, b)
        end_cone(writer, 4)


@in_place_kernel
def _ellipsoid(
    writer: Writer,
    fields: Fields,
    burns_cm_s: Array,
    members: Integers,
    shape: Array,
    offset: Array,
) -> None:
    """‖shaped offset + its change‖ ≤ s; or without s, ≤ 1."""
    layout = Layout(*fields)
    if layout.p > layout.s:
        put(writer, layout.s, -1.0)
    end_row(writer, 0.0 if layout.p > layout.s else 1.0)
    last = layout.nodes - 1
    for row in range(offset.size):
        burn_term = _put_mean(writer, layout, members, last, shape[row], -1.0, burns_cm_s)
        end_row(writer, offset[row] + burn_term)
    end_cone(writer, 1 + offset.size)


@inline_kernel
def _put_mean(
    writer: Writer,
    layout: Layout,
    members: Integers,
    node: int,
    gradient: Array,
    sign: float,
    burns_cm_s: Array,
) -> float:
    """Write ±gradient · (mean change of the states after a burn), and return its share of b."""
    burn_term, divisor = 0.0, sign * members.size
    for member in range(members.size):
        vehicle = members[member]
        burn_term += put_state(writer, layout, vehicle, node, gradient, burns_cm_s, divisor, True)
    return burn_term
