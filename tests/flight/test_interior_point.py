"""The banded solver, against Clarabel on random cone programs."""

import numpy as np
import pytest

from flight.guidance.optimiser import clarabel_solver, interior_point
from flight.guidance.optimiser.cone_program import ELIMINATED, ConeProgram, Status


def random_program(seed):
    """One with room inside its cones, and its variables in any order."""
    rng = np.random.default_rng(seed)
    size, slacks, fixed, inequalities = rng.integers([6, 0, 0, 1], [30, 6, 3, 20])
    cone_rows = rng.integers(2, 8, rng.integers(0, 6))
    equalities, inside = slacks + fixed, rng.normal(size=size + slacks)
    a = np.zeros((equalities + inequalities + cone_rows.sum(), size + slacks))
    for row in a:
        row[rng.integers(size - 4) :][:4] = rng.normal(size=4)
    a[:slacks, size:] = np.eye(slacks)
    a[slacks:equalities] = 2 * np.eye(fixed, size + slacks)
    room = [np.zeros(equalities), rng.random(inequalities) + 0.01]
    room += [np.r_[2.0, rng.uniform(-0.7, 0.7, rows - 1)] for rows in cone_rows]
    return ConeProgram(
        10 ** rng.uniform(-1, 2, size + slacks),
        5 * rng.normal(size=size + slacks),
        *map(np.ascontiguousarray, np.nonzero(a)),
        a[a != 0],
        a @ inside + np.concatenate(room),
        int(equalities),
        int(inequalities),
        cone_rows,
        np.zeros(size + slacks),
        np.r_[rng.permutation(size), np.full(slacks, ELIMINATED)],
    )


def solve(program, cap=50):
    status, x = interior_point.solve(program, cap)
    return x if status is Status.SOLVED else None


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_the_optimum_that_clarabel_finds(seed):
    program = random_program(seed)
    ours, theirs = solve(program), clarabel_solver.solve(program, 100, safeguarded=True).x
    costs = [(program.linear + program.curvature * x / 2) @ x for x in (ours, theirs)]
    assert costs[0] == pytest.approx(costs[1], rel=2e-6, abs=2e-5)
    np.testing.assert_allclose(ours, theirs, atol=0.02)


@pytest.mark.parametrize("part", ["linear", "a_values", "b"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_data_that_is_not_finite_has_no_solution(part, bad):
    program = random_program(1)
    getattr(program, part)[-1] = bad
    assert solve(program) is None


def test_an_impossible_program_has_no_solution():
    one, rows = np.ones(1), np.arange(2)
    both_ways = ConeProgram(
        one, one, rows, 0 * rows, 1.0 - 2 * rows, -np.ones(2), 0, 2, rows[:0], 0 * one, rows[:1]
    )
    assert solve(both_ways) is None  # x ≤ −1 and x ≥ 1


def test_it_stops_at_its_cap():
    assert solve(random_program(1), cap=2) is None
