"""Writing a CCSDS OEM: in UTC and for Lagrange's method, as GMAT needs."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ground_sim.formats import ccsds
from ground_sim.formats.segment import Segment
from ground_sim.world.time_scales import utc_calendar
from interfaces.schema import Array

_ROW = "{} {:.15E} {:.15E} {:.15E} {:.15E} {:.15E} {:.15E}"
_LOWER_TRIANGLE = "\n".join(" ".join(["{:.15E}"] * count) for count in range(1, 7))


def format_oem(
    name: str,
    naif_id: int,
    segments: Iterable[Segment],
    degree: int,
    comments: Sequence[str] = (),
    covariances: Callable[[Segment], Array] | None = None,
    *,
    version: str = "2.0",
) -> Iterator[bytes]:
    """Yield the file in chunks. The segments must be Moon-centred J2000.

    GMAT reads only `version` 1.0, which cannot hold `covariances` [row, 6, 6].
    """
    first_line, *header = ccsds.header("OEM", version)
    yield _encode_lines([first_line, *(f"COMMENT {line}" for line in comments), *header])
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
        if covariances is not None:
            entries = covariances(segment)[:, *np.tril_indices(6)]
            blocks = map(f"EPOCH = {{}}\n{_LOWER_TRIANGLE}".format, epochs, *entries.T.tolist())
            yield _encode_lines(["", "COVARIANCE_START", *blocks, "COVARIANCE_STOP"])


def _encode_lines(lines: Iterable[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode()
