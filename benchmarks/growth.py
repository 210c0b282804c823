"""How a solve grows with the vehicles and with the horizon."""

import statistics
from typing import Any

from benchmarks.recording import record


def measure() -> dict[str, str]:
    # Four starts keep the design of a large formation short.
    fleets = {count: _median({"vehicles": count, "design.starts": 4}) for count in range(1, 7)}
    horizons = {nodes: _median({"guidance.horizon_nodes": nodes}) for nodes in (3, 6, 9, 12)}
    return {
        f"median solve by {name}": "; ".join(f"{size}: {text}" for size, text in table.items())
        for name, table in (("vehicles", fleets), ("horizon nodes", horizons))
    }


def _median(overrides: dict[str, Any]) -> str:
    return f"{statistics.median(record(3, overrides).solves_ms):.1f} ms"
