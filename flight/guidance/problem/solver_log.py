"""A cycle's count of the calls to each solver. It affects no burn."""

from collections import Counter

from flight.guidance.optimiser.cone_program import ConeSolution, SolverStatus
from interfaces.messages import SolverCalls


class SolverLog:
    def __init__(self) -> None:
        self.last_success = ""  # the name of that solver
        self._calls: Counter[str] = Counter()
        self._failures: Counter[str] = Counter()

    def record(self, solver: str, solution: ConeSolution) -> ConeSolution:
        """Count a call, and pass its solution on."""
        self._calls[solver] += 1
        if solution.status is SolverStatus.SOLVED:
            self.last_success = solver
        else:
            self._failures[solver] += 1
        return solution

    def calls(self) -> tuple[SolverCalls, ...]:
        return tuple(
            SolverCalls(solver=solver, calls=calls, failures=self._failures[solver])
            for solver, calls in self._calls.items()
        )
