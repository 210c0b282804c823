"""Trial flights of a marginal mission under its errors, before its design is accepted."""

import math
from dataclasses import replace

from flight.planning import new_app
from ground_sim.errors import InfeasibleError, NoDesignError, RunError
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.judging.arrivals import missed_arrival_text
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.orbit import LOST_KM, baseline_distances_km
from ground_sim.judging.violations import describe_violation, violations
from ground_sim.link.connection import Connection
from ground_sim.mission.mission import Mission
from ground_sim.mission.prepared import Prepared
from ground_sim.mission.uploads import upload_schedule
from ground_sim.navigation.tracking_filter import FilterDivergedError
from ground_sim.progress import progress_bar
from ground_sim.scenario.fleet import phase_text
from ground_sim.scenario.model import Faults, LinkTiming, Solver
from ground_sim.scenario.risk import margin_sigmas, with_same_margins
from ground_sim.streams import MAX_SEED
from ground_sim.world.propagation_error import PropagationError
from interfaces.messages import CommandEventKind, Event, RefusalCode, RefusedError, Status

_REVOLUTIONS = 10
_MAX_UNCONVERGED = 0.2  # of a sample's solves
_SPARE_PHASE_SOLVES = 3  # phases may have so few cycles that one hard leg is over that share
_MIN_MARGIN_SIGMAS = 3.0  # with less margin, the user expects violations


class _InProcessChannel:
    endpoint = "the trial"

    def __init__(self) -> None:
        self._answer, self._reply = new_app(), b""

    def send(self, frame: bytes) -> None:
        self._reply = self._answer(frame)

    def receive(self, timeout_s: float) -> bytes | None:
        return self._reply

    def close(self) -> None:
        pass


def require_flyable(mission: Mission, samples: int, *, progress: bool = False) -> None:
    """Fly `samples` trials, and raise `NoDesignError` if one fails by the design's fault.

    Faults and solver caps are a user's experiment, and are left out.
    """
    scenario = mission.scenario
    changes: dict[str, object] = {
        "revolutions": min(scenario.revolutions, _REVOLUTIONS),
        "faults": Faults(),
        "solver": Solver(initial_weight=scenario.solver.initial_weight),
        "link": LinkTiming(timeout_s=1e5),
    }
    if scenario.rendezvous is not None:
        del changes["revolutions"]
    mission = replace(mission, scenario=with_same_margins(scenario, changes))
    prepared = Prepared(mission, upload_schedule(mission))
    connection = Connection(_InProcessChannel())
    with progress_bar("trying", samples, "flight", progress) as bar:
        for sample in range(samples):
            try:
                cycles, _ = fly(prepared, connection, MAX_SEED, sample, _Judge(mission))
            except CutShortError as error:
                raise _diagnosis(mission, error) from None
            if scenario.phases and margin_sigmas(scenario) >= _MIN_MARGIN_SIGMAS:
                _require_arrivals(mission, cycles)
            bar.update()


def _require_arrivals(mission: Mission, cycles: list[Cycle]) -> None:
    for index, phase in enumerate(mission.phases):
        if missed := missed_arrival_text(mission, cycles, phase):
            trial = f"in a trial flight of {phase_text(mission.scenario, index)}"
            raise NoDesignError(f"{trial} under its errors, {missed}", index)


def _diagnosis(mission: Mission, error: CutShortError) -> Exception:
    """Return the error for a trial that stopped. Only a `NoDesignError` is cached as a verdict."""
    cause, stopped = error.__cause__, f"stopped at {error}"
    is_far_off = isinstance(cause, RefusedError) and cause.refusal.code is RefusalCode.IMPLAUSIBLE
    if is_far_off or (
        error.cycles and baseline_distances_km(mission, error.cycles).max() > LOST_KM
    ):
        return NoDesignError(f"a trial flight under its errors lost the orbit, and {stopped}")
    if isinstance(cause, PropagationError) and cause.impact is not None:
        return NoDesignError(f"a trial flight under its errors {stopped}")
    if isinstance(cause, FilterDivergedError) or (
        isinstance(cause, RefusedError) and cause.refusal.code is RefusalCode.BAD_COVARIANCE
    ):
        return InfeasibleError(f"navigation failed in a trial flight, which {stopped}")
    return RunError(f"a trial flight {stopped}; that is no fault of the design")


class _Judge:
    """Ends a trial at the first cycle that shows it to fail."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._cycle, scenario = mission, 0, mission.scenario
        least_spare = _SPARE_PHASE_SOLVES if scenario.phases else 1
        self._spare_solves = max(int(_MAX_UNCONVERGED * mission.cycles), least_spare)
        self._bounded_from_et_s = math.inf
        continuous = scenario.guidance.path_constraints == "continuous"
        if continuous and margin_sigmas(scenario) >= _MIN_MARGIN_SIGMAS:
            # A start outside the bounds is the user's choice.
            starts_et_s = mission.node_et_s if scenario.phases else mission.revolution_et_s
            self._bounded_from_et_s = starts_et_s[1]

    def __call__(self, cycle: Cycle) -> None:
        phase, trial = self._mission.phase_index(self._cycle), "in a trial flight"
        if self._mission.scenario.phases:
            trial += f" of {phase_text(self._mission.scenario, phase)}"
        for one in violations(self._mission, [cycle], self._cycle):
            if cycle.et_s >= self._bounded_from_et_s:
                happened = describe_violation(self._mission, one)
                raise NoDesignError(f"{trial} under its errors, {happened}", phase)
        if cycle.command and any(map(self._is_last_withdrawal, cycle.command.events)):
            happened = "flight found no last burn to the hold point, and withdrew"
            raise NoDesignError(f"{trial} under its errors, {happened}", phase)
        self._cycle += 1
        if cycle.command is not None and cycle.command.status is not Status.CONVERGED:
            self._spare_solves -= 1
        if self._spare_solves < 0:
            raise NoDesignError(f"{trial} under its errors, many solves did not converge", phase)

    def _is_last_withdrawal(self, event: Event) -> bool:
        """Tell whether it is a withdrawal from an arrival at the next node."""
        next_et_s, numbers = self._mission.node_et_s[self._cycle + 1], event.numbers or {}
        return event.kind == CommandEventKind.WITHDREW and numbers.get("arrival_et_s") == next_et_s
