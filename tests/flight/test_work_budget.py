"""The budget of work: what flight answers when it is spent, and the bound in housekeeping."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from flight.dynamics import drifts, propagation
from flight.guidance.problem.solver_log import SolverLog
from interfaces.messages import Cause, Command, Rung, Status
from interfaces.parameters import WORK_BUDGET_OPS, DriftSafety, SunBounds
from tests.support import flown, probe

HARD = {"max_range_km": 22.0, "max_range_buffer_km": 0.0, "min_range_buffer_km": 2.0}
VARIANTS = {
    "easy": {},
    "hard": HARD | {"max_burn_m_s": 0.05},
    "osqp": HARD | {"solver": "osqp", "min_burn_m_s": 0.5},
    "least burn": {"shortcuts": True, "plans_least_burn": True, "min_burn_m_s": 0.1},
    "every bound": {
        "continuous_form": "pointwise",
        "shortcuts": True,
        "margin_sigmas": 4.0,
        "drift": DriftSafety(duration_s=1e6, after_et_s=0.0),
        "sun_bounds": (SunBounds(first=0, second=1, min_deg=60.0, max_deg=120.0),),
    },
}


def command_at(budget_ops, leads=False, **keys):
    app = probe()
    first, second = app.parameters.vehicles
    keys |= {"vehicles": (replace(first, leads=leads), second), "damp_leaders": leads}
    app.start(replace(app.parameters, work_budget_ops=budget_ops, **keys))
    return app.expect(app.first_estimate(), Command), app.housekeeping().worst_case


def is_cut(command):
    return "budget_spent" in [event.kind for event in command.events]


def test_a_budget_that_is_not_reached_changes_nothing_and_one_that_is_says_so():
    whole, _ = command_at(WORK_BUDGET_OPS)
    ample, _ = command_at(4.0 * whole.work_ops)
    assert whole.status is Status.CONVERGED and not is_cut(ample)
    assert np.array_equal(ample.burns_m_s, whole.burns_m_s)
    cut, again = (command_at(0.8 * whole.work_ops)[0] for _ in range(2))
    assert is_cut(cut) and cut.status is not Status.CONVERGED and cut.cause is Cause.ITERATION_CAP
    assert cut.work_ops == again.work_ops and np.array_equal(cut.burns_m_s, again.burns_m_s)


@pytest.mark.parametrize("name", VARIANTS)
def test_all_work_stays_within_the_worst_case_at_any_budget(name, monkeypatch):
    work, propagate_runs, record = Counter(), propagation.propagate_runs, SolverLog.record

    def counted_runs(out, runs, *rest):
        work["force_evaluations"] += 12 * int((runs[:, 4] - runs[:, 3]).sum())
        propagate_runs(out, runs, *rest)

    def counted_call(self, solver, solution):
        kind = "osqp" if solver == "osqp" else "clarabel"
        work.update({f"{kind}_solves": 1, f"{kind}_iterations": solution.iterations})
        return record(self, solver, solution)

    for module in (propagation, drifts):
        monkeypatch.setattr(module, "propagate_runs", counted_runs)
    monkeypatch.setattr(SolverLog, "record", counted_call)
    cuts = 0
    for index, budget_ops in enumerate(np.geomspace(1e6, 2e8, 8).tolist()):
        work.clear()
        command, most = command_at(budget_ops, leads=index % 2 == 1, **VARIANTS[name])
        assert all(count <= getattr(most, key) for key, count in work.items())
        assert 0 < command.work_ops <= most.ops
        assert command.work_ops < budget_ops + 4e7
        assert not (is_cut(command) and command.status is Status.CONVERGED)
        cuts += is_cut(command)
    assert cuts >= 3


def test_the_keep_out_still_gets_a_solve_when_the_other_bounds_take_their_share():
    command, _ = command_at(2e8, **VARIANTS["hard"])
    assert is_cut(command) and command.rung is Rung.SCVX and command.given_up == ("max_range",)


def test_a_formation_stays_safe_on_too_small_a_budget_and_the_user_is_told(sim):
    flags = ["--set=solver.work_budget_ops=1.2e7", "--set=revolutions=3", "--set=design.starts=3"]
    status, out, error = sim("run", *flags)
    assert status == 0 and "spent its solver.work_budget_ops" in error
    assert "kept the orbit and every bound" in out


def test_a_usual_cycle_is_far_from_the_budget():
    ((_, cycles),) = flown("safe", {"revolutions": 3, "design.starts": 3})
    assert 0 < max(cycle.command.work_ops for cycle in cycles) < WORK_BUDGET_OPS / 20
