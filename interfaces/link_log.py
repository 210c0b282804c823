"""The link log: the frames of each request of a session and of its accepted reply."""

from typing import NamedTuple

from interfaces import codec
from interfaces.messages import RefusedError
from interfaces.schema import describe

FORMAT_VERSION = 1


class Exchange(NamedTuple):
    request: bytes
    reply: bytes


def pack_log(log: list[Exchange]) -> bytes:
    return codec.seal({"nrho_link_log_version": FORMAT_VERSION, "exchanges": log})


def unpack_log(content: bytes) -> list[Exchange]:
    """Return a log's exchanges. Raises `ValueError` with the reason if it cannot be read."""
    try:
        plain = codec.unseal(content)
        version = plain["nrho_link_log_version"]
        if version != FORMAT_VERSION:
            raise ValueError(
                f"format version {describe(version)}; this release reads {FORMAT_VERSION}"
            )
        log = [Exchange(*pair) for pair in plain["exchanges"]]
        for exchange in log:
            for frame in exchange:
                codec.open_frame(frame)
    except (RefusedError, KeyError, TypeError):
        raise ValueError("cut short, damaged, or not a link log") from None
    return log
