"""The parts of a Markdown page that the tests read: code blocks, links and anchors."""

import re
from collections import Counter
from typing import NamedTuple

from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
_FENCED = re.compile(r"^ *```([^\n]*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    info: str  # what follows the opening fence, such as "sh" or "sh skip"
    code: str
    prose_before: str  # since the previous block


def blocks(page):
    text, found, end = page.read_text("utf-8"), [], 0
    for fenced in _FENCED.finditer(text):
        found.append(Block(fenced[1].strip(), fenced[2], text[end : fenced.start()]))
        end = fenced.end()
    return found


def prose(page):
    return _FENCED.sub("", page.read_text("utf-8"))


def links(page):
    """The (path, anchor) of each link to a file. The anchor may be empty."""
    text = re.sub(r"`[^`\n]*`|\$[^$\n]*\$", "", prose(page))
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text)
    return [(page.parent / (name or page.name), anchor) for name, anchor in targets]


def anchors(page):
    """Those that GitHub gives the page's headings. A repeated heading gets -1, -2 and so on."""
    counts = Counter()
    for heading in re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading).lower()
        counts[re.sub(r"[^\w -]", "", words).replace(" ", "-")] += 1
    return {f"{name}-{at}" if at else name for name in counts for at in range(counts[name])}
