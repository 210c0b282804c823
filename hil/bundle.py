"""An offline install of flight for 64-bit ARM Linux.

Files go from their sources straight into the archive, so that it takes no mode, time, order or
line end from the desk.
"""

import gzip
import io
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path, PurePosixPath

from ground_sim.errors import RunError
from hil.wheels import fetch_wheels

_PROJECT = "nrho-guidance"
_ROOT = Path(__file__).parents[1]
_TOP = "nrho-flight"
_SCRIPTS = ("install.sh", "nrho-flight")
_MODIFIED_S = 1_577_836_800  # the start of 2020; tar warns of a time of 0

_Files = dict[str, Callable[[], bytes]]  # by their names in the bundle's folder


def build_bundle(target: Path, python: str) -> None:
    files = _own_files(python)
    target.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        draft = Path(
            stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent, prefix=".bundle-"))
        )
        for wheel in fetch_wheels(draft, python):
            files |= _library_files(stack.enter_context(zipfile.ZipFile(wheel)))
        _write_archive(archive := draft / "bundle.tar.gz", files)
        archive.replace(target)


def _own_files(python: str) -> _Files:
    contents = {"LICENSE": _licence()}
    for name in (*_SCRIPTS, "nrho-flight.service"):
        template = (_ROOT / "hil" / "board" / name).read_bytes()
        contents[name] = template.replace(b"@PYTHON@", python.encode())
    for package in ("flight", "interfaces"):
        for path in (_ROOT / package).rglob("[!.]*.py"):
            contents[f"lib/{path.relative_to(_ROOT).as_posix()}"] = path.read_bytes()
    return {name: partial(content.replace, b"\r\n", b"\n") for name, content in contents.items()}


def _licence() -> bytes:
    """Return a checkout's, or else the installed one. A LICENSE in site-packages is another's."""
    with suppress(FileNotFoundError):
        if f'name = "{_PROJECT}"'.encode() in (_ROOT / "pyproject.toml").read_bytes():
            return (_ROOT / "LICENSE").read_bytes()
    with suppress(PackageNotFoundError):
        if text := distribution(_PROJECT).read_text("licenses/LICENSE"):
            return text.encode()
    raise RunError(f"the bundle must have {_PROJECT}'s LICENSE, which is missing; install it again")


def _library_files(wheel: zipfile.ZipFile) -> _Files:
    """Return what a wheel has for site-packages, and so none of its scripts or headers."""
    files: _Files = {}
    for member in wheel.infolist():
        name = re.sub(r"^[^/]+\.data/(purelib|platlib)/", "", member.filename)
        if not (member.is_dir() or name.partition("/")[0].endswith(".data")):
            files[f"lib/{name}"] = partial(wheel.read, member)
    return files


def _write_archive(path: Path, files: _Files) -> None:
    folders = {str(folder) for name in files for folder in PurePosixPath(name).parents} - {"."}
    with (
        path.open("wb") as stream,
        gzip.GzipFile("", "wb", compresslevel=3, fileobj=stream, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w", format=tarfile.GNU_FORMAT, encoding="utf-8") as tar,
    ):
        for name in sorted(["", *folders, *files], key=lambda name: name.split("/")):
            member = tarfile.TarInfo(f"{_TOP}/{name}")
            member.mtime, member.uname, member.gname = _MODIFIED_S, "root", "root"
            if name in files:
                content = files[name]()
                member.size, member.mode = len(content), 0o755 if name in _SCRIPTS else 0o644
                tar.addfile(member, io.BytesIO(content))
            else:
                member.type, member.mode = tarfile.DIRTYPE, 0o755
                tar.addfile(member)
