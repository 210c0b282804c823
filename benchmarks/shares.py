"""Where a solve's time goes: a stopwatch around each kernel that Python calls, and Clarabel."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from numba.core.dispatcher import Dispatcher

from benchmarks.recording import record
from flight.app import handlers
from flight.app.dispatch import App
from flight.app.warm_up import warm_up
from flight.guidance.optimiser import clarabel_solver


def measure() -> dict[str, str]:
    requests, app = record(30).requests, App()
    warm_up()
    spent_s: dict[str, float] = Counter()  # type: ignore[assignment]

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = function(*arguments)
            spent_s[name] += time.perf_counter() - started
            return result

        return call

    with ExitStack() as stack:
        for module in [one for name, one in sys.modules.items() if name.startswith("flight.")]:
            for name, value in list(vars(module).items()):
                if isinstance(value, Dispatcher):
                    stack.enter_context(patch.object(module, name, timed(name, value)))
        stack.enter_context(
            patch.object(clarabel_solver, "_run", timed("Clarabel", clarabel_solver._run))
        )
        stack.enter_context(patch.object(handlers, "estimate", timed("solve", handlers.estimate)))
        for frame in requests:
            app.answer(frame)
    whole_s = spent_s.pop("solve")
    largest = sorted(spent_s.items(), key=lambda item: -item[1])[:6]
    return {
        "share of a solve inside compiled code": f"{sum(spent_s.values()) / whole_s:.0%}",
        "largest kernels": ", ".join(f"`{name}` {one / whole_s:.0%}" for name, one in largest),
    }
