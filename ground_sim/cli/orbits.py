"""The commands about single trajectories: `propagate` and `baseline`."""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ground_sim import queries
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.build import DEFAULT_SPAN, build_baseline
from ground_sim.baseline.info import BaselineInfo, describe
from ground_sim.baseline.reconverge import max_displacement_km, reconverge
from ground_sim.baseline.store import BUILT_IN, pack_baseline
from ground_sim.cli import common, orbit_choice, table_flags
from ground_sim.errors import InputError
from ground_sim.formats.conventions import Conventions
from ground_sim.progress import progress_bar
from ground_sim.results.folder import require_file_target, write_files
from ground_sim.scenario.derived import nominal_srp_km_s2, onboard_forces, true_forces
from ground_sim.scenario.model import Scenario
from ground_sim.world.epochs import to_et
from interfaces.schema import Array

_SOURCE_HELP = (
    "one of our files; an SPK, an OEM, an STK .e, a Horizons table, a GMAT report or a plain "
    f"table, or a zip or gzip of one; or one of {', '.join(BUILT_IN)}"
)


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(commands, "propagate", _propagate)
    parser.add_argument("--epoch", required=True, help=common.EPOCH_HELP)
    parser.add_argument(
        "--state",
        required=True,
        metavar="X,Y,Z,VX,VY,VZ",
        help="Moon-centred J2000, in km and km/s",
    )
    parser.add_argument("--seconds", type=float, required=True, metavar="S", help="may be negative")
    common.add_settings(parser)

    baseline = commands.add_parser("baseline", help="build, import or inspect the orbit to keep to")
    commands = baseline.add_subparsers(required=True, metavar="ACTION")

    parser = common.add_command(commands, "build", _build)
    orbit_choice.add_flags(parser)
    for flag, default in zip(("--start", "--end"), DEFAULT_SPAN, strict=True):
        parser.add_argument(flag, default=default, metavar="EPOCH", help="(default: %(default)s)")
    parser.add_argument(
        "--lag",
        type=float,
        default=0.0,
        metavar="S",
        help="seconds by which its perilunes follow the default baseline's, on average; negative "
        "leads. For an orbit other than the 9:2 southern NRHO, about this long behind that "
        "orbit's own --lag 0. At most a period (default: 0)",
    )
    common.add_settings(parser)
    common.add_out(parser, "out/baseline.npz", "FILE")

    parser = common.add_command(commands, "import", _import)
    _add_source_arguments(parser, None)
    for flag, side in (("--start", "before"), ("--end", "after")):
        parser.add_argument(flag, metavar="EPOCH", help=f"leave out what the file holds {side} it")
    parser.add_argument(
        "--reconverge",
        action="store_true",
        help="make it ballistic in the truth model; it may be a three-body orbit",
    )
    parser.add_argument(
        "--extend",
        type=int,
        nargs="?",
        const=30,
        default=0,
        metavar="N",
        help="re-converge it with N more revolutions (30 if N is left out)",
    )
    common.add_out(parser, "out/baseline.npz", "FILE")

    _add_source_arguments(common.add_command(commands, "info", _info), "?")

    parser = common.add_command(commands, "state", _state)
    parser.add_argument("--epoch", required=True, help=common.EPOCH_HELP)
    _add_source_arguments(parser, "?")


def _add_source_arguments(parser: argparse.ArgumentParser, nargs: str | None) -> None:
    parser.add_argument("file", nargs=nargs, metavar="FILE", help=_SOURCE_HELP)
    parser.add_argument(
        "--body", type=int, metavar="ID", help="NAIF ID, in an SPK of several bodies"
    )
    table_flags.add_flags(parser)
    common.add_settings(parser)


def _propagate(arguments: argparse.Namespace) -> None:
    """carry a state through the truth model, and print where it ends"""
    state = arguments.state.replace(",", " ").split()
    scenario = common.scenario_from(arguments)
    _print_state(queries.propagate(arguments.epoch, state, arguments.seconds, scenario))


def _build(arguments: argparse.Namespace) -> None:
    """compute a ballistic halo or retrograde orbit; by default the 9:2 southern NRHO"""
    scenario = common.scenario_from(arguments)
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


def _import(arguments: argparse.Namespace) -> None:
    """turn a trajectory file into a baseline"""
    scenario = _scenario_with_source(arguments)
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


def _info(arguments: argparse.Namespace) -> None:
    """show a baseline's span, apses and period, and how far from ballistic it is onboard"""
    scenario = _scenario_with_source(arguments)
    print(_describe(_open(scenario, arguments), scenario))


def _state(arguments: argparse.Namespace) -> None:
    """print a baseline's state: Moon-centred J2000, in km and km/s"""
    et_s = to_et(arguments.epoch)
    _print_state(_open(_scenario_with_source(arguments), arguments).state(et_s))


def _scenario_with_source(arguments: argparse.Namespace) -> Scenario:
    return common.scenario_from(
        arguments, {"baseline": arguments.file, "baseline_body": arguments.body}
    )


def _open(scenario: Scenario, arguments: argparse.Namespace, **options: Any) -> Baseline:
    given = Conventions.of(**table_flags.given(arguments))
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
