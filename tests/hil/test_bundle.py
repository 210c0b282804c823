import subprocess
from types import SimpleNamespace

from hil import bundle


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
