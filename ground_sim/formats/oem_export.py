"""Writing a CCSDS OEM: version 1.0, UTC and Lagrange's method, as GMAT needs."""

from collections.abc import Iterable, Iterator

from ground_sim.formats import ccsds
from ground_sim.formats.segment import Segment
from ground_sim.world.time_scales import utc_calendar

_ROW = "{} {:.15E} {:.15E} {:.15E} {:.15E} {:.15E} {:.15E}"


def format_oem(
    name: str, naif_id: int, segments: Iterable[Segment], degree: int
) -> Iterator[bytes]:
    """Yield the file in chunks. The segments must be Moon-centred J2000."""
    yield _encode_lines(ccsds.header("OEM", "1.0"))
    for segment in segments:
        epochs = utc_calendar(segment.et_s, 6)
        metadata = {
            **ccsds.metadata(name, naif_id, "UTC"),
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": degree,
        }
        yield _encode_lines(["", "META_START", *ccsds.key_lines(metadata), "META_STOP", ""])
        yield _encode_lines(map(_ROW.format, epochs, *segment.states.T.tolist()))


def _encode_lines(lines: Iterable[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode()
