"""All that the parameter table says of how to solve, read once for the code below it."""

from typing import NamedTuple

from flight.guidance.optimiser import scvx
from interfaces.messages import Rung
from interfaces.parameters import ConeSolver, ParameterTable, SolverName


class SolverSettings(NamedTuple):
    rungs: tuple[Rung, ...]  # those that solve, in the order that they are tried
    scvx: scvx.Settings
    banded_first: bool  # otherwise Clarabel makes the quick tries too
    cone_iterations: int  # cap of one interior-point solve
    osqp_iterations: int
    peak_neighbours: int  # see `Pointwise`
    screens_by_step: bool  # rows that a step as long as the last could not reach are left out
    abandons_starts: bool  # a design gives up a start that cannot beat its best
    qp_follows_plan: bool  # the second rung changes the burns least, instead of making them least
    far_start: bool = False  # the first guess is far from a solution, as a design's are

    @classmethod
    def of(cls, parameters: ParameterTable) -> "SolverSettings":
        shortcuts = parameters.shortcuts
        cone_solver = parameters.cone_solver or ConeSolver.implied_by(shortcuts)
        return cls(
            rungs=(Rung.QP,) if parameters.solver is SolverName.OSQP else (Rung.SCVX, Rung.QP),
            scvx=scvx.Settings(
                parameters.scp_iterations,
                parameters.initial_weight,
                parameters.trust_radius,
                parameters.tolerance,
                multipliers_from_subproblem=shortcuts,
                stops_when_settled=shortcuts,
                published_stopping_test=not shortcuts,
            ),
            banded_first=cone_solver is ConeSolver.BANDED,
            cone_iterations=parameters.clarabel_iterations,
            osqp_iterations=parameters.osqp_iterations,
            peak_neighbours=2 if shortcuts else 0,
            screens_by_step=shortcuts,
            abandons_starts=shortcuts,
            # On uneven legs, least energy is far from the design, and from where margins hold.
            qp_follows_plan=parameters.has_uneven_legs,
        )
