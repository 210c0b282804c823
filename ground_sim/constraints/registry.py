"""The kinds of path constraint that the ground knows, in the order of every output."""

from typing import TYPE_CHECKING

from ground_sim.constraints.cone import Cone
from ground_sim.constraints.drift_range import DriftRange
from ground_sim.constraints.kind import Kind
from ground_sim.constraints.range import Range
from ground_sim.constraints.sun_angle import SunAngle
from ground_sim.keys import Section, left_out
from interfaces.constraints import Constraint

KINDS: list[Kind] = [
    Range(),
    DriftRange(),
    SunAngle(),
    Cone(),
]
_BY_NAME = {kind.name: kind for kind in KINDS}


def kind_named(name: str) -> Kind:
    return _BY_NAME[name]


def bounded(constraints: list[Constraint], kind: Kind | None = None) -> list[Constraint]:
    """Return the records that have a bound, of one kind or of all."""
    return [
        record
        for record in constraints
        if record.bounds() and (kind is None or record.kind == kind.name)
    ]


# The keys of all kinds, as bases of `[guidance]`, its pairs and `[[phases]]`. Those that a pair may
# override are listed first, and pydantic lists the last base's first.
_LISTED = sorted(KINDS, key=lambda kind: kind.PairKeys is None)[::-1]
if TYPE_CHECKING:

    class ConstraintKeys(Range.Keys, DriftRange.Keys): ...

    class PairConstraintKeys(Range.PairKeys): ...

    class PhaseConstraintKeys(Section): ...

else:

    class ConstraintKeys(*(kind.Keys for kind in _LISTED)): ...

    class PairConstraintKeys(*(kind.PairKeys for kind in _LISTED if kind.PairKeys)): ...

    PhaseConstraintKeys = left_out(ConstraintKeys, "In this phase alone")
