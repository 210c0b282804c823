"""A guidance solve beside the researcher's, from the same start."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.recording import EPOCHS, record
from benchmarks.researcher.dynamics import ScipyModel
from benchmarks.researcher.subproblem import CvxpyProblem
from flight.app.dispatch import App
from flight.app.screening import screen
from flight.app.state import State
from flight.app.warm_up import warm_up
from flight.guidance.optimiser import scvx
from flight.guidance.policy.guess import initial_plan
from flight.guidance.policy.planner import plan_horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import codec
from interfaces.messages import Estimate

_SAMPLES_PER_EPOCH = 40


def measure() -> dict[str, str]:
    solves_ms = [
        solve_ms
        for epoch in EPOCHS
        for solve_ms in record(_SAMPLES_PER_EPOCH, {"start_epoch": epoch}).solves_ms
    ]
    median, p99, worst = np.percentile(solves_ms, [50, 99, 100])
    warm_up()
    app, races = App(), []
    for frame in record(1).requests:
        request, before = codec.read_request(codec.unseal(frame)), app.state
        app.answer(frame)
        if isinstance(request, Estimate):
            races.append(_race(before, request, app.state))
    ours_ms, theirs_ms, linearisation_ms, _ = np.median(races, axis=0)
    return {
        f"our solve, over {len(solves_ms):,} at {len(EPOCHS)} epochs": f"median {median:.1f} ms, "
        f"99th percentile {p99:.1f} ms ({p99 / median:.1f} times), worst {worst:.1f} ms",
        f"the researcher's solve, in turns with ours for {len(races)} cycles": (
            f"{theirs_ms / ours_ms:,.0f} times as long"
        ),
        "one linearisation of theirs": f"{linearisation_ms / ours_ms:.0f} times our whole solve",
        "largest difference in cost": f"{max(race[3] for race in races):.3f} cm/s; all converged",
    }


def _race(before: State, estimate: Estimate, after: State) -> tuple[float, ...]:
    horizon = screen(before.tables, estimate, before.memory.expectation).horizon
    guess = initial_plan(horizon, estimate.states, before.memory.plan)
    model: Any = ScipyModel(horizon.node_et_s, horizon.model.grid_s, horizon.model.srp_km_s2)
    started = time.perf_counter()
    replace(model, grid_s=model.grid_s[:, [0, -1]]).propagate(guess.departures())  # no dense output
    linearised = time.perf_counter()
    theirs = plan_horizon(
        replace(horizon, model=model),
        guess,
        StateEstimate.of(horizon.parameters, horizon.kicks, estimate.states, estimate.covariances),
        lambda problem, start, settings: scvx.solve(CvxpyProblem(problem), start, settings),
    )
    solved = time.perf_counter()
    assert after.command is not None and after.memory.plan is not None
    if theirs.termination is not scvx.Termination.CONVERGED or after.command.status != "converged":
        raise SystemExit("a solve did not converge, so the two cannot be compared")
    ours_cm_s, theirs_cm_s = map(
        theirs.problem.targets.cost_cm_s, (after.memory.plan.plan, theirs.iterate.plan)
    )
    apart = abs(theirs_cm_s - ours_cm_s)
    return after.command.solve_ms, 1e3 * (solved - linearised), 1e3 * (linearised - started), apart
