"""Records that share a kind and its bounds. Each group has one envelope and one panel."""

from typing import NamedTuple

from ground_sim.constraints.kind import Kind, Limits
from ground_sim.constraints.registry import KINDS, kind_named
from interfaces.constraints import Constraint


class Group(NamedTuple):
    kind: Kind
    limits: Limits  # of the kind that it is `plotted_after`, if there is one
    members: list[int]  # indices of its records


def groups(constraints: list[Constraint]) -> list[Group]:
    """Return the groups of the bounded records, in the order of a report's panels."""
    limits = {
        (record.kind, record.vehicles): kind_named(record.kind).limits(record)
        for record in constraints
    }
    members: dict[tuple[Kind, Limits], list[int]] = {}
    for index, record in enumerate(constraints):
        if record.bounds():
            kind = kind_named(record.kind)
            shared = limits.get((kind.plotted_after or "", record.vehicles), kind.limits(record))
            members.setdefault((kind, shared), []).append(index)
    return sorted(
        (Group(*key, indices) for key, indices in members.items()),
        key=lambda group: KINDS.index(kind_named(group.kind.plotted_after or group.kind.name)),
    )
