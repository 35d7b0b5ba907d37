"""Whether the map stays smooth at 750 nodes: the time between frames while it zooms."""

import shutil
import sys
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import FlipMode
from areaflip.web.report import report
from common import grid, judge

FRAMES = """async (isMoving) => {
    const map = document.getElementById("map"), times = [];
    for (let frame = 0; frame < 180; frame++) {
        const deltaY = frame % 90 < 45 ? -20 : 20;
        const turn = {deltaY, ctrlKey: true, clientX: 500, clientY: 400};
        if (isMoving) map.dispatchEvent(new WheelEvent("wheel", turn));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, n) => time - times[n]);
}"""


def measure(page: Page) -> bool:
    page.get_by_role("button", name="area 11").click()
    page.wait_for_timeout(1500)
    idle_ms, moving = median(page.evaluate(FRAMES, False)), page.evaluate(FRAMES, True)
    figures = (
        f"map, 750 nodes: a frame every {median(moving):.1f} ms while zooming, nine in ten within "
        f"{quantiles(moving, n=10)[-1]:.1f} ms; {idle_ms:.1f} ms when still"
    )
    return judge(figures, "2x of still", median(moving) <= 2.05 * idle_ms)


def main() -> bool:
    with TemporaryDirectory() as directory, sync_playwright() as playwright:
        (file := Path(directory, "map.html")).write_text(
            report(plan_areas(grid(30, 25, 1000)), FlipMode.SELECTOR, "")
        )
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1500, "height": 860})
        page.goto(file.as_uri())
        return measure(page)


if __name__ == "__main__":
    sys.exit(not main())
