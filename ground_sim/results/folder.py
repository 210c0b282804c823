"""Writing an output folder so that no file in it is ever half written."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, RunError
from ground_sim.scenario.loader import RESOLVED_MARK
from interfaces.support.files import drafted


def require_writable(folder: Path) -> None:
    """Find out before the long part, and without making the folder."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: no permission in {nearest}")


def require_results_folder(folder: Path) -> None:
    """Results may replace earlier results, but not a scenario that a user wrote."""
    require_writable(folder)
    path = folder / "scenario.toml"
    if path.is_file() and not path.read_bytes().startswith(RESOLVED_MARK.encode()):
        raise InputError(f"results would replace your {path}; choose another --out")


def require_file_target(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    require_writable(path.parent)


def write_files(folder: Path, files: Mapping[str, bytes | Iterable[bytes]]) -> None:
    """All are written under other names first, so a full disk leaves the old results whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as drafts:
            for name, content in reversed(list(files.items())):  # the last given lands last
                with drafts.enter_context(drafted(folder / name)).open("wb") as stream:
                    stream.writelines([content] if isinstance(content, bytes) else content)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None


def json_bytes(content: Any) -> bytes:
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"
