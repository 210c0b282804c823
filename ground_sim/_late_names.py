"""Loading the names of `ground_sim` at their first use."""

import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import Any

from interfaces.support.interrupts import Uninterrupted

_MODULES = {
    "Campaign": "studies.campaign.runner",
    "Check": "studies.checking",
    "FlightLink": "studies.connecting",
    "Forecast": "results.forecast",
    "InputError": "errors",
    "Judgement": "studies.judgement",
    "RefusalError": "errors",
    "Run": "studies.single_run",
    "RunError": "errors",
    "Situation": "controllers.briefing",
    "Sweep": "studies.sweeping",
    "baseline_info": "queries",
    "baseline_state": "queries",
    "check": "studies.checking",
    "connect": "studies.connecting",
    "judge": "studies.judgement",
    "load_scenario": "scenario.loader",
    "propagate": "queries",
    "run": "studies.single_run",
    "run_campaign": "studies.campaign.runner",
    "sweep": "studies.sweeping",
}
_PACKAGE = sys.modules["ground_sim"]
_LOADING = threading.RLock()  # two threads could each be handed the other's half-loaded library

import_module("flight")  # it is empty; found now, it does not depend on a later `os.chdir`


def load(module: str, name: str) -> Any:
    """Return a name of a module, which is imported if need be."""
    with Uninterrupted(), _LOADING:  # NumPy and its like cannot be loaded again if left half loaded
        return getattr(import_module(module), name)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        setattr(_PACKAGE, name, load(f"ground_sim.{_MODULES[name]}", name))
    elif name.isidentifier() and not name.startswith("_"):
        _load_private(name)
    if name not in vars(_PACKAGE):
        raise AttributeError(f"module 'ground_sim' has no attribute {name!r}")
    return vars(_PACKAGE)[name]


def __dir__() -> list[str]:
    return sorted({*vars(_PACKAGE), *_MODULES})


def _load_private(name: str) -> None:
    """Let a script reach a module that the API uses, as in `ground_sim.scenario.model`."""
    path = Path(__file__).with_name(name)
    if path.with_suffix(".py").is_file():
        with Uninterrupted():
            import_module(f"ground_sim.{name}")
    elif (path / "__init__.py").is_file():
        for public in _MODULES:
            getattr(_PACKAGE, public)
