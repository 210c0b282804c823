"""Flying the studies, and keeping what is finished for as long as the code stays the same."""

import hashlib
import inspect
import io
import json
import multiprocessing
import os
import shlex
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.results.rows import Row
from ground_sim.cli.main import main as nrho_sim
from ground_sim.code_digest import code_digest
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.studies.campaign.journal import read_records
from ground_sim.studies.preparation import prepare
from interfaces.support.files import write_atomically

ROOT = Path(__file__).parents[2]
Summary = dict[str, Any]
_REFUSED = 2  # the exit status


class Flown(NamedTuple):
    row: Row  # as it was run
    folder: Path
    summary: Summary  # empty if it was refused
    refusal: str = ""

    def records(self) -> Iterator[SampleRecord]:
        return read_records(self.folder)


class Runner:
    def __init__(self, store: Path, most_samples: int | None, workers: int | None) -> None:
        """`most_samples` cuts every study short, to try the code and not to measure."""
        self.most_samples, self.workers = most_samples, workers or os.cpu_count() or 1
        self._folder = store / _product_digest()
        self._folder.mkdir(parents=True, exist_ok=True)

    def limited(self, count: int) -> int:
        return min(count, self.most_samples or count)

    def sized(self, row: Row) -> Row:
        return row.with_samples(self.limited(row.samples))

    def campaign(self, row: Row, command: str = "campaign") -> Flown:
        """Run `nrho-sim` on a row, unless it has been run. An unfinished campaign resumes."""
        row = self.sized(row)
        words = row.words(self._orbit_file(row.orbit)) if row.orbit else row.words()
        if command == "paper":  # which takes no scenario
            words = words[1:]
        folder = self._path(command, *words)
        summary, refusal = folder / "summary.json", folder.with_suffix(".refused")
        if not summary.exists() and not refusal.exists():
            print(f"  {command} {row.arguments}", flush=True)
            status, message = _run(command, *words, f"--workers={self.workers}", f"--out={folder}")
            if status == _REFUSED:
                print(f"    refused: {message}", flush=True)
                write_atomically(refusal, message.encode())
            elif not summary.exists():
                raise RuntimeError(f"{row.arguments}: {message}")
        if refusal.exists():
            return Flown(row, folder, {}, refusal.read_text("utf-8"))
        return Flown(row, folder, json.loads(summary.read_bytes()))

    def kept(self, study: Callable[..., Any], *arguments: Any) -> Any:
        """Return `study(*arguments)`, which must be plain data, and compute it only once."""
        return self._once(study, arguments, lambda: study(*arguments))

    def each_sample(self, study: Callable[..., list[Any]], row: Row, *arguments: Any) -> list[Any]:
        """Share a row's samples among the workers, as `study(*arguments, row, samples)`."""
        row = self.sized(row)

        def fly() -> list[Any]:
            print(f"  {row.arguments}", *arguments, flush=True)
            for sample in range(min(row.samples, row.epoch_count)):  # so workers share the designs
                prepare(row.scenario(sample))
            workers = min(self.workers, row.samples)
            shares = [range(first, row.samples, workers) for first in range(workers)]
            with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
                flown = pool.map(partial(study, *arguments, row), shares)
                return [result for share in flown for result in share]

        return self._once(study, (row.words(), *arguments), fly)

    def _once(self, study: Callable[..., Any], key: Any, compute: Callable[[], Any]) -> Any:
        source = Path(inspect.getfile(study)).read_text("utf-8")
        path = self._path(study.__name__, repr(key), source).with_suffix(".json")
        if not path.exists():
            text = json.dumps(compute(), default=lambda value: value.tolist())  # NumPy's values
            write_atomically(path, text.encode())
        return json.loads(path.read_bytes())

    def _orbit_file(self, arguments: str) -> Path:
        path = self._path("orbit", arguments).with_suffix(".npz")
        if not path.exists():
            status, message = _run("baseline", "build", *shlex.split(arguments), f"--out={path}")
            if status:
                raise RuntimeError(f"baseline build {arguments}: {message}")
        return path

    def _path(self, name: str, *key: str) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{name.strip('_')}_{digest}"


def _run(*words: str) -> tuple[int, str]:
    """Run `nrho-sim` quietly. Return its exit status, and its message if it failed."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        status = nrho_sim(list(words))
    if status == 130:
        raise KeyboardInterrupt
    return status, " ".join(errors.getvalue().rpartition("nrho-sim: ")[2].split()) if status else ""


def _product_digest() -> str:
    """Return a digest of the code, and of the scenarios and the data that rows name."""
    digest = hashlib.sha256(code_digest().encode())
    for pattern in ("ground_sim/scenario/builtin/*.toml", "ground_sim/data/*.*", "examples/*.toml"):
        for path in sorted(ROOT.glob(pattern)):
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]
