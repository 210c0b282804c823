"""Writing files whole, and finding the folder for things that can be computed again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_dir


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A name to write under. It replaces `path` if the block ends well, and is removed if not."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Replace `path` whole or not at all. `durable` also survives a power cut."""
    with drafted(path) as draft, draft.open("wb") as stream:
        stream.write(content)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())
    if durable and os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def cache_folder(name: str) -> Path | None:
    """A writable cache folder, or None where there is none and the work must be redone."""
    try:
        root = os.environ.get("NRHO_CACHE_DIR") or user_cache_dir("nrho-guidance", False)
        folder = Path(root, name)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None
