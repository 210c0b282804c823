"""How a command prints its result and its warnings."""

import sys
from pathlib import Path

from ground_sim.results.headlines import as_text

_MAX_WARNINGS = 5


def print_result(lines: dict[str, str], warnings: list[str], out: Path) -> None:
    print(as_text(lines | {"report": str(out / "report.html")}), flush=True)
    warn(warnings)


def warn(warnings: list[str]) -> None:
    for warning in warnings[:_MAX_WARNINGS]:
        print(f"warning: {warning}", file=sys.stderr)
    if warnings[_MAX_WARNINGS:]:
        print("warning: and more; see the report", file=sys.stderr)
