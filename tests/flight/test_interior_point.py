"""The solvers on random cone programs. NRHO_CONE_PROGRAMS=10000 runs the whole of it."""

import os
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from flight.guidance.optimiser import clarabel_solver, interior_point, osqp_solver
from flight.guidance.optimiser.cone_program import ELIMINATED, ConeProgram, SolverStatus

PROGRAMS = int(os.environ.get("NRHO_CONE_PROGRAMS", 600))
# What the banded solver is made for, and then all that it is not.
KINDS = (
    "banded",
    "general equalities",
    "slack with a factor",
    "slack in other rows",
    "variable fixed twice",
    "any order",
    "linear cost",
    "infeasible",
    "badly scaled",
)


def program_of(curvature, linear, a, b, equalities, inequalities, cone_rows=(), order=None):
    a = np.array(a, float)
    return ConeProgram(
        np.array(curvature, float),
        np.array(linear, float),
        *map(np.ascontiguousarray, np.nonzero(a)),
        a[a != 0],
        np.array(b, float),
        int(equalities),
        int(inequalities),
        np.array(cone_rows, np.int64),
        np.zeros(a.shape[1]),
        np.arange(a.shape[1]) if order is None else order,
    )


def random_program(seed, kind="banded"):
    rng = np.random.default_rng(seed)
    size, slacks, fixed, inequalities = rng.integers([6, 0, 0, 2], [30, 6, 3, 20])
    cone_rows = rng.integers(2, 8, rng.integers(0, 6))
    equalities, columns = slacks + fixed, size + slacks
    a = np.zeros((equalities + inequalities + cone_rows.sum(), columns))
    for row in a:
        row[rng.integers(size - 4) :][:4] = rng.normal(size=4)
    a[:slacks, size:] = np.eye(slacks)
    a[slacks:equalities] = 2 * np.eye(fixed, columns)
    room = [np.zeros(equalities), rng.random(inequalities) + 0.01]
    room = np.concatenate(room + [np.r_[2.0, rng.uniform(-0.7, 0.7, n - 1)] for n in cone_rows])
    curvature, linear = 10 ** rng.uniform(-1, 2, columns), 5 * rng.normal(size=columns)
    order = np.r_[rng.permutation(size), np.full(slacks, ELIMINATED)]
    if kind == "general equalities":
        a[slacks:equalities, :size] += rng.normal(size=(fixed, size)) * (rng.random(size) < 0.2)
    elif kind == "slack with a factor":
        a[:slacks, size:] *= rng.choice([-1.0, 1.001, 2.0])
    elif kind == "slack in other rows":
        a[:, size:] += rng.normal(size=(len(a), slacks)) * (rng.random((len(a), slacks)) < 0.1)
    elif kind == "variable fixed twice":
        a[slacks:equalities] = np.eye(1, columns)
        room[slacks:equalities] = rng.integers(2) * rng.normal(size=fixed)
    elif kind == "any order":
        order = rng.integers(ELIMINATED, columns, columns)
    elif kind == "linear cost":  # often unbounded
        curvature *= rng.random(columns) < rng.random()
    elif kind == "infeasible":
        a[equalities + inequalities - 1] = -a[equalities]
        room[equalities + inequalities - 1] = -room[equalities] - 10 ** rng.uniform(-3, 1)
    elif kind == "badly scaled":
        a[:, :size] *= 10 ** rng.uniform(-3, 3, size)
        linear *= 10 ** rng.uniform(-2, 3)
    b = a @ rng.normal(size=columns) + room
    return program_of(curvature, linear, a, b, equalities, inequalities, cone_rows, order)


def cost(program, x):
    return (program.linear + program.curvature * x / 2) @ x


def worst_violation(program, x):
    """Of any row or cone, over the larger of its b and 1."""
    entries = (program.a_values, (program.a_rows, program.a_columns))
    s = program.b - sparse.coo_matrix(entries, (program.b.size, x.size)) @ x
    edges = np.cumsum([program.equalities, program.inequalities, *program.cone_rows])[:-1]
    sizes = np.split(np.maximum(np.abs(program.b), 1), edges)
    equal, unequal, *cones = np.split(s, edges)
    by_cone = [(np.linalg.norm(c[1:]) - c[0]) / n[0] for c, n in zip(cones, sizes[2:], strict=True)]
    return max(0, *np.abs(equal) / sizes[0], *-unequal / sizes[1], *by_cone)


def test_the_banded_solver_gives_clarabels_answer_or_an_honest_failure():
    solved = Counter()
    for seed in range(PROGRAMS):
        kind = KINDS[seed % len(KINDS)]
        program = random_program(seed, kind)
        status, x, _ = interior_point.solve(program, 50)
        assert status is SolverStatus.SOLVED or kind != "banded", seed
        if status is SolverStatus.SOLVED:
            solved[kind] += 1
            reference = clarabel_solver.solve(program, 200, safeguarded=True)
            assert reference.status is SolverStatus.SOLVED, (seed, kind)
            assert worst_violation(program, x) <= 1e-5, (seed, kind)
            best = cost(program, reference.x)
            assert cost(program, x) == pytest.approx(best, rel=2e-5, abs=2e-4), (seed, kind)
            if kind == "banded":
                np.testing.assert_allclose(x, reference.x, atol=0.05)
    print(f"solved, of about {PROGRAMS // len(KINDS)} each: {dict(solved)}")


def test_an_equality_of_two_variables_is_never_solved_wrongly():
    program = program_of([1, 1], [0, 0], [[1, 1], [1, 0]], [1, 10], 1, 1)
    assert interior_point.solve(program, 50).status is not SolverStatus.SOLVED
    assert clarabel_solver.solve(program, 50, safeguarded=True).x == pytest.approx([0.5, 0.5])
    assert osqp_solver.solve(program, 4000).x == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_osqp_takes_the_same_program_and_keeps_inside_its_cones(seed):
    program = random_program(seed)
    status, x, _ = osqp_solver.solve(program, 20000)
    best = cost(program, clarabel_solver.solve(program, 200, safeguarded=True).x)
    assert status is SolverStatus.SOLVED and worst_violation(program, x) < 3e-3
    assert cost(program, x) >= best - 0.05
    assert program.cone_rows.size or cost(program, x) <= best + 0.05


@pytest.mark.parametrize("part", ["curvature", "linear", "a_values", "b"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_data_that_is_not_finite_has_no_solution(part, bad):
    program = random_program(1)
    getattr(program, part)[-1] = bad
    assert interior_point.solve(program, 50).status is SolverStatus.FAILED
    assert clarabel_solver.solve(program, 50, safeguarded=True).status is SolverStatus.FAILED
    assert osqp_solver.solve(program, 4000).status is SolverStatus.FAILED


def test_an_impossible_program_has_no_solution():
    both_ways = program_of([1], [1], [[1], [-1]], [-1, -1], 0, 2)  # x ≤ −1 and x ≥ 1
    assert interior_point.solve(both_ways, 50).status is not SolverStatus.SOLVED
    assert clarabel_solver.solve(both_ways, 50, safeguarded=True).status is SolverStatus.INFEASIBLE
    assert osqp_solver.solve(both_ways, 4000).status is SolverStatus.INFEASIBLE


def test_it_stops_at_its_cap():
    assert interior_point.solve(random_program(1), 2).status is SolverStatus.ITERATION_CAP
