"""Run the named benchmarks, or all of them, one at a time."""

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
    "check",
    "reports",
    "propagation",
    "startup",
    "memory",
    "campaign",
    "growth",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}", flush=True)
    for what, figure in importlib.import_module(f"benchmarks.{name}").measure().items():
        print(f"  {what}: {figure}", flush=True)
