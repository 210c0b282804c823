"""A true leg that constraints are measured on, and what is measured."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from interfaces.constraints import Side
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.arc import Arc
    from ground_sim.world.ephemeris import Ephemeris

FAR_SIGMAS = 9.0  # a bound that is farther is no risk: its chance is under 1e-18
# (vehicles, their states [row, 6], their burns [row, 3] in m/s, start and end epoch) to the coast.
# A vehicle may have several rows. It raises `PropagationError` if the coast stops short.
Propagator = Callable[[list[int], Array, Array, float, float], "Arc"]


@dataclass(frozen=True)
class Leg:
    """The true trajectory from one node to the next."""

    arc: Arc
    ephemeris: Ephemeris
    states: Array  # [vehicle, 6] at the node, had there been no burn
    burns_m_s: Array  # [vehicle, 3]
    propagate: Propagator  # for what would have happened with other burns
    failed: tuple[int, ...] = ()  # vehicles for which only the keep-out holds
    node_et_s: float | None = None  # if the arc starts before it, as a mission's first may
    cache: dict[Any, Any] = field(default_factory=dict)  # for work that several records share

    @property
    def et_s(self) -> float:
        """The epoch of its node."""
        return self.arc.start_et_s if self.node_et_s is None else self.node_et_s


class ExpectedPath(NamedTuple):
    """The path that a record's vehicles were expected to fly."""

    et_s: Array
    states: Array  # [epoch, vehicle, 6]
    ephemeris: Ephemeris


class Failure(NamedTuple):
    """A path that a constraint is measured on stopped short. That counts as a violation."""

    text: str  # in which {0} is vehicle 0's name, and {when} the epoch
    et_s: float


class Extremum(NamedTuple):
    """The least or the greatest true value on a leg, in the constraint's unit."""

    value: float
    et_s: float
    condition: str = ""  # such as " had {0} missed the burn", where {0} is vehicle 0's name
    failures: tuple[Failure, ...] = ()  # the value covers those paths only as far as they went
    # If it is of drifts and not of the leg: the arcs of the record's vehicles, by who does not burn
    drifts: Callable[[], dict[tuple[int, ...], Arc]] | None = None


Extrema = dict[Side, Extremum]  # without the sides that do not hold on a leg
