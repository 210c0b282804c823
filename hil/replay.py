"""Feeding a link log's requests to a flight app, and finding where its replies first differ."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, RunError
from ground_sim.formats.text import read_bytes
from interfaces import codec
from interfaces.link import Link, LinkError
from interfaces.link_log import unpack_log
from interfaces.messages import RefusedError, Reply, Request
from interfaces.schema import to_plain

MAX_LOG_BYTES = 2**30
_NEVER_COMPARED = {"solve_ms", "detail"}
_ONLY_EXACTLY = {"iterations", "defects", "forecasts", "rung", "cause"}  # they depend on the method


def read_log(path: Path) -> list[tuple[Request, Reply]]:
    path = path / "link.log" if path.is_dir() else path
    content = read_bytes(path, MAX_LOG_BYTES)
    try:
        return [
            (codec.read_request(codec.unseal(request)), codec.read_reply(codec.unseal(reply)))
            for request, reply in unpack_log(content)
        ]
    except (ValueError, RefusedError) as error:
        raise InputError(f"{path}: {error}") from None


def first_difference(
    log: list[tuple[Request, Reply]], link: Link, tolerance_m_s: float | None
) -> str | None:
    """Describe the first reply that differs from the log's, or return None.

    With a tolerance, burns may differ by it on each axis, and the method may differ freely.
    """
    skipped = _NEVER_COMPARED | (set() if tolerance_m_s is None else _ONLY_EXACTLY)
    for index, (request, logged) in enumerate(log):
        where = f"exchange {index} ({type(request).__name__})"
        try:
            reply = link.ask(request)
        except LinkError as error:
            raise RunError(f"{where}: {error}") from None
        if type(reply) is not type(logged):
            detail = f" ({reply.detail})" if hasattr(reply, "detail") else ""
            return f"{where}: logged {type(logged).__name__}, got {type(reply).__name__}{detail}"
        replied = to_plain(reply)
        for name, value in to_plain(logged).items():
            allowed = (tolerance_m_s or 0.0) if name == "burns_m_s" else 0.0
            if name not in skipped:
                for difference in _differences(name, value, replied[name], allowed):
                    return f"{where}: {difference}"
    return None


def _differences(name: str, logged: Any, got: Any, allowed: float) -> Iterator[str]:
    if isinstance(logged, list) and isinstance(got, list):
        for index, (one, other) in enumerate(zip_longest(logged, got)):
            yield from _differences(f"{name}[{index}]", one, other, allowed)
    elif isinstance(logged, dict) and isinstance(got, dict):
        for key, value in logged.items():
            yield from _differences(f"{name}.{key}", value, got.get(key), allowed)
    elif logged != got and not (
        type(logged) is type(got) is float and abs(logged - got) <= allowed
    ):
        yield f"{name}: logged {logged!r}, got {got!r}"
