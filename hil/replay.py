"""Feeding a link log's requests to a flight app, and finding where its replies first differ."""

from collections.abc import Collection, Iterator
from dataclasses import is_dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ground_sim.errors import InputError, RunError
from ground_sim.formats.text import read_bytes
from interfaces import codec
from interfaces.features import features_used
from interfaces.link import Link, LinkError
from interfaces.link_log import unpack_log
from interfaces.messages import GetHousekeeping, Housekeeping, RefusedError, Reply, Request
from interfaces.schema import Field, fields_of, to_plain

MAX_LOG_BYTES = 2**30
_NEVER_COMPARED = {"solve_ms", "detail"}
# Optional fields that describe the method. An app need not offer their features.
_DIAGNOSTICS = {"events", "extrema", "solver", "solver_calls", "integration_error_km", "work_ops"}
# Fields that depend on the method. The filter's states and covariances follow the earlier burns.
_ONLY_EXACTLY = _DIAGNOSTICS | {
    "iterations", "defects", "forecasts", "rung", "cause", "states", "covariances", "durations_s",
}  # fmt: skip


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
    # A log does not list its app's features, so only its replies can show them.
    logged_features = features_used(tuple(reply for _, reply in log))
    offered_features: Collection[str] = ()
    if logged_features and tolerance_m_s is None:
        health = _ask(link, GetHousekeeping(), "housekeeping")
        offered_features = health.features if isinstance(health, Housekeeping) else ()
    comparison = _Comparison(tolerance_m_s, logged_features, offered_features)
    for index, (request, logged) in enumerate(log):
        where = f"exchange {index} ({type(request).__name__})"
        reply = _ask(link, request, where)
        if type(reply) is not type(logged):
            detail = f" ({reply.detail})" if hasattr(reply, "detail") else ""
            return f"{where}: logged {type(logged).__name__}, got {type(reply).__name__}{detail}"
        for difference in comparison.differences("", logged, reply):
            return f"{where}: {difference}"
    return None


def _ask(link: Link, request: Request, where: str) -> Reply:
    try:
        return link.ask(request)
    except LinkError as error:
        raise RunError(f"{where}: {error}") from None


class _Comparison(NamedTuple):
    tolerance_m_s: float | None
    logged_features: Collection[str]
    offered_features: Collection[str]  # by the app under test

    def differences(self, path: str, logged: Any, got: Any) -> Iterator[str]:
        """Describe each difference between two records, or between parts of them at `path`."""
        if is_dataclass(logged) and is_dataclass(got):
            fields = fields_of(type(logged))  # type: ignore[arg-type]
            for name in (field.name for field in fields if self._is_compared(field)):
                yield from self.differences(
                    f"{path}.{name}" if path else name, getattr(logged, name), getattr(got, name)
                )
        elif isinstance(logged, tuple | np.ndarray) and isinstance(got, tuple | np.ndarray):
            for index, items in enumerate(zip_longest(logged, got)):
                yield from self.differences(f"{path}[{index}]", *items)
        elif not self._agree(path, logged, got):
            yield f"{path}: logged {to_plain(logged)!r}, got {to_plain(got)!r}"

    def _agree(self, path: str, logged: Any, got: Any) -> bool:
        if path.startswith("burns_m_s") and isinstance(logged, float) and isinstance(got, float):
            return abs(logged - got) <= (self.tolerance_m_s or 0.0)
        return bool(to_plain(logged) == to_plain(got))

    def _is_compared(self, field: Field) -> bool:
        name, feature = field.name, field.spec.feature
        if name in _NEVER_COMPARED or (self.tolerance_m_s is not None and name in _ONLY_EXACTLY):
            return False
        if feature and feature not in self.logged_features:
            return False
        return name not in _DIAGNOSTICS or feature in self.offered_features
