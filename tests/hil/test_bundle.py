import io
import subprocess
import tarfile
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from hil import bundle, wheels
from tests.support import ROOT


def test_libraries_that_the_boards_python_lacks_give_way_to_older_ones(
    tmp_path, monkeypatch, caplog
):
    asked = []

    def pip(command, **_):
        asked[:] = command
        return SimpleNamespace(
            returncode=any(word.startswith("scipy==") for word in command), stderr=""
        )

    monkeypatch.setattr(subprocess, "run", pip)
    bundle.build_bundle(tmp_path / "bundle.tar.gz", "3.11")
    assert {word.partition("=")[0] for word in asked} >= {"scipy<", "numpy<", "clarabel", "numba"}
    assert (tmp_path / "bundle.tar.gz").exists() and "unlike this desk" in caplog.text


REQUIRES = {
    "osqp": ["pywin32; sys_platform == 'win32'", "for_arm[more]; platform_machine == 'aarch64'"],
    "for-arm": ["more; extra == 'more'", "unasked; extra == 'other'", "numpy"],
    "numba": ["for_old; python_version < '3.13'", "for_new; python_version >= '3.13'"],
    "for-new": ["more<2"],
    "pyzmq": ["more"],
}


def fake_pip(command, **_):
    """Make a wheel for each requirement, of the greatest version that it allows."""
    folder = Path(next(word for word in command if word.startswith("--dest=")).partition("=")[2])
    last_flag = max(index for index, word in enumerate(command) if word.startswith("--"))
    for wanted in map(Requirement, command[last_flag + 1 :]):
        version = next(wanted.specifier.filter(["2", "1", *(s.version for s in wanted.specifier)]))
        name = wanted.name.replace("-", "_")
        lines = [f"Name: {name}", f"Version: {version}"]
        lines += [f"Requires-Dist: {one}" for one in REQUIRES.get(wanted.name, ())]
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}-{version}.dist-info/METADATA", "\n".join(lines))
            wheel.writestr(f"{name}-{version}.data/scripts/launcher", "#!python")
            wheel.writestr(f"{name}-{version}.data/platlib/{name}.so", f"{version}\r\n")
    return SimpleNamespace(returncode=0, stderr="")


@pytest.fixture
def built(tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "run", fake_pip)

    def build(name="bundle.tar.gz"):
        bundle.build_bundle(tmp_path / name, "3.13")
        return (tmp_path / name).read_bytes()

    return build


def members(archive):
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        files = [one for one in tar if one.isfile()]
        return {
            one.name.partition("/")[2]: (one.mode, tar.extractfile(one).read()) for one in files
        }


def as_on_windows(folder, names):
    for name in names:
        for path in [ROOT / name] if "*" not in name else ROOT.glob(name):
            (copy := folder / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
            copy.chmod(0o666)


@pytest.mark.parametrize("is_checkout", [True, False])
def test_a_windows_checkout_or_wheel_gives_the_same_bytes(
    built, tmp_path, monkeypatch, is_checkout
):
    ours, root = built(), tmp_path / "windows"
    as_on_windows(root, ["flight/**/*.py", "interfaces/**/*.py", "hil/board/*", "LICENSE"])
    (root / "flight/Thumbs.db").touch()
    if is_checkout:
        as_on_windows(root, ["pyproject.toml"])
    else:
        (info := root / "nrho_guidance-1.dist-info/licenses").mkdir(parents=True)
        (root / "LICENSE").rename(info / "LICENSE")
        (root / "LICENSE").write_text("another package's")
        monkeypatch.syspath_prepend(root)
    monkeypatch.setattr(bundle, "_ROOT", root)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    assert built("later.tar.gz") == ours


def test_it_has_the_licence_two_scripts_and_the_boards_own_dependencies(built):
    files = members(built())
    assert files["LICENSE"] == (0o644, (ROOT / "LICENSE").read_bytes())
    runnable = {name: mode for name, (mode, _) in files.items() if mode != 0o644}
    assert runnable == {"install.sh": 0o755, "nrho-flight": 0o755}
    assert files["nrho-flight"][1].startswith(b"#!/usr/bin/python3.13 -I\n")
    libraries = {name[4:-3] for name in files if name.endswith(".so")}
    assert libraries - set(wheels._LIBRARIES) == {"for_arm", "for_new", "more"}
    assert files["lib/more.so"][1] == b"1\r\n"  # within every bound, and byte for byte
    assert not any("launcher" in name for name in files)
