"""The paper's problem by us and by OpenSCvx, from the same starts. Compiling is not counted."""

from benchmarks.recording import record
from flight.app.dispatch import App
from flight.app.screening import screen
from flight.guidance.plan import Plan
from flight.guidance.policy.guess import initial_plan
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces import codec
from interfaces.messages import Estimate

_SAMPLES = 10
_KEYS = {"revolutions": 1, "guidance.kappa": 0, "solver.shortcuts": True}


def first_cycles() -> list[tuple[Horizon, Plan, Knowledge]]:
    app, cycles = App(), []
    for frame in record(_SAMPLES, _KEYS, "paper").requests:
        if isinstance(estimate := codec.read_request(codec.unseal(frame)), Estimate):
            horizon = screen(app.state, estimate)
            known = Knowledge.of(
                horizon.parameters, horizon.kicks, estimate.states, estimate.covariances
            )
            cycles.append((horizon, initial_plan(horizon, estimate.states, None), known))
        app.answer(frame)
    return cycles
