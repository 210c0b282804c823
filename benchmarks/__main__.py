"""Run the named benchmarks of time and memory, or all of them, one at a time."""

import argparse
import importlib
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

from benchmarks.page import block_names, markdown, rewrite_block

PAGE = Path(__file__).parents[1] / "docs/performance.md"


def main() -> None:
    names = block_names(PAGE)  # each is a module here
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(names)}")
    parser.add_argument("--write", action="store_true", help="rewrite their tables in the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {', '.join(unknown)}; there are {', '.join(names)}")
    print(_machine())
    for name in arguments.names or names:
        print(f"\n{name}", flush=True)
        figures = importlib.import_module(f"benchmarks.{name}").measure()
        headings, lines = (f"`make bench ONLY={name}`", _machine()), []
        for what, figure in figures.items() if isinstance(figures, dict) else figures:
            print(f"  {what}: {figure}", flush=True)
            lines.append((what[0].upper() + what[1:], figure))
        if arguments.write:
            rewrite_block(PAGE, name, markdown(headings, lines))


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = re.sub(r"\((R|TM)\)| Processor| CPU", "", found[1])
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


if __name__ == "__main__":
    main()
