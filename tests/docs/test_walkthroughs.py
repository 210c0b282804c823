"""The pages that lead a reader step by step, run from their own text."""

import pytest

from ground_sim import load_scenario
from tests.docs.markdown import DOCS
from tests.docs.reader import Reader


@pytest.fixture
def reader(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Reader(capsys) as reader:
        yield reader


@pytest.mark.parametrize("name", ["board", "studies", "own_flight_code", "integration"])
def test_the_page_of_a_use_gives_the_results_that_it_shows(reader, name):
    reader.follow(DOCS / f"{name}.md")
    assert reader.printed


def test_the_page_on_phases_builds_approach_and_its_commands_work(reader):
    reader.follow(DOCS / "phases.md")
    assert load_scenario("mission.toml", {"name": "approach"}) == load_scenario("approach")
    assert "1 resumed after an upset" in reader.printed


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```sh\nnrho-sim run --set revolutions=0\n```", "revolutions=0"),
        ("```python\nprint('a b')\n```\n```text output\na … c\n```", "a … c"),
        ("```sh\nnrho-hil conform tcp://BOARD:5555\n```", "has not started nrho-flight"),
        ("```bash\ntrue\n```", "unknown kind"),
    ],
)
def test_a_wrong_page_fails(reader, tmp_path, text, complaint):
    (tmp_path / "page.md").write_text(text, "utf-8")
    with pytest.raises(AssertionError, match=complaint):
        reader.follow(tmp_path / "page.md")
