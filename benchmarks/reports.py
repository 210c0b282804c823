"""The size of the largest reports, and how long Chromium takes to draw them."""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from ground_sim import load_scenario, run, run_campaign


def measure() -> dict[str, str]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        years, samples = Path(folder, "15 years of `paper`"), Path(folder, "10,000 samples")
        run(load_scenario("paper", {"start_epoch": "2020-01-01", "revolutions": 835}), out=years)
        run_campaign(
            load_scenario("paper", {"revolutions": 1, "guidance.path_constraints": "none"}),
            samples=10_000,
            out=samples,
        )
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
            )
            for report in (years / "report.html", samples / "report.html"):
                page, started = browser.new_page(), time.perf_counter()
                page.goto(report.as_uri())
                page.wait_for_selector("body[data-drawn]", timeout=120_000)
                seconds = time.perf_counter() - started
                figures[report.parent.name] = (
                    f"{report.stat().st_size / 1e6:.1f} MB, drawn in {seconds:.1f} s"
                )
                page.close()
    return figures
