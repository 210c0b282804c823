"""How the time to import grows with a file's size, and the refusal of an archive past the limit."""

import datetime as dt
import gzip
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ground_sim import InputError
from ground_sim.baseline.sources import open_baseline
from ground_sim.formats.oem_export import format_oem
from ground_sim.formats.segment import MAX_TEXT_BYTES, Segment
from ground_sim.formats.spk import format_spk
from ground_sim.formats.table import COLUMNS
from ground_sim.world.constants import DAY_S, MOON_ID
from ground_sim.world.time_scales import to_tdb
from interfaces.schema import Array

_FIRST_ET_S, _STEP_S, _DAYS = 852_552_000.0, 300.0, (60, 600)
_ARCHIVES = ("gzip", "gzip of many members", "zip")
_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")


def measure() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_rows(days) for days in _DAYS]
        for name, write in _WRITERS.items():
            contents = [write(*one) for one in rows]
            usual_s, large_s = (
                min(
                    _import_s(Path(folder, f"{name} {len(content)} {turn}"), content)
                    for turn in range(3)
                )
                for content in contents
            )
            yield (
                f"{name}, {len(rows[0][0]):,} rows and ten times as many",
                f"{usual_s:.2f} s and {large_s:.2f} s: {large_s / usual_s:.1f} times",
            )
        text = _table(*rows[1])
        for name, chunk in (("zeros", bytes(len(text))), ("a table", text)):
            for path in _archives(Path(folder), chunk):
                yield f"{path.name}, of {name}, past the limit", _refusal(path)


def _rows(days: int) -> tuple[Array, Array]:
    et_s = _FIRST_ET_S + np.arange(0, days * DAY_S, _STEP_S)
    return et_s, open_baseline("default").arc(et_s[0], et_s[-1]).states(et_s)[:, 0]


def _lines(header: str, times: list[str], states: Array, delimiter: str, end: str = "") -> bytes:
    rows = zip(times, states.tolist(), strict=True)
    lines = (delimiter.join([time, *map(repr, state)]) for time, state in rows)
    return "\n".join([header, *lines, end]).encode()


def _table(et_s: Array, states: Array) -> bytes:
    return _lines(",".join(COLUMNS), list(map(repr, et_s.tolist())), states, ",")


def _gmat(et_s: Array, states: Array) -> bytes:
    header = " ".join(["Sat.TDBGregorian", *(f"Sat.LunaICRF.{axis}" for axis in _AXES)])
    times = [f"{dt.datetime.fromisoformat(to_tdb(one)):%d %b %Y %H:%M:%S}.000" for one in et_s]
    return _lines(header, times, states, "   ")


def _stk(et_s: Array, states: Array) -> bytes:
    keys = ["stk.v.4.0", "BEGIN Ephemeris", "CentralBody Moon", "CoordinateSystem ICRF"]
    keys += [f'ScenarioEpoch "{to_tdb(et_s[0])} TDB"', "TimeScale TDB", "EphemerisEciTimePosVel"]
    times = list(map(repr, (et_s - et_s[0]).tolist()))
    return _lines("\n".join(keys), times, 1e3 * states, " ", "END Ephemeris")


def _oem(et_s: Array, states: Array) -> bytes:
    return b"".join(format_oem("a", -1, [Segment(et_s, states, MOON_ID)], 7))


_WRITERS: dict[str, Callable[[Array, Array], bytes]] = {
    "table": _table,
    "GMAT report": _gmat,
    "STK": _stk,
    "OEM": _oem,
    "OEM in a gzip": lambda et_s, states: gzip.compress(_oem(et_s, states), 1),
    "SPK": lambda et_s, states: format_spk(-1, [Segment(et_s, states.copy(), MOON_ID)], 7),
}


def _import_s(path: Path, content: bytes) -> float:
    path.write_bytes(content)
    started = time.perf_counter()
    open_baseline(path)
    return time.perf_counter() - started


def _archives(folder: Path, chunk: bytes) -> list[Path]:
    count, paths = MAX_TEXT_BYTES // len(chunk) + 2, [folder / name for name in _ARCHIVES]
    paths[0].write_bytes(gzip.compress(chunk * count, 1))
    paths[1].write_bytes(gzip.compress(chunk) * count)  # whose last bytes understate its size
    with zipfile.ZipFile(paths[2], "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a", chunk * count)
    return paths


def _refusal(path: Path) -> str:
    tracemalloc.start()
    started = time.perf_counter()
    try:
        open_baseline(path)
    except InputError as error:
        seconds, peak_mb = time.perf_counter() - started, tracemalloc.get_traced_memory()[1] / 1e6
        return f"{seconds:.2f} s and {peak_mb:.1f} MB; {str(error).partition(': ')[2]}"
    finally:
        tracemalloc.stop()
    return "NOT REFUSED"
