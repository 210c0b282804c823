"""Records that share a kind and its bounds. Each group has one envelope and one panel."""

from collections import defaultdict
from typing import NamedTuple

from ground_sim.constraints.kind import Kind, Limits
from ground_sim.constraints.registry import KINDS, kind_named
from interfaces.constraints import Constraint


class Group(NamedTuple):
    kind: Kind
    limits: tuple[Limits, ...]  # by phase; of the kind that it is `plotted_after`, if there is one
    members: list[int]  # indices of its records


def groups(constraints: list[Constraint]) -> list[Group]:
    """Return the groups of the bounded records, in the order of a report's panels."""
    limits: dict[tuple[str | None, tuple[int, ...]], tuple[Limits, ...]] = defaultdict(tuple)
    for record in constraints:
        limits[record.kind, record.vehicles] += (kind_named(record.kind).limits(record),)
    members: dict[tuple[Kind, tuple[Limits, ...]], list[int]] = {}
    for index, record in enumerate(constraints):
        if record.bounds():
            kind = kind_named(record.kind)
            shared = (
                limits[kind.plotted_after, record.vehicles] or limits[kind.name, record.vehicles]
            )
            members.setdefault((kind, shared), []).append(index)
    return sorted(
        (Group(*key, indices) for key, indices in members.items()),
        key=lambda group: KINDS.index(kind_named(group.kind.plotted_after or group.kind.name)),
    )
