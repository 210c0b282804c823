"""The generated blocks of docs/results.md and docs/performance.md."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from interfaces.support.files import write_atomically

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(headings: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return f"| {' | '.join(map(str, cells))} |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, lines)])


def block_names(page: Path) -> list[str]:
    return [found[2] for found in _BLOCK.finditer(page.read_text("utf-8"))]


def rewrite_block(page: Path, name: str, text: str) -> None:
    """Replace one block. The page is read afresh, so an edit made during a long run is kept."""
    if name not in block_names(page):
        raise LookupError(f"{page} has no block {name}")
    content = _BLOCK.sub(
        lambda found: f"{found[1]}\n{text}\n\n{found[3]}" if found[2] == name else found[0],
        page.read_text("utf-8"),
    )
    write_atomically(page, content.encode())
