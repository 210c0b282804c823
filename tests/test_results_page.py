"""docs/results.md against the scripts of `make results`. Nothing is flown."""

from importlib.util import find_spec

import pytest

from benchmarks.page import block_names
from benchmarks.results import paper
from benchmarks.results.__main__ import main
from benchmarks.results.blocks import BLOCKS
from benchmarks.results.pictures import PICTURES
from ground_sim.cli.main import main as nrho_sim
from tests.support import ROOT


def test_each_block_and_picture_has_a_maker_and_each_maker_a_block():
    assert sorted(block_names(ROOT / "docs/results.md")) == sorted(BLOCKS)
    assert {path.name for path in (ROOT / "docs/images").iterdir()} <= set(PICTURES)


def test_each_benchmark_has_a_table_and_each_table_a_benchmark():
    sources = {path.stem: path.read_text() for path in (ROOT / "benchmarks").glob("*.py")}
    measuring = {name for name, source in sources.items() if "def measure(" in source}
    tables = set(block_names(ROOT / "docs/performance.md"))
    assert measuring <= tables and all(find_spec(f"benchmarks.{name}") for name in tables)


def test_the_arguments_of_each_row_parse_and_load(tmp_path, monkeypatch, capsys):
    """A file as --out stops the command just after it has loaded the scenario."""
    monkeypatch.chdir(ROOT)
    (file := tmp_path / "file").touch()
    for row in {row for block in BLOCKS.values() for row in block.rows} - {paper.ROW}:
        assert row.scenario(row.samples - 1).vehicles
        assert nrho_sim(["campaign", *row.words(), f"--out={file}"]) == 2
        assert "is not a folder" in capsys.readouterr().err, row


@pytest.mark.parametrize("out", [[], ["--out", str(ROOT / "docs")]])
def test_a_trial_on_few_samples_cannot_write_to_the_manual(out):
    with pytest.raises(SystemExit, match="2"):
        main(["setup", "--samples", "2", *out])
