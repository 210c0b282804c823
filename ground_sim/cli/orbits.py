"""The commands about single trajectories: `propagate` and `baseline`."""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ground_sim import queries
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.build import build_baseline
from ground_sim.baseline.info import BaselineInfo, describe
from ground_sim.baseline.reconverge import max_displacement_km, reconverge
from ground_sim.baseline.store import pack_baseline
from ground_sim.cli import orbit_choice
from ground_sim.cli.flags import table
from ground_sim.errors import InputError
from ground_sim.formats.conventions import Conventions
from ground_sim.progress import progress_bar
from ground_sim.results.folder import require_file_target, write_files
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.force_models import onboard_forces, true_forces
from ground_sim.scenario.model import Scenario
from ground_sim.world.epochs import to_et
from interfaces.schema import Array


def propagate_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    state = arguments.state.replace(",", " ").split()
    _print_state(queries.propagate(arguments.epoch, state, arguments.seconds, scenario))


def build_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    require_file_target(arguments.out)
    orbit = orbit_choice.orbit_from(arguments)
    if not abs(arguments.lag) <= orbit.period_s:
        raise InputError(
            f"--lag: must be within a period, {orbit.period_s:.0f} s; got {arguments.lag}"
        )
    with _shooting_progress() as on_step:
        baseline = build_baseline(
            orbit,
            (to_et(arguments.start), to_et(arguments.end)),
            true_forces(scenario),
            nominal_srp_km_s2(scenario)[0],
            lag_s=arguments.lag,
            on_step=on_step,
        )
    _save(baseline, scenario, arguments)


def import_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    require_file_target(arguments.out)
    if arguments.out.exists() and arguments.out.resolve() == Path(scenario.baseline).resolve():
        raise InputError(f"--out {arguments.out} is the file to import; name another")
    reconverging = bool(arguments.reconverge or arguments.extend)
    first_et_s = -math.inf if arguments.start is None else to_et(arguments.start)
    last_et_s = math.inf if arguments.end is None else to_et(arguments.end)
    if first_et_s >= last_et_s:
        raise InputError(f"--start {arguments.start} must be before --end {arguments.end}")
    baseline = source = _open(
        scenario, arguments, rough=reconverging, span_et_s=(first_et_s, last_et_s)
    )
    if reconverging:
        forces, srp_km_s2 = true_forces(scenario), nominal_srp_km_s2(scenario)[0]
        with _shooting_progress() as on_step:
            baseline = reconverge(source, forces, srp_km_s2, arguments.extend, on_step)
        print(
            f"{'moved':<16} {max_displacement_km(source, baseline):,.1f} km at most from the file"
        )
    _save(baseline, scenario, arguments)


def info_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    print(_describe(_open(scenario, arguments), scenario))


def state_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    et_s = to_et(arguments.epoch)
    _print_state(_open(scenario, arguments).state(et_s))


def _open(scenario: Scenario, arguments: argparse.Namespace, **options: Any) -> Baseline:
    given = Conventions.of(**table.given(arguments))
    return queries.baseline_of(scenario, given=given, **options)


def _describe(baseline: Baseline, scenario: Scenario) -> BaselineInfo:
    return describe(baseline, onboard_forces(scenario), nominal_srp_km_s2(scenario)[0])


def _save(baseline: Baseline, scenario: Scenario, arguments: argparse.Namespace) -> None:
    info = _describe(baseline, scenario)
    write_files(arguments.out.parent, {arguments.out.name: pack_baseline(baseline)})
    print(f"{info}\n{'written to':<16} {arguments.out}")


@contextmanager
def _shooting_progress() -> Iterator[Callable[[float], None]]:
    with progress_bar("converging", None, "step", True) as bar:

        def on_step(defect_km: float) -> None:
            bar.set_postfix_str(f"largest gap {defect_km:.3g} km", refresh=False)
            bar.update()

        yield on_step


def _print_state(state: Array) -> None:
    print(*state.tolist())
