"""What is kept of the risks that one sample ran: a row for each bound that a leg came near."""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.constraints.kind import Kind
from ground_sim.constraints.registry import KINDS

ARRIVAL, ORBIT, UNKNOWN = "arrival", "orbit", "unknown"
ROW = np.dtype(
    [
        ("node", "<i4"),  # whose errors it is of, from 1; 0 is the insertion
        ("place", "<i4"),  # which record, side and path it is; the same in every sample
        ("bound", "<i2"),  # of `LegRisks.bounds`
        ("phase", "<i2"),
        ("margin_sigmas", "<f4"),  # as in `Approach`, of the nearest
        ("error_sigmas", "<f4"),
        ("weight", "<f4"),  # the row's chance over the normal tail beyond that margin
    ]
)


class LegRisks(NamedTuple):
    """Plain values only. They end at the sample's first violation."""

    rows: bytes
    bounds: list[str]
    nodes: int  # that the rows cover
    first_broken: tuple[str, int] | None  # the bound and the phase
    is_white: bool  # its burns were for estimates that had not been filtered

    @classmethod
    def from_journal(cls, fields: list[Any]) -> "LegRisks":
        risks = cls(*fields)
        return risks._replace(first_broken=fields[3] and tuple(fields[3]))

    @property
    def table(self) -> np.ndarray:
        return np.frombuffer(self.rows, ROW)


def bound_names() -> dict[str, str]:
    """Return what a risk is split by: each key of `by_bound`, with its name in words."""
    names = {
        kind.label(side): Kind.bound_name(kind, side) for kind in KINDS for side in kind.bound_keys
    }
    return names | {
        ARRIVAL: "an arrival",
        ORBIT: "losing the orbit or stopping early",
        UNKNOWN: "samples that an earlier release flew",
    }
