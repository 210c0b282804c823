"""Each kind of report in Chromium, with the network off. `make test-browser` runs this."""

import os
import shutil
from contextlib import suppress

import pytest

from ground_sim import RunError, judge, load_scenario, run, run_campaign, sweep
from ground_sim.cli.main import main
from tests.support import QUICK, SHORT_APPROACH

pytestmark = pytest.mark.skipif(
    "NRHO_BROWSER" not in os.environ, reason="run by `make test-browser`"
)
NAME = '<a href="//x">a</a></script>%{x}'
RICH = QUICK | {
    "name": NAME,
    "vehicles.1.name": NAME,
    "guidance.drift_safe_s": 1e5,
    "guidance.min_sun_angle_deg": 5,
    "faults.outages": [3],
    "solver.clarabel_iterations": 1,
}


def failed_run(out):
    with suppress(RunError):
        run(
            load_scenario("single", {"revolutions": 20, "faults.outages": [*range(1, 19)]}), out=out
        )


def judgement(out):
    scenario = load_scenario("gateway", RICH)
    run(scenario, out=out / "run", export=["oem"])
    judge(scenario, sorted(out.glob("run/*.oem")), out=out)


MAKERS = {
    "judgement": judgement,
    "run": lambda out: run(load_scenario("gateway", RICH), out=out),
    "failed run": failed_run,
    "phases": lambda out: run(
        load_scenario("approach", SHORT_APPROACH | {"phases.0.name": NAME}), out=out
    ),
    "15 years": lambda out: run(
        load_scenario("paper", {"start_epoch": "2020-01-01", "revolutions": 835}), out=out
    ),
    "campaign": lambda out: run_campaign(
        load_scenario("gateway", RICH), samples=4, workers=1, out=out
    ),
    "sweep": lambda out: sweep(
        load_scenario("paper", QUICK | {"name": NAME}),
        vary={"guidance.max_range_km": [5, 200, 300], "vehicles.0.name": [NAME]},
        samples=2,
        workers=1,
        out=out,
    ),
    "paper": lambda out: main(["paper", "--samples=1", "--set=revolutions=2", f"--out={out}"]),
}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which(os.environ["NRHO_BROWSER"])
    assert program, "install chromium, or name a browser in NRHO_BROWSER"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


def x_ranges(page, selector):
    return page.eval_on_selector_all(selector, "all => all.map(one => one.layout.xaxis.range)")


def hovered_text(page, plot):
    """With the mouse on a point of the first trace."""
    plot.scroll_into_view_if_needed()
    x, y = plot.evaluate(
        """one => {
            const { xaxis, yaxis } = one._fullLayout, box = one.getBoundingClientRect();
            const points = one.calcdata[0].filter(at => Number.isFinite(at.y));
            const point = points[points.length >> 1];
            const x = xaxis._offset + xaxis.c2p(point.x), y = yaxis._offset + yaxis.c2p(point.y);
            return [box.x + x, box.y + y];
        }"""
    )
    page.mouse.move(x - 1, y)
    page.mouse.move(x, y)
    return plot.locator(".hovertext").first.text_content()


def zoom(page, plot):
    box = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.5 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.5 * box["height"], steps=4)
    page.mouse.up()


@pytest.mark.parametrize("kind", MAKERS)
def test_a_report_opens_offline_and_zooms_and_hovers(kind, browser, tmp_path):
    MAKERS[kind](tmp_path)
    report, errors, requests = tmp_path / "report.html", [], []
    page = browser.new_context(offline=True).new_page()
    page.set_default_timeout(180_000)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    if kind == "paper":
        assert (
            page.eval_on_selector_all("img", "all => all.map(one => one.naturalWidth)")
            == [1200] * 4
        )
    else:
        page.wait_for_selector("body[data-drawn]")
        plot, linked = (
            page.locator(".plot").first,
            ".in-time" if kind != "sweep" else ".plot >> nth=0",
        )
        assert any(map(str.isdigit, hovered_text(page, plot)))
        low, high = x_ranges(page, linked)[0]
        zoom(page, plot)
        page.wait_for_function(f"document.querySelector('.plot').layout.xaxis.range[0] > {low}")
        zoomed = x_ranges(page, linked)
        assert zoomed[0][1] - zoomed[0][0] == pytest.approx(0.3 * (high - low), rel=0.1)
        assert all(one == zoomed[0] for one in zoomed)
    if kind in ("run", "campaign", "sweep"):
        assert NAME in page.locator("h1").text_content() and not page.locator("svg a").count()
    if kind == "run":
        legends = " ".join(page.locator(".legendtext").all_text_contents())
        assert all(
            one in legends for one in (NAME, "keep-out", "Moon", "scripted fault", "fallback")
        )
        assert page.locator(".gl-container canvas").count() >= 2
    if kind == "phases":
        legends = " ".join(page.locator(".legendtext").all_text_contents())
        assert all(one in legends for one in ("cone angle", "keep-out", "hold point", "drifts"))
        assert NAME in page.locator("body").text_content() and not page.locator("svg a").count()
    assert errors == [] and report.stat().st_size < 15e6
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [report.as_uri()]
    page.context.close()
