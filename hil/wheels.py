"""Fetching the wheels of flight's libraries for the board, alike on any desk."""

import logging
import subprocess
import sys
import tempfile
import zipfile
from importlib.metadata import PathDistribution, version
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from ground_sim.errors import RunError

# Pinned to the versions on the desk, because the same bits come only from the same code.
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "clarabel",
    "osqp",
    "pyzmq",
    "msgpack",
    "filelock",
    "platformdirs",
)
_NUMERICAL_LIBRARIES = ("numba", "llvmlite", "clarabel", "osqp")  # these decide a command's bits
_PLATFORMS = ("manylinux2014_aarch64", *(f"manylinux_2_{n}_aarch64" for n in range(17, 37)))
_MOST_ROUNDS = 20


class _Wheel(NamedTuple):
    path: Path
    version: str
    requires: list[Requirement]


def fetch_wheels(folder: Path, python: str) -> list[Path]:
    """Fetch the desk's versions, or the nearest that exist for the board's Python."""
    relation = "<=" if tuple(map(int, python.split("."))) <= sys.version_info[:2] else ">="
    for pinned in (_LIBRARIES, _NUMERICAL_LIBRARIES, ()):
        wanted = [
            Requirement(f"{name}{'==' if name in pinned else relation}{version(name)}")
            for name in _LIBRARIES
        ]
        try:
            wheels = _with_dependencies(wanted, folder, python)
            break
        except RunError:
            if not pinned:
                raise
    found = {name: wheel.version for name, wheel in wheels.items()}
    if differing := [
        f"{name} {found.get(name)}" for name in _LIBRARIES if found.get(name) != version(name)
    ]:
        logging.getLogger(__name__).warning(
            "for Python %s the bundle has %s, unlike this desk; `nrho-hil pil` shows whether the "
            "commands are still the same",
            python,
            ", ".join(differing),
        )
    return [wheels[name].path for name in sorted(wheels)]


def _with_dependencies(wanted: list[Requirement], folder: Path, python: str) -> dict[str, _Wheel]:
    """Follow the dependencies here: pip would choose them by the desk's system and Python."""
    wheels: dict[str, _Wheel] = {}
    for _ in range(_MOST_ROUNDS):
        needed = _needed(wanted, wheels, python)
        unmet = [
            f"{name}{allowed}"
            for name, allowed in needed.items()
            if name not in wheels or not allowed.contains(wheels[name].version, prereleases=True)
        ]
        if not (unmet and (fetched := _download(unmet, folder, python))):
            return {name: wheel for name, wheel in wheels.items() if name in needed}
        wheels |= fetched
    raise RunError(f"no aarch64 wheels for Python {python} agree on {', '.join(unmet)}")


def _needed(
    wanted: list[Requirement], wheels: dict[str, _Wheel], python: str
) -> dict[str, SpecifierSet]:
    """Return the versions that are allowed of each library, as far as the wheels so far tell."""
    needed: dict[str, SpecifierSet] = {}
    pending, seen = list(wanted), set[tuple[str, str]]()
    while pending:
        requirement = pending.pop()
        name = canonicalize_name(requirement.name)
        needed[name] = needed.get(name, SpecifierSet()) & requirement.specifier
        for extra in ("", *requirement.extras):
            if name in wheels and (name, extra) not in seen:
                seen.add((name, extra))
                board = _board_markers(python) | {"extra": extra}
                requires = wheels[name].requires
                pending += [one for one in requires if not one.marker or one.marker.evaluate(board)]
    return needed


def _board_markers(python: str) -> dict[str, str]:
    return {
        "os_name": "posix",
        "sys_platform": "linux",
        "platform_system": "Linux",
        "platform_machine": "aarch64",
        "platform_release": "",
        "platform_version": "",
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
        "python_version": python,
        "python_full_version": f"{python}.0",
        "implementation_version": f"{python}.0",
    }


def _download(requirements: list[str], parent: Path, python: str) -> dict[str, _Wheel]:
    folder = Path(tempfile.mkdtemp(dir=parent))
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", f"--dest={folder}"]
    command += ["--only-binary=:all:", "--python-version", python, "--implementation", "cp"]
    command += [f"--abi=cp{python.replace('.', '')}"]
    command += [f"--platform={platform}" for platform in _PLATFORMS]
    result = subprocess.run(
        command + requirements, capture_output=True, text=True, errors="replace", check=False
    )
    if result.returncode:
        reason = (result.stderr.strip().splitlines() or ["no reason given"])[-1]
        raise RunError(f"pip could not fetch the aarch64 wheels for Python {python}: {reason}")
    return dict(map(_read, folder.glob("*.whl")))


def _read(path: Path) -> tuple[str, _Wheel]:
    with zipfile.ZipFile(path) as archive:
        (info,) = (one for one in zipfile.Path(archive).iterdir() if one.name.endswith("-info"))
        package = PathDistribution(info)  # type: ignore[arg-type]
        requires = [Requirement(text) for text in package.requires or ()]
        return canonicalize_name(package.name), _Wheel(path, package.version, requires)
