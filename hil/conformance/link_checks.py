"""Requirements on frames, sessions and tables. Each docstring is the requirement's text."""

from dataclasses import replace

from hil.conformance.probe import Probe, require
from interfaces import codec, limits
from interfaces.codec import UNREADABLE
from interfaces.messages import Ack, GetHousekeeping, Mode, RefusalCode, Reset


def reset(app: Probe) -> None:
    """`reset` is acknowledged, and leaves the app in `standby` with no tables."""
    app.start()
    require(app.expect(Reset(), Ack).mode is Mode.STANDBY, "the mode is not standby")
    require(not app.housekeeping().table_crc32, "tables are still active")


def checksum(app: Probe) -> None:
    """A frame whose CRC fails is refused as `bad_checksum`, to session 0 and seq 0."""
    frame = app.frame(GetHousekeeping())
    for damaged in (frame[:-1] + bytes([frame[-1] ^ 1]), frame[:-7], b""):
        app.refuses(damaged, RefusalCode.BAD_CHECKSUM, UNREADABLE)


def envelope(app: Probe) -> None:
    """An envelope without a valid `session` and `seq` is refused as `malformed`, to 0 and 0."""
    app.refuses(app.frame(Reset(), seq=-1), RefusalCode.MALFORMED, UNREADABLE)
    app.refuses(app.frame(Reset(), session="one"), RefusalCode.MALFORMED, UNREADABLE)


def size(app: Probe) -> None:
    """A frame just past the size limit is refused as `too_large`, to 0 and 0."""
    frame = app.frame(Reset(), body={"padding": bytes(limits.MAX_MESSAGE_BYTES)})
    app.refuses(frame, RefusalCode.TOO_LARGE, UNREADABLE)


def version_and_type(app: Probe) -> None:
    """An unknown version is refused as `bad_version`, and an unknown type as `unknown_type`."""
    app.refuses(app.frame(Reset(), version=999), RefusalCode.BAD_VERSION)
    app.refuses(app.frame(Reset(), type="launch"), RefusalCode.UNKNOWN_TYPE)


def fields(app: Probe) -> None:
    """A missing, unknown, mistyped or misshapen field is refused as `bad_field`."""
    app.start()
    estimate = app.first_estimate()
    body = codec.unseal(app.frame(estimate))["body"]
    for wrong in (
        None,
        {"et_s": 0.0},
        body | {"extra": 1},
        body | {"et_s": "now"},
        body | {"states": [[1.0]] * 2},
    ):
        app.refuses(app.frame(estimate, body=wrong), RefusalCode.BAD_FIELD)


def session(app: Probe) -> None:
    """A table or estimate of another session, or a reset of an ended one, is `wrong_session`."""
    app.start()
    ended = app.address
    app.address = app.address._replace(session=app.address.session + 1)
    app.refuses(app.first_estimate(), RefusalCode.WRONG_SESSION)
    app.refuses(codec.pack_table(app.parameters), RefusalCode.WRONG_SESSION)
    app.expect(Reset(), Ack)
    app.address = ended
    app.refuses(Reset(), RefusalCode.WRONG_SESSION)


def order(app: Probe) -> None:
    """A new request whose `seq` is not above the last carried out is refused as `out_of_order`."""
    app.start()
    for request in (app.first_estimate(), Reset()):
        app.address = app.address._replace(seq=1)
        app.refuses(request, RefusalCode.OUT_OF_ORDER)


def repeat(app: Probe) -> None:
    """The last request, sent again, gets the same bytes again and is not carried out twice."""
    app.start()
    frame = app.frame(app.first_estimate())
    first, second = app.exchange(frame)[1], app.exchange(frame)[1]
    require(first == second, "the two replies differ")
    require(app.housekeeping().counters.get("commands") == 1, "the counter `commands` is not 1")


def tables(app: Probe) -> None:
    """With its three required tables the app is `ready`, and housekeeping gives each one's CRC."""
    app.start()
    loads = map(codec.pack_table, app.tables)
    state = app.housekeeping()
    require(state.mode is Mode.READY, f"the mode is {state.mode}")
    require(state.table_crc32 == {load.name: load.crc32 for load in loads}, "the CRCs are wrong")


def bad_table(app: Probe) -> None:
    """A table with a wrong CRC, version or content is refused as `bad_table`; the old one stays."""
    app.start()
    before = app.housekeeping().table_crc32
    load = codec.pack_table(replace(app.parameters, kappa=1.0))
    app.refuses(replace(load, crc32=load.crc32 ^ 1), RefusalCode.BAD_TABLE)
    app.refuses(replace(load, version=999), RefusalCode.BAD_TABLE)
    app.refuses(
        codec.pack_table(replace(app.parameters, min_range_km=500.0)), RefusalCode.BAD_TABLE
    )
    require(app.housekeeping().table_crc32 == before, "a refused table became active")


def stated_limits(app: Probe) -> None:
    """A configuration past a stated limit is refused as `bad_table`."""
    app.start()
    for table in (
        replace(app.parameters, vehicles=app.parameters.vehicles[:1] * (limits.MAX_VEHICLES + 1)),
        replace(app.parameters, horizon_nodes=limits.MAX_HORIZON_NODES + 1),
        replace(app.parameters, scp_iterations=limits.MAX_SCP_ITERATIONS + 1),
    ):
        app.refuses(codec.pack_table(table), RefusalCode.BAD_TABLE)


def not_ready(app: Probe) -> None:
    """An estimate that the tables do not cover is refused as `not_ready`."""
    app.expect(Reset(), Ack)
    app.refuses(app.first_estimate(), RefusalCode.NOT_READY)
    app.start()
    app.refuses(
        replace(app.first_estimate(), et_s=app.baseline.node_et_s[-1]), RefusalCode.NOT_READY
    )


CHECKS = (
    reset, checksum, envelope, size, version_and_type, fields, session, order, repeat,
    tables, bad_table, stated_limits, not_ready,
)  # fmt: skip
