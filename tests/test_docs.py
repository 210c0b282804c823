"""The manual against the code. `make docs` rewrites its generated parts."""

import json
import os
import re
import zlib

import msgpack
import pytest

from ground_sim import load_scenario
from ground_sim.scenario.template import key_reference
from hil import icd
from tests.docs.markdown import PAGES, anchors, links
from tests.support import ROOT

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
def test_each_link_leads_to_a_file_and_to_a_heading_in_it(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken, ", ".join(broken)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_sources_and_scenarios_in_a_page_are_real(page, tmp_path):
    text = page.read_text("utf-8")
    for source, function in re.findall(r"`(\w+/[\w/]+\.py)`(?:, `(\w+)`)?", text):
        (path,) = [one for one in (ROOT / source, ROOT / "flight" / source) if one.exists()]
        assert f"def {function}" in path.read_text("utf-8")
    for scenario in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "shown.toml").write_text(scenario, "utf-8")
        assert load_scenario(tmp_path / "shown.toml").name == "shown"
