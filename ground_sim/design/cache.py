"""Designs kept on disk, under a digest of everything that they depend on."""

import contextlib
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim._shadowing import require_not_shadowed
from ground_sim.design.digest import design_digest
from ground_sim.errors import NoDesignError
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import has_finite_burns
from ground_sim.scenario.model import Faults, LinkTiming, Vehicle
from interfaces.support.files import cache_root, write_atomically
from interfaces.support.interrupts import Uninterrupted

_FIELDS = ("reference_states", "reference_burns_m_s", "grid_s")
_REFUSAL = ("refusal", "phase")


def with_design(mission: Mission, *, is_marginal: bool, trials: int, progress: bool) -> Mission:
    """Return the mission with its references, once it has passed `trials` trial flights.

    Raises `NoDesignError`. With `is_marginal`, the search gives up sooner.
    """
    if not (mission.scenario.guidance.reference == "designed" or trials):
        return mission
    essential = _without_irrelevant_keys(mission)
    path = cache_root() / "designs" / f"{design_digest(essential, is_marginal, trials)}.npz"
    if not (result := _load(path)):
        result = _compute(essential, is_marginal=is_marginal, trials=trials, progress=progress)
        np.savez(archive := io.BytesIO(), **result)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, archive.getvalue())
    if "refusal" in result:
        raise NoDesignError(str(result["refusal"]), int(result["phase"]))
    return replace(mission, **result)


def _without_irrelevant_keys(mission: Mission) -> Mission:
    """Reset the keys that missions may differ in and share a design, so that it cannot use them."""
    names = () if has_finite_burns(mission.scenario) else ("mass_kg", "isp_s")
    propellant = {name: Vehicle.model_fields[name].default for name in names}
    vehicles = [vehicle.model_copy(update=propellant) for vehicle in mission.scenario.vehicles]
    changes = {"name": "", "faults": Faults(), "link": LinkTiming(), "vehicles": vehicles}
    return replace(mission, scenario=mission.scenario.model_copy(update=changes))


def _load(path: Path) -> dict[str, Any]:
    # It may be missing, and a damaged zip raises errors of many kinds.
    with contextlib.suppress(Exception), np.load(io.BytesIO(path.read_bytes())) as archive:
        return {name: archive[name] for name in (_REFUSAL if "refusal" in archive else _FIELDS)}
    return {}


def _compute(mission: Mission, *, is_marginal: bool, trials: int, progress: bool) -> dict[str, Any]:
    require_not_shadowed("flight")
    with Uninterrupted():  # these load flight's solver, which takes time
        from ground_sim.design.reference import design
        from ground_sim.design.trial import require_flyable

    try:
        if mission.scenario.guidance.reference == "designed":
            mission = design(mission, is_marginal=is_marginal, progress=progress)
        if trials:
            require_flyable(mission, trials, progress=progress)
    except NoDesignError as error:
        return {"refusal": str(error), "phase": error.phase}
    return {name: getattr(mission, name) for name in _FIELDS}
