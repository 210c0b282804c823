"""Loading a controller by its name."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ground_sim.controllers.briefing import Briefing, Situation
from ground_sim.controllers.crossing import Crossing
from ground_sim.errors import InputError

Controller = Callable[[Situation], Any]
CROSSING = "crossing"


def require_name(name: str) -> None:
    module, _, attribute = name.rpartition(":") if isinstance(name, str) else ("", "", "")
    if name != CROSSING and not (module and attribute.isidentifier()):
        raise InputError(
            f"--controller {name}: expected {CROSSING}, or MODULE:NAME such as my_code:Controller"
        )


def controller_factory(name: str) -> Callable[[Briefing], Controller]:
    """Return a function that makes the named controller for a sample.

    A class gets a new instance for each sample. A module is looked for in the working folder too.
    """
    if name == CROSSING:
        return Crossing
    module, _, attribute = name.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).absolute().parent, Path(module).stem
    sys.path.insert(0, str(folder))
    controller: Any = getattr(importlib.import_module(module), attribute)
    if not callable(controller):
        raise TypeError(f"{attribute} is neither a function nor a class")
    is_class = isinstance(controller, type)
    return lambda briefing: controller() if is_class else controller
