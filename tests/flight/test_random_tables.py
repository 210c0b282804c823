"""No table that flight accepts writes out of bounds. NRHO_FUZZ_TABLES=10000 runs all of it."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np

from interfaces.tables import PhaseBound
from tests.flight.random_tables import Draw, fly, random_baseline, random_parameters, random_tables
from tests.support import ROOT

TABLES = int(os.environ.get("NRHO_FUZZ_TABLES", 150))


def with_bounds_checks(*arguments):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-m", *arguments],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def test_accepted_tables_fly_with_bounds_checks_on():
    assert "converged" in with_bounds_checks("tests.flight.test_random_tables")
    print(printed := with_bounds_checks("tests.flight.random_tables", "0", str(TABLES)))
    assert all(status in printed for status in ("converged", "fallback", "infeasible"))


def fly_31_phase_bounds_on_one_node():
    draw, nodes_et_s = Draw(0), 1e4 * np.arange(32.0)
    parameters = replace(random_parameters(draw, 1, 3, nodes_et_s), scp_iterations=30)
    parameters = replace(parameters, solver="clarabel", clarabel_iterations=50, max_burn_m_s=10.0)
    bound = PhaseBound(node=1, gradient=np.ones(6), offset=0.0, price_m_s=0.1)
    baseline = replace(
        random_baseline(draw, 1, nodes_et_s),
        fixed_burns=(),
        terminal_shapes=np.tile(0.01 * np.eye(6), (32, 1, 1)),
        phase_bounds=(bound,) * 31,
    )
    ephemeris = replace(random_tables(draw)[2], span_s=1e6)
    return fly([parameters, baseline, ephemeris], draw)


if __name__ == "__main__":
    print(fly_31_phase_bounds_on_one_node())
