"""A passing read error is never taken for a file's absence."""

import errno
import os
from contextlib import closing
from pathlib import Path

import pytest

from ground_sim import RunError, load_scenario, run_campaign, sweep
from ground_sim.studies import sweeping
from ground_sim.studies.campaign.journal import FILE_NAME, Journal


def fail_to_stat(monkeypatch, path):
    """Make each stat of `path` fail. `Path.exists` hides that, as it does from Python 3.14."""
    for name in ("stat", "lstat"):
        real = getattr(os, name)

        def stat(target, *arguments, real=real, **options):
            if str(target) == str(path):
                raise OSError(errno.EIO, os.strerror(errno.EIO), str(path))
            return real(target, *arguments, **options)

        monkeypatch.setattr(os, name, stat)
    monkeypatch.setattr(Path, "exists", os.path.exists)


def test_a_users_scenario_file_is_not_overwritten(sim, tmp_path, monkeypatch):
    (path := tmp_path / "mine.toml").write_text("# mine")
    fail_to_stat(monkeypatch, path)
    status, _, errors = sim("scenario", "--out", path)
    assert path.read_text() == "# mine"
    assert status == 1 and "Input/output error" in errors


def test_a_sweeps_table_is_not_emptied(tmp_path, monkeypatch):
    (path := tmp_path / "sweep.csv").write_text("the last results")
    monkeypatch.setattr(sweeping, "prepare", lambda *_, **__: None)
    monkeypatch.setattr(sweeping, "run_campaign", lambda *_, **__: pytest.fail("it went on"))
    fail_to_stat(monkeypatch, path)
    with pytest.raises(OSError, match="Input/output error"):
        sweep("single", vary={"revolutions": [1]}, samples=1, out=tmp_path)
    assert path.read_text() == "the last results"


def test_an_unreadable_journal_is_not_taken_for_a_new_campaign(tmp_path, monkeypatch):
    """It would get this release's defaults, and then the advice to give --overwrite."""
    with closing(Journal(tmp_path, {"seed": 0}, overwrite=False)):
        content = (tmp_path / FILE_NAME).read_bytes()

    def open_path(path, mode="r", real=Path.open, **options):
        if path.name == FILE_NAME:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path, mode, **options)

    with monkeypatch.context() as faulty:
        faulty.setattr(Path, "open", open_path)
        faulty.delattr("ground_sim.studies.campaign.runner.prepare")
        with pytest.raises(RunError, match=r"cannot read .*Input/output error"):
            run_campaign(load_scenario("single"), samples=1, out=tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == content
