"""Fly the studies, and rewrite the tables of docs/results.md and the pictures of docs/images."""

import argparse
import os
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

from benchmarks.page import rewrite_block
from benchmarks.results.blocks import BLOCKS
from benchmarks.results.pictures import PICTURES
from benchmarks.results.runner import ROOT, Runner
from interfaces.support.files import write_atomically

_DOCS, _PAGE = ROOT.resolve() / "docs", "results.md"
_NAMES = [*BLOCKS, *PICTURES]


def main(argv: list[str] | None = None) -> int:
    arguments = _parse(argv)
    out, store = arguments.out or _DOCS, (arguments.out or ROOT.resolve() / "build") / "results"
    os.chdir(ROOT)  # rows name files in examples/
    (out / "images").mkdir(parents=True, exist_ok=True)
    if not (out / _PAGE).exists():
        shutil.copyfile(_DOCS / _PAGE, out / _PAGE)
    runner, failed = Runner(store, arguments.samples, arguments.workers), []
    began = time.perf_counter()
    for name in arguments.names or _NAMES:
        print(name, flush=True)
        started = time.perf_counter()
        try:
            _make(name, runner, out)
        except Exception:  # one fault must not cost the rest of a long run
            traceback.print_exc()
            failed.append(name)
        else:
            print(f"  {name} took {time.perf_counter() - started:.0f} s", flush=True)
    print(f"{(time.perf_counter() - began) / 60:.1f} minutes in all; see {out / _PAGE}")
    if failed:
        print(f"not made: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.results", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(_NAMES)}")
    parser.add_argument(
        "--samples", type=int, metavar="N", help="at most so many in a study, to try the code"
    )
    parser.add_argument(
        "--out",
        type=lambda text: Path(text).resolve(),
        metavar="DIR",
        help="write a copy of the page there, and leave docs/ alone",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="(default: all cores)")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.names if name not in _NAMES]:
        parser.error(f"no {', '.join(unknown)}; there are {', '.join(_NAMES)}")
    if arguments.samples is not None and (arguments.samples < 2 or arguments.out is None):
        parser.error("--samples must be 2 or more, and needs --out, as it gives no true results")
    if arguments.workers is not None and arguments.workers < 1:
        parser.error("--workers must be 1 or more")
    if arguments.out is not None and arguments.out.is_relative_to(_DOCS):
        parser.error("--out must be outside docs/")
    return arguments


def _make(name: str, runner: Runner, out: Path) -> None:
    if name in BLOCKS:
        rewrite_block(out / _PAGE, name, BLOCKS[name].make(runner))
        return
    with tempfile.TemporaryDirectory() as folder:
        PICTURES[name](runner, draft := Path(folder, name))
        write_atomically(out / "images" / name, draft.read_bytes())


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("interrupted; the same command goes on from what was finished")
