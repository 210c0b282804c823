"""Writing an output folder so that no file in it is ever half written."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, RunError
from ground_sim.scenario.loader import RESOLVED_MARK
from interfaces.support.files import atomic_path, path_exists
from interfaces.support.interrupts import Uninterrupted

_MARKS = {"campaign": "campaign.journal", "sweep": "sweep.csv", "set of tables": "tables.json"}
# These may replace only their own kind, as they are often made from a run's files.
_SPARING_A_RUN = ("set of tables", "judgement")
_RESULTS = re.compile(
    r"vehicle_\d\.(oem|bsp|opm)|(cycles|ranges)\.csv|(failed\.)?link\.log|(pil|summary)\.json"
    r"|report\.html|forecast_\d\.oem|found_burns\.csv"
)


def require_writable(folder: Path) -> None:
    """Raise `InputError` now, before a long job, and without making the folder."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: no permission in {nearest}")


def require_results_folder(folder: Path, study: str) -> None:
    """Results may replace a run's, but not a longer study's or a scenario that a user wrote."""
    require_writable(folder)
    spared = {"run": "link.log", "judgement": "found_burns.csv"} if study in _SPARING_A_RUN else {}
    for other, name in (_MARKS | spared).items():
        if other != study and path_exists(folder / name):
            raise InputError(f"{folder} holds a {other}; choose another --out")
    path = folder / "scenario.toml"
    if (
        path_exists(path)
        and path.is_file()
        and not path.read_bytes().startswith(RESOLVED_MARK.encode())
    ):
        raise InputError(f"results would replace your {path}; choose another --out")


def require_file_target(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    require_writable(path.parent)


def replace_results(
    folder: Path,
    files: Mapping[str, bytes | Iterable[bytes]],
    inputs: Iterable[Path],
    earlier: re.Pattern[str] = _RESULTS,
) -> None:
    """Write the files, and remove any others that have `earlier` names and are not `inputs`."""
    had_results = (folder / "scenario.toml").is_file()
    write_files(folder, files)
    kept = {path.resolve() for path in (*inputs, *(folder / name for name in files))}
    with Uninterrupted():
        for path in folder.iterdir() if had_results else ():
            if earlier.fullmatch(path.name) and path.is_file() and path.resolve() not in kept:
                path.unlink()


def write_files(folder: Path, files: Mapping[str, bytes | Iterable[bytes]]) -> None:
    """Write all under other names first, so that a full disk leaves the old results whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as drafts:
            for name, content in reversed(list(files.items())):  # the last given lands last
                with drafts.enter_context(atomic_path(folder / name)).open("wb") as stream:
                    stream.writelines([content] if isinstance(content, bytes) else content)
            with Uninterrupted():  # or the old results and the new would be mixed
                drafts.close()
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None


def json_bytes(content: Any) -> bytes:
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"
