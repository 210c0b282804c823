"""Designs kept on disk, under a digest of everything that they depend on."""

import contextlib
import hashlib
import io
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ground_sim.loop import uploads
from ground_sim.loop.mission import Mission
from interfaces import codec
from interfaces.support.files import cache_folder, write_atomically

_ROOT = Path(__file__).parents[2]
_FIELDS = ("reference_states", "reference_burns_m_s")


def designed(mission: Mission, *, progress: bool) -> Mission:
    folder = cache_folder("designs")
    path = folder / f"{_digest(mission)}.npz" if folder else None
    if path is not None:
        # It may be missing, and a damaged zip raises errors of many kinds.
        with contextlib.suppress(Exception), np.load(io.BytesIO(path.read_bytes())) as kept:
            return replace(mission, **{name: kept[name] for name in _FIELDS})

    from ground_sim.design.reference import design  # it loads flight's solver, which takes time

    mission = design(mission, progress=progress)
    if path is not None:
        archive = io.BytesIO()
        np.savez(archive, **{name: getattr(mission, name) for name in _FIELDS})
        with contextlib.suppress(OSError):
            write_atomically(path, archive.getvalue())
    return mission


def _digest(mission: Mission) -> str:
    scenario, whole = mission.scenario, (mission, 0, len(mission.node_et_s))
    digest = hashlib.sha256(mission.start_states.tobytes() + version("clarabel").encode())
    digest.update(scenario.model_dump_json(include={"design", "errors", "revolutions"}).encode())
    for table in (
        uploads.parameter_table(scenario),
        uploads.ephemeris_table(*whole),
        uploads.baseline_table(*whole),
        uploads.gravity_table(*whole),
    ):
        digest.update(codec.pack_table(table).content if table else b"")
    for package in ("flight", "ground_sim/design"):
        for source in sorted((_ROOT / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:32]
