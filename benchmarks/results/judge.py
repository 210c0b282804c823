"""`judge` on the exports of each built-in scenario, against the run that made them."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from ground_sim import judge, run
from ground_sim.choices import built_in_names


def measure() -> Iterator[tuple[str, str]]:
    for name in built_in_names():
        with tempfile.TemporaryDirectory() as folder:
            ours = run(name, out=folder, export=["oem", "spk"]).summary
            for suffix in ("oem", "bsp"):
                started = time.perf_counter()
                judged = judge(name, sorted(Path(folder).glob(f"*.{suffix}"))).summary
                keys = [key for key in ("min_range_km", "max_range_km") if ours[key]]
                off_m = 1e3 * max((abs(judged[key] - ours[key]) for key in keys), default=0.0)
                ratio = judged["dv_total_m_s"] / ours["dv_total_m_s"]
                yield (
                    f"{name}, {suffix}",
                    f"ranges {off_m:.4f} m off; ΔV {ratio:.5f} "
                    f"times the run's; {judged['burn_count']} of its {ours['burn_count']} burns; "
                    f"{time.perf_counter() - started:.1f} s",
                )
