"""The progress bar, on standard error so that results can be piped."""

import sys
from typing import Any

from tqdm import tqdm

from interfaces.support.interrupts import Uninterrupted

_LOG_INTERVAL_S = 10.0  # a log file keeps every redraw


def progress_bar(label: str, total: int | None, unit: str, shown: bool, done: int = 0) -> Any:
    with Uninterrupted():  # the first loads modules, and each takes a lock that all bars share
        return tqdm(
            desc=label,
            total=total,
            initial=done,
            unit=unit,
            disable=not shown,
            mininterval=0.1 if sys.stderr.isatty() else _LOG_INTERVAL_S,
        )
