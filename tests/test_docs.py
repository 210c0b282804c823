"""The manual against the code. `make docs` rewrites its generated parts."""

import json
import os
import re
import shlex
import zlib

import msgpack
import pytest

from ground_sim import load_scenario
from ground_sim.scenario.template import key_reference
from hil import icd
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INTERFACE = ROOT / "docs/interface.md"


@pytest.mark.parametrize(
    ("name", "parts"),
    [("interface.md", icd.sections()), ("scenarios.md", {"keys": key_reference()})],
)
def test_the_generated_parts_are_current(name, parts):
    path = ROOT / "docs" / name
    current, count = re.subn(
        r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{parts[found[2]]}\n{found[3]}",
        path.read_text("utf-8"),
        flags=re.DOTALL,
    )
    if os.environ.get("NRHO_REWRITE_DOCS"):
        path.write_text(current, "utf-8")
    assert count == len(parts) and path.read_text("utf-8") == current, "run `make docs`"


def test_the_golden_vectors_follow_the_documents_own_rule():
    vectors = re.findall(
        r"```json\n(.*?)```\n```hex\n(.*?)```", INTERFACE.read_text("utf-8"), re.DOTALL
    )
    assert len(vectors) == len(icd.GOLDEN)
    for text, digits in vectors:
        unsealed = msgpack.packb(json.loads(text) | {"crc32": bytes(4)})[:-4]
        assert bytes.fromhex(digits) == unsealed + zlib.crc32(unsealed).to_bytes(4, "big")


def test_each_test_that_a_requirement_names_exists():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", INTERFACE.read_text("utf-8"))
    assert named and all(f"def {name}(" in tests for name in named)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_files_and_scenarios_in_a_page_are_real(page, tmp_path):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for source, function in re.findall(r"`(\w+/[\w/]+\.py)`(?:, `(\w+)`)?", text):
        (path,) = [one for one in (ROOT / source, ROOT / "flight" / source) if one.exists()]
        assert f"def {function}" in path.read_text("utf-8")
    for scenario in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "shown.toml").write_text(scenario, "utf-8")
        assert load_scenario(tmp_path / "shown.toml").name == "shown"


def test_the_loop_in_the_integration_page_flies(tmp_path, monkeypatch, capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/integration.md").read_text("utf-8"), re.DOTALL
    )
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out.count("converged") == 3
    assert len(list(tmp_path.glob("forecast/*.oem"))) == 2


def test_the_page_on_phases_builds_approach_and_its_commands_work(sim, tmp_path):
    text = (ROOT / "docs/phases.md").read_text("utf-8")
    blocks = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    (tmp_path / "mission.toml").write_text("\n".join(blocks))
    assert load_scenario("mission.toml", {"name": "approach"}) == load_scenario("approach")
    (commands,) = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    for command in commands.splitlines():
        status, out, _ = sim(*shlex.split(command)[1:])
        assert status == 0
    assert "1 resumed after an upset" in out


def test_the_tutorial_leads_to_a_budget(sim, tmp_path, capsys):
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            (tmp_path / "mission.toml").write_text(code)
        elif language == "sh":
            status, out, _ = sim(*shlex.split(code, comments=True)[1:])
            assert status == (2 if "exits with 2" in code else 0)
        else:
            exec(code, {})
    assert "every sample kept the orbit and every bound" in out
    assert re.fullmatch(r"tug: 0\.0\d+ kg .*\ncamera: 0\.0\d+ kg .*\n", capsys.readouterr().out)
