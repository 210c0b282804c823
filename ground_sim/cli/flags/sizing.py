"""The flags of `check` and `sweep`."""

from ground_sim.choices import LEAST_SAMPLES, MAX_CHECK_SAMPLES, MOST_SAMPLES
from ground_sim.cli.flags import common, flying

_HANDLERS = "ground_sim.cli.sizing"


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(
        commands,
        "check",
        f"{_HANDLERS}:check_command",
        "fly a short campaign, and say whether a scenario can be flown, at what cost and risk",
    )
    common.add_scenario(parser, seeded=False)
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help=f"how many to fly, from 2 to {MAX_CHECK_SAMPLES:,} (default: {LEAST_SAMPLES} to "
        f"{MOST_SAMPLES}, by the work of one)",
    )

    parser = common.add_command(
        commands,
        "sweep",
        f"{_HANDLERS}:sweep_command",
        "fly a campaign for each setting of some keys; the same command resumes it",
    )
    common.add_scenario(parser, reader="before_varying")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="values of a scenario key, or of `controller`; repeat it for every combination",
    )
    parser.add_argument(
        "--controller",
        action="append",
        default=[],
        metavar="NAME",
        help="flight, crossing or MODULE:NAME; repeat it to compare them",
    )
    flying.add_samples(parser)
    common.add_out(parser, "out/sweep")
