"""The paper's problem by us and by OpenSCvx, from the same starts. Compiling is not counted."""

import io
import time
from contextlib import redirect_stdout
from importlib.metadata import version

import numpy as np

from benchmarks.openscvx_problem import Rival
from benchmarks.recording import record
from flight.app.dispatch import App
from flight.app.screening import screen
from flight.guidance.optimiser import scvx
from flight.guidance.plan import SCALE, Plan
from flight.guidance.policy.guess import initial_plan
from flight.guidance.policy.planner import plan_horizon
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import codec
from interfaces.messages import Estimate

_SAMPLES = 10
_KEYS = {"revolutions": 1, "guidance.kappa": 0, "solver.shortcuts": True}


def measure() -> dict[str, str]:
    cycles = _first_cycles()
    with redirect_stdout(io.StringIO()):  # its banner
        started = time.perf_counter()
        rival = Rival(*cycles[0][:2])
        compiling_s = time.perf_counter() - started
    _race(rival, *cycles[0])  # whatever is left to compile
    races = np.array([_race(rival, *cycle) for cycle in cycles])
    ours_s, ours_n, ours_cm_s, theirs_s, theirs_n, theirs_cm_s, _ = np.median(races, axis=0)
    return {
        f"ours, median of {len(races)} starts": f"{1e3 * ours_s:.1f} ms, {ours_n:.0f} iterations, "
        f"{ours_cm_s:.2f} cm/s",
        f"OpenSCvx {version('openscvx')}": f"{1e3 * theirs_s:.0f} ms, {theirs_n:.0f} iterations, "
        f"{theirs_cm_s:.2f} cm/s: {theirs_s / ours_s:.0f} times ours, and at least "
        f"{(races[:, 3] / races[:, 0]).min():.0f}; after {compiling_s:.0f} s of compiling",
        "the largest defect of its plans in our model": f"{races[:, -1].max():.3f}",
    }


def _race(rival: Rival, horizon: Horizon, guess: Plan, known: StateEstimate) -> tuple[float, ...]:
    started = time.perf_counter()
    ours = plan_horizon(horizon, guess, known, scvx.solve)
    ours_s = time.perf_counter() - started
    if ours.termination is not scvx.Termination.CONVERGED:
        raise SystemExit("our solve did not converge, so the two cannot be compared")
    plan, theirs_s, iterations = rival.solve(guess, horizon.parameters.tolerance)
    theirs = ours.problem.evaluate(plan)[1]
    defect = max(theirs.defect(), np.abs((plan.states - guess.states)[:, 0] * SCALE).max())
    ours_cm_s = ours.problem.targets.cost_cm_s(ours.iterate.plan)
    return ours_s, len(ours.defect_history), ours_cm_s, theirs_s, iterations, theirs.cost, defect


def _first_cycles() -> list[tuple[Horizon, Plan, StateEstimate]]:
    app, cycles = App(), []
    for frame in record(_SAMPLES, _KEYS, "paper").requests:
        if isinstance(estimate := codec.read_request(codec.unseal(frame)), Estimate):
            horizon = screen(app.state.tables, estimate, None).horizon
            known = StateEstimate.of(
                horizon.parameters, horizon.kicks, estimate.states, estimate.covariances
            )
            cycles.append((horizon, initial_plan(horizon, estimate.states, None), known))
        app.answer(frame)
    return cycles
