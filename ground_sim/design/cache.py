"""Designs kept on disk, under a digest of everything that they depend on."""

import contextlib
import hashlib
import io
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim._shadowing import require_not_shadowed
from ground_sim.errors import NoDesignError
from ground_sim.mission import uploads
from ground_sim.mission.mission import Mission
from ground_sim.mission.parameters import parameter_table
from interfaces import codec
from interfaces.support.files import cache_root, write_atomically

_ROOT = Path(__file__).parents[2]
_IRRELEVANT_KEYS: Any = {
    **dict.fromkeys(("name", "faults", "link"), True),
    "vehicles": {"__all__": {"mass_kg", "isp_s"}},
}
_FIELDS = ("reference_states", "reference_burns_m_s")


def with_design(mission: Mission, *, is_marginal: bool, trials: int, progress: bool) -> Mission:
    """Return the mission with its references, once it has passed `trials` trial flights.

    Raises `NoDesignError`. With `is_marginal`, the search gives up sooner.
    """
    if not (mission.scenario.guidance.reference == "designed" or trials):
        return mission
    path = cache_root() / "designs" / f"{_digest(mission)}-{trials}.npz"
    if not (result := _load(path)):
        result = _compute(mission, is_marginal=is_marginal, trials=trials, progress=progress)
        np.savez(archive := io.BytesIO(), **result)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, archive.getvalue())
    if "refusal" in result:
        raise NoDesignError(str(result["refusal"]))
    return replace(mission, **result)


def _load(path: Path) -> dict[str, Any]:
    # It may be missing, and a damaged zip raises errors of many kinds.
    with contextlib.suppress(Exception), np.load(io.BytesIO(path.read_bytes())) as archive:
        return {name: archive[name] for name in (["refusal"] if "refusal" in archive else _FIELDS)}
    return {}


def _compute(mission: Mission, *, is_marginal: bool, trials: int, progress: bool) -> dict[str, Any]:
    require_not_shadowed("flight")
    # These load flight's solver, which takes time.
    from ground_sim.design.reference import design
    from ground_sim.design.trial import require_flyable

    try:
        if mission.scenario.guidance.reference == "designed":
            mission = design(mission, is_marginal=is_marginal, progress=progress)
        if trials:
            require_flyable(mission, trials)
    except NoDesignError as error:
        return {"refusal": str(error)}
    return {name: getattr(mission, name) for name in _FIELDS}


def _digest(mission: Mission) -> str:
    scenario, whole = mission.scenario, (mission, 0, len(mission.node_et_s))
    digest = hashlib.sha256(mission.start_states.tobytes() + version("clarabel").encode())
    digest.update(scenario.model_dump_json(exclude=_IRRELEVANT_KEYS).encode())
    for table in (
        parameter_table(mission),
        uploads.ephemeris_table(*whole),
        uploads.baseline_table(*whole),
        uploads.gravity_table(*whole),
    ):
        digest.update(codec.pack_table(table).content if table else b"")
    for package in ("flight", "ground_sim/design", "ground_sim/analysis", "ground_sim/loop"):
        for source in sorted((_ROOT / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:32]
