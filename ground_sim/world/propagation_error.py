"""The error of a propagation, which a module can catch without loading the integrator."""

from typing import TYPE_CHECKING

from ground_sim.errors import RunError

if TYPE_CHECKING:
    from ground_sim.world.arc import Arc


class PropagationError(RunError):
    """A propagation stopped short, within one integrator step of an impact or where it stalled."""

    arc: "Arc"  # up to there
    impact: int | None  # the row of the states that hit the Moon, if one did
