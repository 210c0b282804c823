"""A cycle's budget of work. It counts operations and reads no clock, so any processor stops alike.

Only a solver's iterations are ever refused. What leads up to a refusal, and the verification after
it, is finished and counted; `policy/work.py` bounds that.
"""

import math
from collections.abc import Callable

from flight.guidance.optimiser.cone_program import ConeSolution, SolverStatus


class WorkBudget:
    def __init__(self, total_ops: float = math.inf) -> None:
        self.total_ops, self.spent_ops, self._limit_ops = total_ops, 0, total_ops
        self.is_spent = False  # up to the present limit
        self.has_cut = False  # a solve short, or left one out

    def allow(self, share: float) -> None:
        """Let the solves that follow run until this share of the whole is spent."""
        self._limit_ops = share * self.total_ops
        self.is_spent = self.spent_ops >= self._limit_ops
        self.has_cut |= self.is_spent

    def count(self, ops: int) -> None:
        self.spent_ops += ops

    def run(
        self, solve: Callable[[int], ConeSolution], cap: int, setup_ops: int, iteration_ops: int
    ) -> ConeSolution | None:
        """Call a solver with as many iterations as are left. Return None if those were too few."""
        left_ops = self._limit_ops - self.spent_ops - setup_ops
        iterations = int(min(cap, left_ops / iteration_ops))
        if iterations >= 1 and not self.is_spent:
            solution = solve(iterations)
            self.count(setup_ops + solution.iterations * iteration_ops)
            was_cut = solution.iterations >= iterations and iterations < cap
            if solution.status is SolverStatus.SOLVED or not was_cut:
                return solution
        self.is_spent = self.has_cut = True
        return None
