"""The truth simulation that flies nrho-guidance. These names are its whole Python API.

Each is loaded at its first use, so that a command loads only what it needs.
"""

from typing import TYPE_CHECKING

from ground_sim import _shadowing  # noqa: F401 - it must come before any use of `interfaces`

if TYPE_CHECKING:
    from ground_sim.controllers.briefing import Situation
    from ground_sim.errors import InputError, RefusalError, RunError
    from ground_sim.queries import baseline_info, baseline_state, propagate
    from ground_sim.results.forecast import Forecast
    from ground_sim.scenario.loader import load_scenario
    from ground_sim.studies.campaign.runner import Campaign, run_campaign
    from ground_sim.studies.checking import Check, check
    from ground_sim.studies.connecting import FlightLink, connect
    from ground_sim.studies.judgement import Judgement, judge
    from ground_sim.studies.single_run import Run, run
    from ground_sim.studies.sweeping import Sweep, sweep
else:  # out of a type checker's sight, or it would allow any name
    from ground_sim._late_names import __dir__, __getattr__  # noqa: F401

__all__ = [
    "Campaign",
    "Check",
    "FlightLink",
    "Forecast",
    "InputError",
    "Judgement",
    "RefusalError",
    "Run",
    "RunError",
    "Situation",
    "Sweep",
    "baseline_info",
    "baseline_state",
    "check",
    "connect",
    "judge",
    "load_scenario",
    "propagate",
    "run",
    "run_campaign",
    "sweep",
]
