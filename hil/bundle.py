"""An offline install of flight for 64-bit ARM Linux."""

import logging
import shutil
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import distributions, version
from pathlib import Path

from ground_sim.errors import RunError

PYTHON_VERSIONS = ("3.11", "3.12", "3.13", "3.14")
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
_HERE = Path(__file__).parent


def build_bundle(target: Path, python: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".bundle-") as draft:
        root = Path(draft, "nrho-flight")
        _install_libraries(root / "lib", python)
        for package in ("flight", "interfaces"):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(_HERE.parent / package, root / "lib" / package, ignore=ignored)
        for name in ("install.sh", "nrho-flight", "nrho-flight.service"):
            (root / name).write_text(
                (_HERE / "board" / name).read_text().replace("@PYTHON@", python)
            )
            (root / name).chmod(0o644 if name.endswith(".service") else 0o755)
        archive = Path(draft, "bundle.tar.gz")
        with tarfile.open(archive, "w:gz", compresslevel=3) as tar:
            tar.add(root, root.name, filter=_owned_by_root)
        archive.replace(target)


def _install_libraries(folder: Path, python: str) -> None:
    """Install the desk's versions, or the nearest that exist for the board's Python."""
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        f"--target={folder}",
    ]
    command += ["--only-binary=:all:", "--python-version", python, "--implementation", "cp"]
    command += [f"--platform={platform}" for platform in _PLATFORMS]
    is_older = tuple(map(int, python.split("."))) <= sys.version_info[:2]
    for pinned in (_LIBRARIES, _NUMERICAL_LIBRARIES, ()):
        relation = "<=" if is_older else ">="
        requirements = [
            f"{name}{'==' if name in pinned else relation}{version(name)}" for name in _LIBRARIES
        ]
        result = subprocess.run(command + requirements, capture_output=True, text=True, check=False)
        if not result.returncode:
            break
    else:
        reason = (result.stderr.strip().splitlines() or ["no reason given"])[-1]
        raise RunError(f"pip could not fetch the aarch64 wheels for Python {python}: {reason}")
    shutil.rmtree(folder / "bin", ignore_errors=True)  # scripts that name this machine's Python
    installed = {
        package.name.lower(): package.version for package in distributions(path=[str(folder)])
    }
    if differing := [
        f"{name} {installed.get(name)}"
        for name in _LIBRARIES
        if installed.get(name) != version(name)
    ]:
        logging.getLogger(__name__).warning(
            "for Python %s the bundle has %s, unlike this desk; `nrho-hil pil` shows whether the "
            "commands are still the same",
            python,
            ", ".join(differing),
        )


def _owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
    member.mode = member.mode & 0o755 | (0o555 if member.isdir() else 0o444)
    return member
