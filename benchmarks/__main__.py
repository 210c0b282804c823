"""Run the named benchmarks of time and memory, or all of them, one at a time."""

import importlib
import os
import platform
import sys

NAMES = (
    "against",
    "solve",
    "rival",
    "shares",
    "schedules",
    "navigation",
    "safety",
    "burns",
    "phases",
    "files",
    "integration_time",
    "check_time",
    "reports",
    "propagation",
    "startup",
    "interrupts",
    "memory",
    "limits",
    "campaign",
    "growth",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}", flush=True)
    figures = importlib.import_module(f"benchmarks.{name}").measure()
    for what, figure in figures.items() if isinstance(figures, dict) else figures:
        print(f"  {what}: {figure}", flush=True)
