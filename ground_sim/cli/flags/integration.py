"""The flags of `tables` and `judge`."""

from pathlib import Path

from ground_sim.cli.flags import common, table

_HANDLERS = "ground_sim.cli.integration"


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(
        commands,
        "tables",
        f"{_HANDLERS}:tables_command",
        "write what flight must be sent, for a client in any language",
    )
    common.add_scenario(parser, seeded=False)
    common.add_skip_check(parser)
    common.add_out(parser, "out/tables")

    parser = common.add_command(
        commands,
        "judge",
        f"{_HANDLERS}:judge_command",
        "judge trajectory files, from any simulator, against a scenario's bounds",
    )
    common.add_scenario(parser, seeded=False, required=True, reader="before_files")
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="one for each vehicle, in the scenario's order: an OEM, an SPK, an STK .e, a Horizons "
        "table, a GMAT report, a baseline, or a table such as CSV with et_s, x_km, y_km, z_km, "
        "vx_km_s, vy_km_s and vz_km_s; or a zip or gzip of one",
    )
    for flag, where in (("--start", "from"), ("--end", "up to")):
        parser.add_argument(flag, metavar="EPOCH", help=f"judge {where} here: {common.EPOCH_HELP}")
    parser.add_argument(
        "--body",
        action="append",
        default=[],
        type=int,
        metavar="ID",
        help="the NAIF ID to take from each file in turn, if they are SPKs with several",
    )
    table.add_flags(parser)
    common.add_out(parser, "out/judge")
